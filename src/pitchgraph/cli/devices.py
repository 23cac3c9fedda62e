"""`pitchgraph devices`."""

from pitchgraph.cli.terminal import aligned, say
from pitchgraph.errors import PitchgraphError


def devices() -> None:
    """List the sound inputs for --device and the MIDI ports for --midi."""
    problems = []
    for heading, listing in (("Sound inputs (--device)", _sound_inputs), ("MIDI ports (--midi)", _midi_ports)):
        try:
            rows = listing()
        except PitchgraphError as error:
            problems.append(error)
        else:
            print(heading, aligned([("", *row) for row in rows]) if rows else "  none", sep="\n", flush=True)
    for problem in problems:
        say(str(problem))
    if len(problems) == 2:
        raise SystemExit(1)


def _sound_inputs() -> list[tuple[str, ...]]:
    from pitchgraph.live.device import DEFAULT, input_devices

    return [
        (str(d.number), d.name, d.system, f"{d.channels} in", f"{d.rate} Hz", DEFAULT * d.is_default)
        for d in input_devices()
    ]


def _midi_ports() -> list[tuple[str, ...]]:
    from pitchgraph.nodes.outputs._midi_ports import midi_systems

    return [(name, backend.api or backend.name) for backend, names in midi_systems().items() for name in names]

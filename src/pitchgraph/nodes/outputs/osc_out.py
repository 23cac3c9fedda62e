from pitchgraph.engine.node import Expansion
from pitchgraph.nodes.notes._settings import NoteParameters
from pitchgraph.nodes.outputs._playing import NotePlayer, expansion
from pitchgraph.nodes.outputs.osc_writer import OscWriterParameters


class OscParameters(OscWriterParameters, NoteParameters):
    pass


class OscOut(NotePlayer[OscParameters]):
    """Sends one OSC message a frame over UDP, and note events if asked. A receiver may be absent, or restart.

    It expands into `osc_writer`, with a `notes` node before it for the note events. The parameters that it shares
    with `notes` apply to those events only, except that `mute` also makes the frames unvoiced. A run that ends on a
    voiced frame sends one unvoiced frame more, so that the synth falls silent.
    """

    @classmethod
    def expand(cls, params: OscParameters, connected: frozenset[str]) -> Expansion:
        frames = {"played": "notes"} if "notes" in connected else {port: port for port in connected}
        events = {"notes": "notes"} if params.note_address else {}
        return expansion(params, connected, {"type": "osc_writer", **frames, **events})

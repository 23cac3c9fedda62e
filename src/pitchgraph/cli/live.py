"""`pitchgraph run` with --device, --realtime, --osc or --midi."""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from pitchgraph.atomic import STANDARD_STREAM
from pitchgraph.cli.terminal import say
from pitchgraph.engine.changes import Changeables
from pitchgraph.engine.loading import Attachment
from pitchgraph.engine.plan import Plan
from pitchgraph.errors import GraphError, warn
from pitchgraph.live.controls import open_controls
from pitchgraph.live.running import Status, listen, play
from pitchgraph.live.take import check_name
from pitchgraph.live.tuner import Tuner
from pitchgraph.streams import Chunk, Samples, Track

_REDRAW_SECONDS = 0.08
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def network_outputs(osc: list[str], midi: str | None) -> list[Attachment]:
    outputs = [Attachment("osc", "osc_out", _receiver(target), f"--osc {target}") for target in osc]
    if midi is not None:
        if not midi:
            raise GraphError("--midi: needs a port's name, or virtual; `pitchgraph devices` lists the ports")
        port = {"port": "$" * midi.startswith("$") + midi}
        outputs.append(Attachment("midi", "midi_out", port, "--midi", recorded_by="midi_file_out"))
    return outputs


def _receiver(target: str) -> dict[str, Any]:
    host, port = _address("--osc", target, "127.0.0.1:57120")
    return {"host": host, "port": port}


def _address(flag: str, text: str, example: str) -> tuple[str, str]:
    """A port alone is on the loopback address, which only this machine can reach."""
    host, _, port = text.rpartition(":")
    if not port.isdecimal():
        raise GraphError(f"{flag} {text}: needs the form HOST:PORT or PORT, as in {flag} {example}")
    return host.strip("[]") or "127.0.0.1", port


def _control_address(control: str, plan: Plan) -> tuple[str, int]:
    host, port = _address("--control", control, "9001")
    if len(port) > 5 or not 1 <= int(port) <= 65535:
        raise GraphError(f"--control {control}: a port is a number from 1 to 65535; choose one such as 9001")
    if not Changeables(plan.steps.values()).targets:
        remedy = "`pitchgraph nodes TYPE` marks those that can"
        raise GraphError(f"--control: no parameter of graph {plan.name} can change while it runs; {remedy}")
    return host, int(port)


def run_live(
    plan: Plan,
    source: Path | None,
    device: str | None,
    block_size: int | None,
    control: str | None = None,
    record: Path | None = None,
) -> None:
    if record:
        check_name(record)
    if device is not None and source is not None:
        raise GraphError(f"--device and {source} are two inputs; leave one out (--realtime plays a file live)")
    if sys.stdout.isatty() and sys.stderr.isatty():  # hundreds of rows a second would bury the tuner line
        steps = {name: step for name, step in plan.steps.items() if step.writes != Path(STANDARD_STREAM)}
        plan = replace(plan, steps=steps)
    address = None if control is None else _control_address(control, plan)
    status = Status()
    display = _Display(status, plan, announces=device is not None)
    with _stopping_on_signals(status) as received, open_controls(plan, address) as controls:
        try:
            if device is None:
                play(plan, source, block_size, status, display.show, controls, record)
            else:
                listen(plan, device, block_size, status, display.show, controls, record)
        finally:
            with contextlib.suppress(OSError):  # the terminal may be gone
                display.clear()
                _report(status, listened=device is not None)
    if received:
        raise SystemExit(128 + received[0])


@contextlib.contextmanager
def _stopping_on_signals(status: Status) -> Iterator[list[int]]:
    """Once audio flows, a signal ends the run between two blocks, as the end of input would. A second ends it now."""
    received: list[int] = []

    def stop(number: int, _: Any) -> None:
        received.append(number)
        status.stopping = True
        if not status.source or received.count(number) > 1:
            raise SystemExit(128 + number)

    # nohup is respected. SIGINT is always taken: a script's background jobs ignore it, and a device never ends.
    watched = [n for n in _ENDING_SIGNALS if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN]
    previous = {number: signal.signal(number, stop) for number in watched}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


class _Display:
    def __init__(self, status: Status, plan: Plan, announces: bool) -> None:
        steps = plan.steps.values() if plan.result_kind is Track else ()  # Notes are in tune already.
        tunings = [getattr(step.params, "tuning", 440) for step in steps]
        tuning = next((tuning for tuning in tunings if tuning != 440), 440)
        self._tuner = Tuner(status, tuning) if sys.stderr.isatty() else None
        self._status, self._announces = status, announces
        self._due, self._width = 0.0, 0

    def show(self, result: Chunk, samples: Samples | None) -> None:
        if self._announces:
            self._announces = False
            say(f"listening to {self._status.source}; Ctrl-C stops")
        if self._tuner:
            self._tuner.add(result, samples)
            if time.monotonic() >= self._due:
                self._due = time.monotonic() + _REDRAW_SECONDS
                with contextlib.suppress(OSError):
                    self._draw(self._tuner.line()[: (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1])

    def clear(self) -> None:
        if self._width:
            self._draw("")

    def _draw(self, line: str) -> None:
        print(f"\r{line:<{self._width}}", end="\r", file=sys.stderr, flush=True)
        self._width = len(line)


def _report(status: Status, listened: bool) -> None:
    overruns = f"{status.overruns} overrun{'' if status.overruns == 1 else 's'}"
    remedy = "close other programs, raise --block-size or choose a lighter graph"
    if status.overruns:
        loss = f"{status.lost:.2f} s of audio were dropped" if listened else "output came late"
        shift = f", and later times are up to {status.unfilled:.2f} s too low" if status.unfilled else ""
        warn(f"{overruns} in {status.seconds:.1f} s: {loss}{shift}; {remedy}")
    elif listened and status.seconds:
        say(f"{overruns} in {status.seconds:.1f} s")

"""A run that can leave out a stretch of its input, and still give every frame its true time.

Lost audio could be replaced by silence, but a graph that is too slow for the audio is too slow for the silence as well.
So the outputs are kept apart from the rest of the graph. At a gap the rest is ended and begun anew, and the outputs are
given blank items for the time between, which cost the graph nothing.
"""

import contextlib
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from pitchgraph.engine.buffer import Buffer, Reader
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs
from pitchgraph.engine.parameters import Parameters
from pitchgraph.engine.plan import Plan, Step
from pitchgraph.engine.scheduler import Scheduler
from pitchgraph.streams import Audio, Chunk, Samples, Table

_SHORT_GAP = 0.05  # seconds; up to this, silence is cheaper than a new start
_LONGEST_FILL = 0.25
_BLANKS = 4096  # items at a time


class _Tap(Node[Parameters]):
    """Stands in for an output. Its inputs are read from outside."""

    def prepare(self, inputs: Inputs) -> Infos:
        return {}

    def process(self) -> Outputs:
        return {}


class _Outlet:
    """An output node on buffers of its own, which outlast the graph that fills them."""

    def __init__(self, step: Step, plan: Plan, tapped: Inputs) -> None:
        self.buffers: dict[str, Buffer[Any]] = {
            port: Buffer(plan.steps[wire.node].type.outputs[wire.port].kind, tapped[port].info)
            for port, wire in step.wires.items()
        }
        self.node = step.type(step.params, step.name, frozenset())
        self.node.prepare({port: buffer.reader() for port, buffer in self.buffers.items()})

    def pass_on(self, tapped: Inputs, origin: Fraction) -> None:
        """`origin` is the time at which the tapped streams began."""
        arrived = [self._copy(tapped[port], buffer, origin) for port, buffer in self.buffers.items()]
        if any(arrived):
            self.node.process()

    def blank_until(self, time: Fraction) -> None:
        while missing := [(b, n) for b in self.buffers.values() if (n := round(time / b.info.step) - b.end) > 0]:
            for buffer, count in missing:
                empty = vars(buffer.kind.empty()).values()
                _append(buffer, buffer.kind(*[np.zeros(min(count, _BLANKS), array.dtype) for array in empty]))
            self.node.process()

    @staticmethod
    def _copy(reader: Reader[Any], buffer: Buffer[Any], origin: Fraction) -> bool:
        if reader.position == reader.end:
            return False
        if origin:
            repeated = buffer.end - reader.position - round(origin / buffer.info.step)
            _append(buffer, reader.take()[max(repeated, 0) :])
        else:
            buffer.write(reader.take())
        return True


def _append(buffer: Buffer[Any], chunk: Any) -> None:
    if hasattr(chunk, "time"):
        chunk = replace(chunk, time=buffer.info.times(buffer.end, buffer.end + len(chunk)))
    buffer.write(chunk)


class ResumingRun:
    """The plan has been through a `Scheduler` before, so that what is wrong with it has been reported."""

    def __init__(self, plan: Plan, rate: int, label: str) -> None:
        outputs = [step for step in plan.steps.values() if step.is_output]
        taps = {step.name: replace(step, type=_Tap) for step in outputs}
        self._tapped_plan, self._rate, self._label = replace(plan, steps={**plan.steps, **taps}), rate, label
        self._graph = Scheduler(self._tapped_plan, rate, label)
        self._outlets = {step.name: _Outlet(step, plan, self._graph.stages[step.name].inputs) for step in outputs}
        self._buffers = [buffer for outlet in self._outlets.values() for buffer in outlet.buffers.values()]
        # A file that plays alongside would start again, and warped or coded streams have no blank.
        has_own_sources = any(not step.wires and not step.takes_audio for step in plan.steps.values())
        self._restarts = not has_own_sources and all(_has_blank(buffer) for buffer in self._buffers)
        self._origin, self._position = Fraction(0), 0
        self._started: list[Node[Any]] = []
        self.unfilled = 0.0
        """Seconds by which the time stamps are behind, in a graph that cannot be begun anew."""

    def start(self) -> None:
        self._graph.start()
        for outlet in self._outlets.values():
            self._started.append(outlet.node)
            outlet.node.start()

    def push(self, samples: Samples) -> Chunk:
        result = self._graph.push(samples)
        self._position += len(samples)
        self._pass_on()
        if self._started and all(node.abandoned for node in self._started):
            raise BrokenPipeError("nothing reads the output any more")
        return result

    def skip(self, count: int, channels: int) -> None:
        """Leave out so many samples."""
        if self._restarts and count > _SHORT_GAP * self._rate:
            count = self._restart(self._position + count)
        elif count > (most := round(_LONGEST_FILL * self._rate)):
            self.unfilled += (count - most) / self._rate
            count = most
        self.push(np.zeros((count, channels), np.float32))

    def flush(self) -> None:
        self._graph.flush()
        self._pass_on()
        for name, outlet in self._outlets.items():
            for port, buffer in outlet.buffers.items():
                buffer.duration = self._origin + self._graph.stages[name].inputs[port].duration
            outlet.node.flush()

    def close(self, keep: bool) -> None:
        with contextlib.ExitStack() as closing:
            closing.callback(self._graph.close, keep)
            while self._started:
                closing.callback(self._started.pop().close, keep)

    def _restart(self, position: int) -> int:
        """Begins on a frame shortly before `position`, and returns the samples from there to it."""
        hop = max([buffer.info.step for buffer in self._buffers], default=Fraction(1, self._rate))
        origin = Fraction(position, self._rate) // hop * hop
        if origin * self._rate > self._position:
            self._graph.flush()
            self._pass_on()
            self._graph.close(keep=True)
            for outlet in self._outlets.values():
                outlet.blank_until(origin)
            self._graph = Scheduler(self._tapped_plan, self._rate, self._label)
            self._graph.start()
            self._origin, self._position = origin, round(origin * self._rate)
        return position - self._position

    def _pass_on(self) -> None:
        for name, outlet in self._outlets.items():
            outlet.pass_on(self._graph.stages[name].inputs, self._origin)


def _has_blank(buffer: Buffer[Any]) -> bool:
    return issubclass(buffer.kind, Audio | Table) and not buffer.info.clock and getattr(buffer.kind, "on_grid", True)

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
from pitchgraph.engine.changes import Changeables
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs
from pitchgraph.engine.parameters import Parameters
from pitchgraph.engine.plan import Plan, Step
from pitchgraph.engine.preparing import wired_steps
from pitchgraph.engine.scheduler import Scheduler
from pitchgraph.engine.stage import Stage, StartedStages, stop_if_abandoned
from pitchgraph.engine.watcher import Outline, Watcher
from pitchgraph.streams import Audio, Chunk, Samples, Table

_SHORT_GAP_SECONDS = 0.05  # Up to this, running the graph on silence is cheaper than starting it again.
_LONGEST_FILL_SECONDS = 0.25  # More silence than this would put a graph that cannot restart further behind.
_BLANKS_AT_A_TIME = 4096


class _Tap(Node[Parameters]):
    """Stands in for an output. Its inputs are read from outside."""

    joins_clocks = True

    def prepare(self, inputs: Inputs) -> Infos:
        return {}

    def process(self) -> Outputs:
        return {}


class _Outlet:
    """An output node on buffers of its own, which outlast the graph that fills them."""

    def __init__(self, step: Step, graph: Scheduler, outline: Outline) -> None:
        wires = graph.stages[step.name].step.wires
        sources = {port: graph.stages[wire.node].outputs[wire.port] for port, wire in wires.items()}
        self.buffers: dict[str, Buffer[Any]] = {port: Buffer(s.kind, s.info) for port, s in sources.items()}
        self.stage = Stage(step, {port: buffer.reader() for port, buffer in self.buffers.items()}, frozenset())
        if isinstance(self.stage.node, Watcher):
            self.stage.node.outline = outline
        self.stage.prepare(dict.fromkeys(sources, 0.0))

    def pass_on(self, tapped: Inputs, origin: Fraction) -> None:
        """`origin` is the time at which the tapped streams began."""
        for port, buffer in self.buffers.items():
            self._copy(tapped[port], buffer, origin)
        self.stage.process()

    def blank_until(self, time: Fraction) -> None:
        while missing := [(b, n) for b in self.buffers.values() if (n := round(time / b.info.step) - b.end) > 0]:
            for buffer, count in missing:
                empty = vars(buffer.kind.empty()).values()
                _append(buffer, buffer.kind(*[np.zeros(min(count, _BLANKS_AT_A_TIME), array.dtype) for array in empty]))
            self.stage.process()

    @staticmethod
    def _copy(reader: Reader[Any], buffer: Buffer[Any], origin: Fraction) -> None:
        if reader.position == reader.end:
            return
        if origin:
            repeated = buffer.end - reader.position - round(origin / buffer.info.step)
            _append(buffer, reader.take()[max(repeated, 0) :])
        else:
            buffer.write(reader.take())


def _append(buffer: Buffer[Any], chunk: Any) -> None:
    if hasattr(chunk, "time"):
        chunk = replace(chunk, time=buffer.info.times(buffer.end, buffer.end + len(chunk)))
    buffer.write(chunk)


class ResumingRun:
    """The plan is a `Scheduler`'s, so its faults have been reported and it has no branch that would not run."""

    def __init__(self, plan: Plan, rate: int, label: str) -> None:
        outputs = [step for step in wired_steps(plan) if step.is_output]
        taps = {step.name: replace(step, type=_Tap) for step in outputs}
        self._rate, self._label = rate, label
        self._graph = Scheduler(replace(plan, steps={**plan.without_outputs().steps, **taps}), rate, label)
        self._outlets = {step.name: _Outlet(step, self._graph, self._graph.outline(plan, label)) for step in outputs}
        self._outputs = [outlet.stage for outlet in self._outlets.values()]
        self._changeables = Changeables(plan.steps.values())
        self._buffers = [buffer for outlet in self._outlets.values() for buffer in outlet.buffers.values()]
        # A file that plays alongside would start again, and warped or coded streams have no blank.
        has_own_sources = any(not step.wires and not step.takes_audio for step in wired_steps(plan))
        self._restarts = not has_own_sources and all(_has_blank(buffer) for buffer in self._buffers)
        self._origin = Fraction(0)
        self.position = 0
        """The samples that the outputs have been given time for."""
        self._started = StartedStages()
        self.unfilled = 0.0
        """Seconds by which the time stamps are behind, in a graph that cannot be begun anew."""

    def start(self) -> None:
        self._graph.start()
        self._started.start(self._outputs)

    def set(self, key: str, value: Any) -> None:
        outputs = {name: outlet.stage for name, outlet in self._outlets.items()}
        self._changeables.set(self._graph.stages | outputs, key, value)

    def push(self, samples: Samples) -> Chunk:
        result = self._graph.push(samples)
        self.position += len(samples)
        self._pass_on()
        stop_if_abandoned(self._outputs)
        return result

    def skip(self, count: int, channels: int) -> None:
        """Leave out so many samples."""
        if self._restarts and count > _SHORT_GAP_SECONDS * self._rate:
            count = self._restart(self.position + count)
        elif count > (most := round(_LONGEST_FILL_SECONDS * self._rate)):
            self.unfilled += (count - most) / self._rate
            count = most
        self.push(np.zeros((count, channels), np.float32))

    def flush(self) -> None:
        self._graph.flush()
        self._pass_on()
        for name, outlet in self._outlets.items():
            for port, buffer in outlet.buffers.items():
                buffer.duration = self._origin + self._graph.stages[name].inputs[port].duration
            outlet.stage.flush(self._graph.now)

    def close(self, keep: bool) -> None:
        with contextlib.ExitStack() as closing:
            closing.callback(self._graph.close, keep)
            self._started.close(keep)

    def _restart(self, position: int) -> int:
        """Begins on a frame shortly before `position`, and returns the samples from there to it."""
        hop = max([buffer.info.step for buffer in self._buffers], default=Fraction(1, self._rate))
        origin = Fraction(position, self._rate) // hop * hop
        if origin * self._rate > self.position:
            self._graph.flush()
            self._pass_on()
            self._graph.close(keep=True)
            for outlet in self._outlets.values():
                outlet.blank_until(origin)
            steps = {name: stage.step for name, stage in self._graph.stages.items()}  # They hold the changes so far.
            self._graph = Scheduler(replace(self._graph.plan, steps=steps), self._rate, self._label)
            self._graph.start()
            self._origin, self.position = origin, round(origin * self._rate)
        return position - self.position

    def _pass_on(self) -> None:
        for name, outlet in self._outlets.items():
            outlet.pass_on(self._graph.stages[name].inputs, self._origin)


def _has_blank(buffer: Buffer[Any]) -> bool:
    return issubclass(buffer.kind, Audio | Table) and not buffer.info.clock and getattr(buffer.kind, "on_grid", True)

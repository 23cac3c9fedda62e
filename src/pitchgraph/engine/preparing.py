"""Prepares the nodes of a plan for one input, joins them by buffers and adds up their latency."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from pitchgraph.engine.buffer import Buffer, Reader
from pitchgraph.engine.node import Inlet, SearchedRange, Source, searched_ranges
from pitchgraph.engine.part import InFileTime, Seeking, Window, can_be_cut, has_frames
from pitchgraph.engine.plan import Plan, Step, Wire
from pitchgraph.engine.stage import Stage
from pitchgraph.engine.watcher import Outline, Watcher
from pitchgraph.errors import GraphError, InputError


class NoResultError(InputError):
    """The graph's result lies behind an optional output that this input leaves out."""


class PreparedGraph:
    def __init__(self, plan: Plan, rate: int, label: str) -> None:
        self.plan = plan
        """Without the nodes that this input gives nothing to, such as the other codecs of a decoder."""
        self.rate = rate
        self._label = label
        self.stages: dict[str, Stage] = {}
        self._windows: dict[str | None, list[Window]] = {}
        """By the node that reads them, and under None for the result."""
        self._seeks = all(issubclass(s.type, Seeking) for s in plan.steps.values() if issubclass(s.type, Source))
        ranges: list[SearchedRange] = []
        declaring = searched_ranges.set(ranges)
        try:
            self._prepare_all(plan)
        finally:
            searched_ranges.reset(declaring)
        for name, stage in self.stages.items():
            if isinstance(stage.node, Inlet):
                stage.node.watch([searched for searched in ranges if searched.inlet == name])
        stages = self.stages.values()
        self._result: Reader[Any] | None = None
        self.latency = max(stage.latency for stage in stages)
        if plan.result is not None:
            self._result = self._in_file_time(plan.result, None) or self._stream(plan.result).reader()
            self.latency = self.stages[plan.result.node].latency
        self.origin = self._start if self._seeks else Fraction(0)
        """The time in the input at which the sources begin."""
        self.lead_in = self._start - self.origin
        """The seconds that the graph must run before it reaches the plan's part."""
        self.length = None if plan.part.end is None else plan.part.end - self.origin
        """The most seconds that it is to run."""
        if self.length is not None and self.length <= self.lead_in:
            raise GraphError(f"{plan.part}: this part lies between two frames; choose a longer one")
        for stage in stages:
            if isinstance(stage.node, Seeking):
                stage.node.origin = self.origin

    def _prepare_all(self, plan: Plan) -> None:
        steps = wired_steps(plan)
        if plan.part.start:  # The outputs need `_start`, which depends on the other nodes.
            steps.sort(key=lambda step: step.is_output)
        read = {wire for step in steps for wire in step.wires.values()} | {plan.result}
        for step in steps:
            fed = {port: wire for port, wire in step.wires.items() if self._flows(wire)}
            if len(fed) < len(step.wires):
                needs = {port for port, declared in step.type.inputs.items() if not declared.optional}
                if not fed or {*needs, *step.type.one_of} & (step.wires.keys() - fed.keys()):
                    self.plan = replace(self.plan, steps={n: s for n, s in self.plan.steps.items() if n != step.name})
                    continue
                step = replace(step, wires=fed)
                self.plan = replace(self.plan, steps={**self.plan.steps, step.name: step})
            wanted = frozenset(port for port in step.type.outputs if Wire(step.name, port) in read)
            self.stages[step.name] = self._prepare(step, wanted)
        if not (self._flows(plan.result) if plan.result else self.plan.has_outputs or not plan.has_outputs):
            problem = f"{self._input_names()}: leads to no result in graph {plan.name}"
            raise NoResultError(f"{problem}; use a graph that has a branch for it, such as decode")

    def _flows(self, wire: Wire) -> bool:
        return wire.node in self.stages and wire.port in self.stages[wire.node].outputs

    def _stream(self, wire: Wire) -> Buffer[Any]:
        return self.stages[wire.node].outputs[wire.port]

    def _input_names(self) -> str:
        sources = [step for step in self.plan.steps.values() if issubclass(step.type, Source)]
        names = [self._label] * self.plan.takes_audio + [str(path) for step in sources for path in step.reads]
        return ", ".join(names) or f"graph {self.plan.name}"

    @cached_property
    def _start(self) -> Fraction:
        """The start of the part, moved up to the first frame that a run on the whole input would write."""
        if not self.plan.part.start:
            return Fraction(0)
        readers = [step for step in self.plan.steps.values() if _needs_file_time(step)]
        wires = [self.plan.result, *(wire for step in readers for wire in step.wires.values())]
        streams = [self._stream(wire) for wire in wires if wire and self._flows(wire)]
        step = next((stream.info.step for stream in streams if has_frames(stream)), Fraction(1, self.rate))
        return math.ceil(self.plan.part.start / step) * step

    def _in_file_time(self, wire: Wire, reader: str | None) -> Reader[Any] | None:
        """None if the stream cannot be limited to the part."""
        stream = self._stream(wire)
        if not self._start or stream.info.origin or (self._seeks and stream.info.clock):
            return stream.reader()
        if not self._seeks and not can_be_cut(stream):
            return None
        window = Window(stream, self._start if self._seeks else Fraction(0), self._start)
        self._windows.setdefault(reader, []).append(window)
        return window.buffer.reader()

    def _readers(self, step: Step) -> dict[str, Reader[Any]]:
        if not _needs_file_time(step):
            return {port: self._stream(wire).reader() for port, wire in step.wires.items()}
        readers = {port: self._in_file_time(wire, step.name) for port, wire in step.wires.items()}
        if None in readers.values() and not issubclass(step.type, Watcher):
            problem = f"node '{step.name}' takes coded or warped data from a source that cannot seek"
            raise GraphError(f"--start: {problem}; leave --start out, or write audio or a track")
        return {port: reader for port, reader in readers.items() if reader}

    def _update_windows(self, reader: str | None) -> None:
        for window in self._windows.get(reader, ()):
            window.update()

    def _prepare(self, step: Step, wanted: frozenset[str]) -> Stage:
        inputs = self._readers(step)
        stage = Stage(step, inputs, wanted)
        if step.takes_audio and isinstance(stage.node, Inlet):
            stage.node.connect(self.rate, self._label)
        if isinstance(stage.node, Watcher):
            stage.node.outline = self.outline(self.plan, self._label)
        stage.prepare({port: self.stages[wire.node].latency for port, wire in step.wires.items()})
        return stage

    def outline(self, plan: Plan, label: str = "") -> Outline:
        names = [name for name in self.stages if not issubclass(plan.steps[name].type, Watcher)]
        lookahead = {name: self.stages[name].lookahead for name in names}
        return Outline(plan, label, lookahead, {name: self.stages[name].latency for name in names})


def _needs_file_time(step: Step) -> bool:
    return step.is_output or issubclass(step.type, InFileTime)


def wired_steps(plan: Plan) -> list[Step]:
    """The steps in running order, with each watcher moved to the end and wired to the streams that it watches."""
    steps = plan.steps.values()
    watchers = [replace(step, wires=step.type.wires(plan)) for step in steps if issubclass(step.type, Watcher)]
    return [*(step for step in steps if not issubclass(step.type, Watcher)), *watchers]

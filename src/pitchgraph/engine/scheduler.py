"""Runs a plan: owns the buffers, calls the nodes in order and adds up their latency."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from pitchgraph.engine.buffer import Reader
from pitchgraph.engine.changes import Changeables
from pitchgraph.engine.node import Inlet, SearchedRange, Source, searched_ranges
from pitchgraph.engine.plan import Plan, Step, Wire
from pitchgraph.engine.stage import Stage, StartedStages, stop_if_abandoned
from pitchgraph.engine.watcher import Outline, Watcher
from pitchgraph.errors import InputError
from pitchgraph.streams import Audio, Chunk, Track

# Longer blocks are cut up, which keeps the buffers between nodes small.
_LONGEST_BLOCK_SECONDS = 4
_MOST_FRAMES_PER_BLOCK = 50_000


class NoResultError(InputError):
    """The graph's result lies behind an optional output that this input leaves out."""


class Scheduler:
    """One run of a plan. Creating it prepares the nodes and opens nothing; `start` does."""

    def __init__(self, plan: Plan, rate: int, label: str = "input") -> None:
        self.plan = plan
        """Without the nodes that this input gives nothing to, such as the other codecs of a decoder."""
        self.rate = rate
        self._label = label
        self.now = Fraction(0)
        """Seconds of input so far."""
        self.stages: dict[str, Stage] = {}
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
        self._inlets = [(s, s.node) for s in stages if s.step.takes_audio and isinstance(s.node, Inlet)]
        self._sources = [(s, s.node) for s in stages if not s.step.takes_audio and isinstance(s.node, Source)]
        self._workers = [s for s in stages if not isinstance(s.node, Source)]
        self._outputs = [s for s in stages if s.step.is_output]
        hops = [buffer.info.hop for s in stages for buffer in s.outputs.values() if buffer.kind is not Audio]
        seconds = min([_LONGEST_BLOCK_SECONDS, *(_MOST_FRAMES_PER_BLOCK * hop for hop in hops)])
        self.longest_block = math.ceil(rate * seconds)
        """The most samples that should be pushed at a time."""
        self._started = StartedStages()
        self._result: Reader[Any] | None = None
        self.latency = max(stage.latency for stage in stages)
        if plan.result is not None:
            self._result = self.stages[plan.result.node].outputs[plan.result.port].reader()
            self.latency = self.stages[plan.result.node].latency

    def _prepare_all(self, plan: Plan) -> None:
        steps = wired_steps(plan)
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
            files = ", ".join(str(path) for step in plan.steps.values() if not step.wires for path in step.reads)
            problem = f"{files or self._label}: leads to no result in graph {plan.name}"
            raise NoResultError(f"{problem}; use a graph that has a branch for it, such as decode")

    def _flows(self, wire: Wire) -> bool:
        return wire.node in self.stages and wire.port in self.stages[wire.node].outputs

    def _prepare(self, step: Step, wanted: frozenset[str]) -> Stage:
        inputs = {port: self.stages[wire.node].outputs[wire.port].reader() for port, wire in step.wires.items()}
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

    def start(self) -> None:
        self._started.start(self.stages.values())

    def push(self, block: Any) -> Chunk:
        """Run a block of input through the graph, and return what is now final of the result."""
        for stage, inlet in self._inlets:
            stage.emit(stage.call(inlet.feed, block))
        return self._run_until(self.now + Fraction(len(block), self.rate))

    def advance(self, seconds: Fraction) -> Chunk | None:
        """Run a graph that has only sources of its own a little further; None once they are all spent."""
        until = max(stage.call(source.reach, self.now + seconds) for stage, source in self._sources)
        return self._run_until(until) if until > self.now else None

    def _run_until(self, until: Fraction) -> Chunk:
        self.now = until
        for stage, source in self._sources:
            stage.emit(stage.call(source.produce, until))
        for stage in self._workers:
            stage.process()
        stop_if_abandoned(self._outputs)
        return self._take_result()

    def _take_result(self) -> Chunk:
        chunk: Chunk = self._result.take()._with_info(self._result.info) if self._result else Track.empty()
        return chunk

    @cached_property
    def changeables(self) -> Changeables:
        return Changeables(self.plan.steps.values())

    def set(self, key: str, value: Any) -> None:
        """Change a parameter from the next block on. A `GraphError` leaves the graph as it was."""
        self.changeables.set(self.stages, key, value)

    def flush(self) -> Chunk:
        for stage in self.stages.values():
            stage.flush(self.now)
        return self._take_result()

    def close(self, keep: bool) -> None:
        self._started.close(keep)


def wired_steps(plan: Plan) -> list[Step]:
    """The steps in running order, with each watcher moved to the end and wired to the streams that it watches."""
    steps = plan.steps.values()
    watchers = [replace(step, wires=step.type.wires(plan)) for step in steps if issubclass(step.type, Watcher)]
    return [*(step for step in steps if not issubclass(step.type, Watcher)), *watchers]

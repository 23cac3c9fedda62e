"""Runs a plan: owns the buffers, calls the nodes in order and adds up their latency."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from pitchgraph.engine.buffer import Buffer, Reader
from pitchgraph.engine.node import Inlet, Inputs, Node, Outputs, Source
from pitchgraph.engine.plan import Plan, Step, Wire
from pitchgraph.errors import GraphError
from pitchgraph.streams import Audio, Chunk, Track

_LONGEST_STEP = 4  # seconds
_MOST_FRAMES = 50_000


@dataclass
class Stage:
    """A prepared node with its edges."""

    step: Step
    node: Node[Any]
    inputs: Inputs
    outputs: Mapping[str, Buffer[Any]]
    lookahead: float
    """The node's own, in seconds of input."""
    latency: float
    """Seconds, at most, from an instant of the input to this node's output for it."""
    seen: int = 0

    def emit(self, chunks: Outputs) -> None:
        for port, chunk in chunks.items():
            self.outputs[port].write(chunk)


class Scheduler:
    """One run of a plan. Creating it prepares the nodes and opens nothing; `start` does."""

    def __init__(self, plan: Plan, rate: int, label: str = "input") -> None:
        self.rate = rate
        self.now = Fraction(0)
        """Seconds of input so far."""
        self.stages: dict[str, Stage] = {}
        read = {wire for step in plan.steps.values() for wire in step.wires.values()} | {plan.result}
        for step in plan.steps.values():
            wanted = frozenset(port for port in step.type.outputs if Wire(step.name, port) in read)
            self.stages[step.name] = self._prepare(step, wanted, label)
        stages = self.stages.values()
        self._inlets = [(s, s.node) for s in stages if s.step.takes_audio and isinstance(s.node, Inlet)]
        self._sources = [(s, s.node) for s in stages if not s.step.takes_audio and isinstance(s.node, Source)]
        self._workers = [s for s in stages if not isinstance(s.node, Source)]
        self._outputs = [s.node for s in stages if s.step.is_output]
        hops = [buffer.info.hop for s in stages for buffer in s.outputs.values() if buffer.kind is not Audio]
        self.longest_block = math.ceil(rate * min([_LONGEST_STEP, *(_MOST_FRAMES * hop for hop in hops)]))
        """Samples; pushing no more at a time keeps the buffers between nodes small."""
        self._started: list[Node[Any]] = []
        self._result: Reader[Any] | None = None
        self.latency = max(stage.latency for stage in stages)
        if plan.result is not None:
            self._result = self.stages[plan.result.node].outputs[plan.result.port].reader()
            self.latency = self.stages[plan.result.node].latency

    def _prepare(self, step: Step, wanted: frozenset[str], label: str) -> Stage:
        inputs = {port: self.stages[wire.node].outputs[wire.port].reader() for port, wire in step.wires.items()}
        node = step.type(step.params, step.name, wanted)
        try:
            clocks = sorted({reader.info.clock for reader in inputs.values()})
            if len(clocks) > 1 and not node.joins_clocks:
                raise GraphError(f"only some of its inputs are in the warped time of '{clocks[-1]}'; unwarp them first")
            if step.takes_audio and isinstance(node, Inlet):
                node.connect(self.rate, label)
            infos = node.prepare(inputs)
        except GraphError as error:
            raise step.place.error(f"node '{step.name}': {error}") from error
        declared = node.lookahead if isinstance(node.lookahead, Mapping) else dict.fromkeys(inputs, node.lookahead)
        ahead = {port: declared.get(port, 0.0) * reader.info.stretch for port, reader in inputs.items()}
        latency = max((self.stages[wire.node].latency + ahead[port] for port, wire in step.wires.items()), default=0.0)
        outputs = {port: Buffer(step.type.outputs[port].kind, info) for port, info in infos.items()}
        return Stage(step, node, inputs, outputs, max(ahead.values(), default=0.0), latency)

    def start(self) -> None:
        for stage in self.stages.values():
            self._started.append(stage.node)
            stage.node.start()

    def push(self, block: Any) -> Chunk:
        """Run a block of input through the graph, and return what is now final of the result."""
        for stage, inlet in self._inlets:
            stage.emit(inlet.feed(block))
        return self._run_until(self.now + Fraction(len(block), self.rate))

    def advance(self, seconds: Fraction) -> Chunk | None:
        """Run a graph that has only sources of its own a little further; None once they are all spent."""
        until = max(source.reach(self.now + seconds) for _, source in self._sources)
        return self._run_until(until) if until > self.now else None

    def _run_until(self, until: Fraction) -> Chunk:
        self.now = until
        for stage, source in self._sources:
            stage.emit(source.produce(until))
        for stage in self._workers:
            arrived = sum([reader.end for reader in stage.inputs.values()])
            if arrived > stage.seen:
                stage.seen = arrived
                stage.emit(stage.node.process())
        if self._outputs and all(node.abandoned for node in self._outputs):
            raise BrokenPipeError("nothing reads the output any more")
        return self._result.take() if self._result else Track.empty()

    def flush(self) -> Chunk:
        for stage in self.stages.values():
            is_source = isinstance(stage.node, Source)
            stage.emit(stage.node.flush())
            for port, buffer in stage.outputs.items():
                buffer.duration = self.now if is_source else stage.node.output_duration(port, stage.inputs)
        return self._result.take() if self._result else Track.empty()

    def close(self, keep: bool) -> None:
        """Close every node that was started, even if some of them fail to."""
        with contextlib.ExitStack() as closing:
            while self._started:
                closing.callback(self._started.pop().close, keep)

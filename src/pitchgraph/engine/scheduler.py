"""Runs a plan: passes each block through the nodes in order."""

import math
from fractions import Fraction
from functools import cached_property
from typing import Any

from pitchgraph.engine.changes import Changeables
from pitchgraph.engine.node import Inlet, Source
from pitchgraph.engine.part import Part
from pitchgraph.engine.plan import Plan
from pitchgraph.engine.preparing import PreparedGraph
from pitchgraph.engine.stage import StartedStages, stop_if_abandoned
from pitchgraph.errors import InputError
from pitchgraph.streams import Audio, Chunk, Track

# Longer blocks are cut up, which keeps the buffers between nodes small.
_LONGEST_BLOCK_SECONDS = 4
_MOST_FRAMES_PER_BLOCK = 50_000


class Scheduler(PreparedGraph):
    """One run of a plan. Creating it prepares the nodes and opens nothing; `start` does."""

    def __init__(self, plan: Plan, rate: int, label: str = "input") -> None:
        super().__init__(plan, rate, label)
        self.now = Fraction(0)
        """Seconds of input so far."""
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

    def start(self) -> None:
        self._started.start(self.stages.values())

    def push(self, block: Any) -> Chunk:
        """Run a block of input through the graph, and return what is now final of the result."""
        for stage, inlet in self._inlets:
            stage.emit(stage.call(inlet.feed, block))
        return self._run_until(self.now + Fraction(len(block), self.rate))

    def advance(self, seconds: Fraction) -> Chunk | None:
        """Run a graph that has only sources of its own a little further; None once they are all spent."""
        wanted = self.now + seconds if self.length is None else min(self.now + seconds, self.length)
        until = max(stage.call(source.reach, wanted) for stage, source in self._sources)
        return self._run_until(until) if until > self.now else None

    def _run_until(self, until: Fraction) -> Chunk:
        self.now = until
        for stage, source in self._sources:
            stage.emit(stage.call(source.produce, until))
        for stage in self._workers:
            self._update_windows(stage.step.name)
            stage.process()
        stop_if_abandoned(self._outputs)
        return self._take_result()

    def _take_result(self) -> Chunk:
        self._update_windows(None)
        chunk: Chunk = self._result.take()._with_info(self._result.info) if self._result else Track.empty()
        return chunk

    @cached_property
    def changeables(self) -> Changeables:
        return Changeables(self.plan.steps.values())

    def set(self, key: str, value: Any) -> None:
        """Change a parameter from the next block on. A `GraphError` leaves the graph as it was."""
        self.changeables.set(self.stages, key, value)

    @property
    def reached_part(self) -> bool:
        return not self._start or self.now > self.lead_in

    def require_part(self) -> None:
        """Call this at the end of the input."""
        if not self.reached_part:
            start = Part(self.plan.part.start)
            raise InputError(f"{self._input_names()}: ends before {start}; give an earlier time, in seconds")

    def flush(self) -> Chunk:
        for name, stage in self.stages.items():
            self._update_windows(name)
            stage.flush(self.now)
        return self._take_result()

    def close(self, keep: bool) -> None:
        self._started.close(keep)

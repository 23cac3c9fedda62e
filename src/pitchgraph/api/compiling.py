"""Compiles a graph's kernels ahead of use, by running a short synthetic sound through it."""

import contextlib
import math
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from pitchgraph.api.running import NOMINAL_RATE, run_plan
from pitchgraph.api.stream import Stream
from pitchgraph.engine import registry
from pitchgraph.engine.loading import load_plan
from pitchgraph.engine.part import WHOLE
from pitchgraph.engine.plan import Plan
from pitchgraph.engine.scheduler import Scheduler
from pitchgraph.errors import GraphError, InputError, PitchgraphError, PitchgraphWarning
from pitchgraph.streams import Chunk, Track

_TONE_HZ = 220
_TONE_SECONDS = 0.5
_PAUSE_SECONDS = 0.1  # Some kernels run only when a note ends.
_BLOCKS = 12
_RATES = (44100, 16000)  # A node resamples only when the input is not at its working rate already.
_OUTPUT_SUFFIXES = (".csv", ".mid", ".wav", ".npz", ".pgc")  # Those that need no extra, or store a decoder's input.


def warm_up(plan: Plan, rate: int) -> None:
    """Load or compile the kernels of a graph that streams, on a copy of it that has no outputs."""
    scheduler = Scheduler(replace(plan.without_outputs(), part=WHOLE), rate)
    if not math.isinf(scheduler.latency):
        _run_on_tone(scheduler)


def compile_graph(graph: str) -> None:
    """Compile what a run of this graph needs, with the common outputs. Its own outputs are neither written nor sent."""
    plan = load_plan(graph)
    with tempfile.TemporaryDirectory(prefix="pitchgraph-") as folder, _quiet():
        if plan.takes_audio:
            _run_at_usual_rates(plan.without_outputs())
            _write_usual_outputs(graph, Path(folder))
        elif plan.takes_input:
            _run_on_stored_results(plan.without_outputs(), Path(folder))
        else:
            with contextlib.closing(run_plan(plan.without_outputs(), None, block_size=NOMINAL_RATE)) as pieces:
                next(pieces)


def _run_on_tone(scheduler: Scheduler) -> None:
    time = np.arange(round((_TONE_SECONDS + _PAUSE_SECONDS) * scheduler.rate)) / scheduler.rate
    tone = sum(0.2 * np.sin(2 * np.pi * _TONE_HZ * harmonic * time) / harmonic for harmonic in (1, 2, 3))
    sound = np.tile((tone * (time < _TONE_SECONDS))[:, None], scheduler.plan.highest_channel or 1)
    with _quiet(), Stream(scheduler) as stream:
        for block in np.array_split(sound, _BLOCKS):
            stream.push(block)
        stream.flush()


def _run_at_usual_rates(plan: Plan) -> None:
    _run_on_tone(Scheduler(plan, _RATES[0]))
    for rate in _RATES[1:]:
        with contextlib.suppress(GraphError):  # The graph's pitch range may need the higher rate.
            _run_on_tone(Scheduler(plan, rate))


def _write_usual_outputs(graph: str, folder: Path) -> list[Path]:
    written = []
    for path in (folder / f"result{suffix}" for suffix in _OUTPUT_SUFFIXES):
        with contextlib.suppress(PitchgraphError):  # The result does not suit this format, or an extra is missing.
            plan = load_plan(graph, {}, [path])
            steps = {name: step for name, step in plan.steps.items() if not step.is_output or step.writes == path}
            _run_on_tone(Scheduler(replace(plan, steps=steps), _RATES[0]))
            written.append(path)
    return written


def _run_on_stored_results(plan: Plan, folder: Path) -> None:
    """A graph that reads a track gets one of those, and a decoder gets what its bundled coders write."""
    source = next(step for step in plan.steps.values() if step.takes_input)
    kinds = [port.kind for port in source.type.outputs.values()]
    for maker in ["yin"] if Track in kinds else _graphs_that_give(kinds):
        for path in _write_usual_outputs(maker, folder):
            with contextlib.suppress(InputError):
                for _ in run_plan(plan, path):
                    pass


def _graphs_that_give(kinds: list[type[Chunk]]) -> list[str]:
    plans = {name: load_plan(name) for name in registry.bundled_graphs()}
    return [name for name, plan in plans.items() if plan.takes_audio and plan.result_kind in kinds]


def _quiet() -> contextlib.AbstractContextManager[None]:
    return warnings.catch_warnings(action="ignore", category=PitchgraphWarning)

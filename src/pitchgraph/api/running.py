"""A file run: the live stream, fed from a file and run to its end."""

import contextlib
import os
from collections.abc import Callable, Generator, Iterator
from fractions import Fraction
from pathlib import Path

from pitchgraph.api.stream import Stream
from pitchgraph.atomic import identity
from pitchgraph.engine.plan import Plan
from pitchgraph.engine.scheduler import Scheduler
from pitchgraph.errors import GraphError
from pitchgraph.streams import Chunk

BLOCK_SIZE = 65536
NOMINAL_RATE = 48000
"""Gives `block_size` a meaning where there is no input audio."""

Progress = Callable[[float, float | None], None]
"""Is told the seconds done, and the total if that is known."""


def run_plan(
    plan: Plan, source: Path | None, *, block_size: int = BLOCK_SIZE, progress: Progress | None = None
) -> Generator[Chunk, None, None]:
    """Yield the result piece by piece. Output files appear once the last piece has been taken."""
    check_paths(plan, source)
    if source is None or not plan.takes_audio:
        yield from _run_own_sources(plan if source is None else plan.reading(source), block_size, progress)
        return
    from pitchgraph.files.audio import AudioFile

    with contextlib.closing(AudioFile(source)) as audio:
        scheduler = Scheduler(plan, audio.rate, audio.label)
        audio.select(scheduler.origin, scheduler.length)
        total = audio.frames / audio.rate if audio.frames else None
        with Stream(scheduler) as stream:
            while len(block := audio.read(block_size)):
                yield stream.push(block)
                if progress:
                    progress(float(scheduler.now), total)
            scheduler.require_part()
            yield stream.flush()


def _run_own_sources(plan: Plan, block_size: int, progress: Progress | None) -> Iterator[Chunk]:
    scheduler = Scheduler(plan, NOMINAL_RATE)
    with Stream(scheduler) as stream:
        while (chunk := stream._advance(Fraction(min(block_size, BLOCK_SIZE), NOMINAL_RATE))) is not None:
            yield chunk
            if progress:
                progress(float(scheduler.now), None)
        scheduler.require_part()
        yield stream.flush()


def check_paths(plan: Plan, source: Path | None, take: Path | None = None) -> None:
    """Refuse a missing or needless input, and an output that would replace an input or another output."""
    if plan.takes_input and source is None:
        raise GraphError(f"graph {plan.name} needs an input; give a file, or - for standard input")
    if source is not None and not plan.takes_input:
        raise GraphError(f"graph {plan.name} has its own sources and would not read {source}; leave the input out")
    check_outputs(plan, [source] if source else [], take)


def files_read(plan: Plan) -> list[Path]:
    return [*plan.files, *(path for step in plan.steps.values() for path in step.reads)]


def check_outputs(plan: Plan, inputs: list[Path], take: Path | None = None) -> None:
    """`take` is the file to which a live run records its input."""
    roles = {identity(path): "an input" for path in (*inputs, *files_read(plan))}
    for path in (*(step.writes for step in plan.steps.values()), take):
        if path is not None and path != Path(os.devnull):
            if (written := identity(path, "stdout")) in roles:
                raise GraphError(f"{path}: is also {roles[written]} of this run; write to another file")
            roles[written] = "another output"

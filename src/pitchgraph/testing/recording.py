"""Streams a signal through a plan, and records what came out and when."""

import itertools
import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray

from pitchgraph.engine.plan import Plan
from pitchgraph.engine.scheduler import Scheduler
from pitchgraph.streams import Chunk, Floats, StreamInfo

RATE = 22050  # a hop of 10 ms is then no whole number of samples
_NUMBER = re.compile(rb"-?\d+\.?\d*(?:e[-+]?\d+)?")


@dataclass(frozen=True)
class Recording:
    """One run of a plan."""

    result: Chunk
    info: StreamInfo
    arrays: dict[str, NDArray[Any]]
    """The fields of the result and the contents of the files that were written, by name."""
    declared_latency: float
    lateness: float
    """The greatest age in seconds that an item of the result reached before it was delivered."""
    held: float
    """The most seconds of any stream that a node had not released when the input ended."""


def record(plan: Plan, audio: Floats, block_sizes: Sequence[int]) -> Recording:
    """Push the audio in blocks of these sizes, repeated as often as needed."""
    assert plan.result is not None
    scheduler = Scheduler(plan, RATE)
    info = scheduler.stages[plan.result.node].outputs[plan.result.port].info
    chunks, pushed, delivered, lateness = [], 0, 0, 0.0
    sizes = itertools.cycle(block_sizes)
    try:
        scheduler.start()
        while pushed < len(audio):
            size = next(sizes)
            chunks.append(scheduler.push(audio[pushed : pushed + size]))
            pushed, delivered = pushed + size, delivered + len(chunks[-1])
            if not info.clock and getattr(chunks[-1], "on_grid", True):
                lateness = max(lateness, float(scheduler.now - delivered * info.step))
        readers = [reader for stage in scheduler.stages.values() for reader in stage.inputs.values()]
        on_grid = [reader for reader in readers if getattr(reader.read(0, 0), "on_grid", True)]
        held = max([(reader.end - reader.position) * reader.info.hop for reader in on_grid], default=0.0)
        chunks.append(scheduler.flush())
    except BaseException:
        scheduler.close(keep=False)
        raise
    scheduler.close(keep=True)
    result = chunks[-1].join(chunks)
    arrays = dict(vars(result))
    for path in (step.writes for step in plan.steps.values() if step.writes):
        arrays |= {f"{path.name}: {name}": values for name, values in _contents(path).items()}
    return Recording(result, info, arrays, scheduler.latency, lateness, held)


def _contents(path: Path) -> dict[str, NDArray[Any]]:
    """Arrays, sound and text are read as numbers, so that the last digit may differ. Other files are read as bytes."""
    if zipfile.is_zipfile(path):
        with np.load(path) as arrays:
            return {name: arrays[name] for name in arrays}
    if path.suffix == ".wav":
        return {"samples": soundfile.read(path)[0]}
    data = path.read_bytes()
    if not data.isascii():
        return {"bytes": np.frombuffer(data, np.uint8)}
    return {"text": np.array(_NUMBER.sub(b"", data)), "numbers": np.array(_NUMBER.findall(data), float)}

"""The promises that every node makes, each as a check on recorded runs."""

import contextlib
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pitchgraph.engine.plan import Plan
from pitchgraph.engine.preparing import NoResultError
from pitchgraph.streams import Audio, Floats, Track
from pitchgraph.testing.recording import RATE, Recording, record

_UNEVEN_BLOCK_SIZES = (1, 64, 0, 37, 128, 2, 700, 5, 90)
_PITCH_TOLERANCE_CENTS = 0.01
_HELD_SLACK_SECONDS = 0.5  # a node may keep some of the past, but not a share of the whole input
_SILENT_AMPLITUDE = 1e-6


@cache
def voice() -> tuple[Floats, Floats]:
    """The test signal and its F0 at each sample: a vibrato, a pause, a low glide and a leap, over faint noise."""
    time = np.arange(round(1.2 * RATE)) / RATE
    vibrato = 240 * 2 ** (np.sin(2 * np.pi * 6 * time) / 12)
    f0 = np.select([time < 0.05, time < 0.5, time < 0.62, time < 0.9], [0, vibrato, 0, 95 * 2**time / 1.7], 330)
    phase = 2 * np.pi * (np.cumsum(f0) - f0 / 2) / RATE
    tone = 0.2 * sum(np.sin(number * phase + number**2) / number for number in range(1, 9)) * (f0 > 0)
    return tone + 0.002 * np.random.default_rng(0).standard_normal(len(time)), f0


def check_contract(plans: Mapping[str, Plan]) -> None:
    """Raise an `AssertionError` that names the output and the first promise that it breaks."""
    for address, plan in plans.items():
        try:
            with contextlib.suppress(NoResultError):
                _check_plan(plan)
        except AssertionError as error:
            subject = f"output '{address.partition('.')[2]}'" if "." in address else "the node"
            raise AssertionError(f"{subject} {error}") from None


def _check_plan(plan: Plan) -> None:
    audio = voice()[0]
    whole = _checked_run(plan, audio, len(audio))
    for name, values in record(plan, audio, [len(audio)]).arrays.items():
        _require(np.array_equal(values, whole.arrays[name]), f"is not repeatable: a second run changed {name}")

    pieces = record(plan, audio, _UNEVEN_BLOCK_SIZES)
    for name, values in whole.arrays.items():
        agree = name in pieces.arrays and _agree(name, values, pieces.arrays[name])
        _require(agree, f"depends on the block size: {name} differs when the input comes in pieces")
    latency = pieces.declared_latency
    _require(
        pieces.lateness <= latency + 1 / RATE,
        f"came {pieces.lateness:.4f} s late, with a declared latency of {latency:.4f} s; raise the node's lookahead",
    )
    _require(
        pieces.held <= 2 * latency + _HELD_SLACK_SECONDS,
        f"keeps {pieces.held:.2f} s of its input in memory; release what will not be read again",
    )

    for count in (0, 1, 100):
        _checked_run(plan, audio[RATE // 4 :][:count], 64)
    silent = _checked_run(plan, np.zeros(RATE // 2), 4000).result
    if all(step.wires or step.takes_audio or step.is_output for step in plan.steps.values()):
        _require(not isinstance(silent, Track) or not silent.voiced.any(), "is voiced in silence")
        _require(not isinstance(silent, Audio) or np.abs(silent.samples).max() < _SILENT_AMPLITUDE, "sounds in silence")


def _checked_run(plan: Plan, audio: Floats, block_size: int) -> Recording:
    """Record a run, and check that its result is a well-formed stream."""
    run = record(plan, audio, [block_size])
    result, info = run.result, run.info
    for name, values in vars(result).items():
        _require(len(values) == len(result), f"has {len(values)} values of {name} for {len(result)} items")
        _require(values.dtype.kind != "f" or np.isfinite(values).all(), f"has NaN or infinity in {name}")
    wrong_length = f"has {len(result)} items for {len(audio)} samples of input"
    if isinstance(result, Audio) and not info.clock:
        _require(result.samples.dtype == np.float32, f"is {result.samples.dtype}, but audio must be float32")
        _require(len(result) == -(-len(audio) * info.rate // RATE), wrong_length)
    if isinstance(result, Track):
        _require(len(result) == (len(audio) // (info.step * RATE) + 1 if len(audio) else 0), wrong_length)
        on_grid = np.allclose(result.time, np.arange(len(result)) * info.hop, rtol=0, atol=1e-12)
        _require(on_grid, "has a frame i whose time is not i * hop")
        _require(((result.confidence >= 0) & (result.confidence <= 1)).all(), "has a confidence outside 0..1")
        in_range = (result.guess == 0) | ((result.guess >= info.fmin) & (result.guess <= info.fmax))
        _require(in_range.all(), f"has a pitch outside the {info.fmin:g} to {info.fmax:g} Hz that it declares")
        _require((result.f0 == result.guess)[result.voiced].all(), "has a voiced frame whose f0 is not its guess")
    return run


def _agree(name: str, first: NDArray[Any], second: NDArray[Any]) -> bool:
    if first.shape != second.shape:
        return False
    if name in ("f0", "guess"):
        return np.allclose(first, second, rtol=2 ** (_PITCH_TOLERANCE_CENTS / 1200) - 1, atol=0)
    if first.dtype.kind in "fc":
        return np.allclose(first, second, rtol=1e-5, atol=1e-4, equal_nan=True)
    return np.array_equal(first, second)


def _require(condition: Any, complaint: str) -> None:
    """Unlike `assert`, this also works under `python -O`."""
    if not condition:
        raise AssertionError(complaint)

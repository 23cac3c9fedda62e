"""An MDCT whose frames change length from block to block, and whose time may be warped.

A block of 48 ms is split into frames by halving. Neighbouring frames overlap by the length of the shorter one (Edler
1989). In warped time each overlap folds about its own warped middle, so the aliasing of the two frames still cancels.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from pitchgraph.dsp.jit import kernel
from pitchgraph.dsp.pgc.integer_network import Integers
from pitchgraph.dsp.resampling import windowed_sinc
from pitchgraph.streams import Floats
from pitchgraph.streams.bitstream import BLOCK, KNOTS, SPLITS

BEND_CENTS = 20
MAX_BEND = 7
"""In steps of `BEND_CENTS`, over each half of a block."""
_SINC_ZEROS, _SINC_PHASES = 16, 512
MARGIN = BLOCK // 2 + _SINC_ZEROS + 1
"""Samples to each side of a block that its frames can touch."""


class _Frame(NamedTuple):
    """The points at which a frame samples the signal."""

    start: int
    length: int
    positions: Floats
    """In samples from the block's start."""
    weights: Floats
    slots: Integers
    """Where each point folds to."""
    warped: bool


def forward(samples: Floats, splits: Integers, bends: Integers) -> Floats:
    """One block's coefficients, frame after frame, from its samples with `MARGIN` more on each side.

    `splits` and `bends` are those of the block before, of this block and of the block after.
    """
    coefficients = np.empty(BLOCK)
    for frame in _frames(splits, bends):
        at = frame.positions + MARGIN
        values = read_at(samples, at) if frame.warped else samples[at.astype(np.int64)]
        folded = np.bincount(frame.slots, values * frame.weights, frame.length)
        coefficients[frame.start : frame.start + frame.length] = scipy.fft.dct(folded, 4, norm="ortho")
    return coefficients


def inverse(coefficients: Floats, splits: Integers, bends: Integers) -> Floats:
    """The transpose of `forward`: samples that are to be added to those of the neighbouring blocks."""
    samples = np.zeros(BLOCK + 2 * MARGIN)
    for frame in _frames(splits, bends):
        folded = scipy.fft.dct(coefficients[frame.start : frame.start + frame.length], 4, norm="ortho")
        values, at = folded[frame.slots] * frame.weights, frame.positions + MARGIN
        if frame.warped:
            _spread(values, at, _sinc(), samples)
        else:
            samples[at.astype(np.int64)] += values
    return samples


def plain_spectra(samples: Floats, length: int) -> Floats:
    """Frames of one length across each row of `samples`, which is a block with half a block on each side."""
    frame = _plain_frame(0, length, length // 2, length // 2)
    at = BLOCK // 2 + np.arange(0, BLOCK, length)[:, None] + frame.positions.astype(np.int64)
    windowed, quarter = samples[:, at] * frame.weights, length // 2
    folded = windowed[..., quarter:-quarter].copy()
    folded[..., :quarter] += windowed[..., :quarter][..., ::-1]
    folded[..., quarter:] += windowed[..., -quarter:][..., ::-1]
    return np.asarray(scipy.fft.dct(folded, 4, norm="ortho"))


class TimeMap(NamedTuple):
    """Warped time and its speed at each border between samples, across a block and half a block on each side."""

    time: Floats
    warped: Floats
    speed: Floats

    @classmethod
    def of(cls, bends: Integers) -> "TimeMap":
        time, knots = np.arange(-BLOCK / 2, 3 * BLOCK / 2 + 1), np.linspace(-BLOCK, 2 * BLOCK, 3 * KNOTS + 1)
        speed = np.exp2(np.interp(time, knots, np.cumsum([0, *bends.ravel()]) * (BEND_CENTS / 1200)))
        return cls(time, np.concatenate(([0], np.cumsum(speed[:-1] + speed[1:]) / 2)), speed)

    def points(self, warped: Floats) -> tuple[Floats, Floats]:
        """The sample positions of these warped times, and the speed there."""
        return np.interp(warped, self.warped, self.time) - 0.5, np.interp(warped, self.warped, self.speed)


def _frames(splits: Integers, bends: Integers) -> Iterator[_Frame]:
    lengths = (SPLITS[splits[0]][-1], *SPLITS[splits[1]], SPLITS[splits[2]][0])
    time_map, start, bent = None, 0, bends.ravel().tolist()
    for before, length, after in zip(lengths, lengths[1:], lengths[2:], strict=False):
        left, right = min(before, length) // 2, min(length, after) // 2
        first, last = ((BLOCK + at) * KNOTS // BLOCK for at in (start - left, start + length + right - 1))
        if not any(bent[first : last + 1]):
            yield _plain_frame(start, length, left, right)
        else:
            time_map = time_map or TimeMap.of(bends)
            corners = time_map.warped[BLOCK // 2 + start + np.array([-left, left, length - right, length + right])]
            at, weights, slots, step = _grid(length, *corners)
            positions, speed = time_map.points(at)
            yield _Frame(start, length, positions, weights * np.sqrt(step / speed), slots, warped=True)
        start += length


@cache
def _plain_frame(start: int, length: int, left: int, right: int) -> _Frame:
    at, weights, slots, _ = _grid(length, -left, left, length - right, length + right)
    return _Frame(start, length, start + at - 0.5, weights, slots, warped=False)


def _grid(
    length: int, begin: float, risen: float, falling: float, end: float
) -> tuple[Floats, Floats, Integers, float]:
    """Evenly spaced points under a window with these corners: their times, weights, slots and spacing."""
    first, last = (begin + risen) / 2, (falling + end) / 2
    step = (last - first) / length
    slots = np.arange(-int((first - begin) / step + 0.5), length + int((end - last) / step + 0.5))
    at = first + (slots + 0.5) * step
    weights = np.sin(math.pi / 2 * np.minimum((at - begin) / (risen - begin), (end - at) / (end - falling)).clip(0, 1))
    folded = np.where(slots < 0, -1 - slots, np.where(slots >= length, 2 * length - 1 - slots, slots))
    return at, np.where(slots >= length, -weights, weights), folded.astype(np.int32), step


@cache
def _sinc() -> Floats:
    offsets = np.arange(1 - _SINC_ZEROS, _SINC_ZEROS + 1) - np.arange(_SINC_PHASES)[:, None] / _SINC_PHASES
    return windowed_sinc(offsets, _SINC_ZEROS)


def read_at(samples: Floats, positions: Floats) -> Floats:
    values = np.empty(len(positions))
    _gather(samples, positions, _sinc(), values)
    return values


@kernel
def _gather(samples: Floats, positions: Floats, sinc: Floats, values: Floats) -> None:
    for n in range(len(positions)):
        fine = int(positions[n] * _SINC_PHASES + 0.5)
        taps, around = sinc[fine % _SINC_PHASES], samples[fine // _SINC_PHASES + 1 - _SINC_ZEROS :]
        total = 0.0
        for tap in range(len(taps)):
            total += taps[tap] * around[tap]
        values[n] = total


@kernel
def _spread(values: Floats, positions: Floats, sinc: Floats, samples: Floats) -> None:
    for n in range(len(positions)):
        fine = int(positions[n] * _SINC_PHASES + 0.5)
        taps, around = sinc[fine % _SINC_PHASES], samples[fine // _SINC_PHASES + 1 - _SINC_ZEROS :]
        for tap in range(len(taps)):
            around[tap] += taps[tap] * values[n]

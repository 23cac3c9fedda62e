"""The MDCT, plain or in warped time.

The samples are made a continuous signal with a pulse whose shifts are orthonormal, and that is expanded in windowed
cosines of warped time, which are orthonormal too. So the transform keeps energy and its inverse is its transpose, up
to the top of the band. An ordinary resampler on each side would lose its transition band.
"""

import math
from functools import cache

import numpy as np
import scipy.fft

from pitchgraph.dsp.jit import kernel
from pitchgraph.dsp.refinement.warping import invert_map
from pitchgraph.streams import Floats, Indices, Samples
from pitchgraph.streams.coding import WARP_MARGIN, MdctLayout, Symbols

_PHASES = 256
_ROLL_OFF = 0.125


def span(layout: MdctLayout, start: int, stop: int) -> tuple[int, int]:
    """The samples that frames start..stop touch, with one to spare on each side for the pulse's table."""
    return (start - 1) * layout.length - 2 * layout.margin - 1, stop * layout.length + 1


def forward(layout: MdctLayout, samples: Samples, warp: Symbols) -> Samples:
    """The coefficients for a `span` of samples. `warp` starts with the row of the frame before the first."""
    folded = _fold(samples.astype(np.float64), _bends(layout, warp), layout.length, layout.bins, _pulse(layout.margin))
    return np.asarray(scipy.fft.dct(folded, 4, norm="ortho"), np.float32)


def inverse(layout: MdctLayout, coefficients: Samples, warp: Symbols) -> Floats:
    """These frames' share of their `span`, to be added to that of their neighbours."""
    folded = scipy.fft.dct(coefficients.astype(np.float64), 4, norm="ortho")
    return _unfold(folded, _bends(layout, warp), layout.length, _pulse(layout.margin))


def _bends(layout: MdctLayout, warp: Symbols) -> Floats:
    """The change in the logarithm of the speed of warped time, from knot to knot."""
    return np.asarray(warp * (layout.warp_step * math.log(2) / 1200)) if layout.knots else np.zeros((len(warp), 1))


@cache
def _pulse(margin: int) -> Floats:
    """Row p holds the pulse at the samples around a position p / _PHASES past a sample."""
    offsets = np.arange(-margin, margin + 2) - np.arange(_PHASES + 1)[:, None] / _PHASES
    if margin != WARP_MARGIN:  # the plain MDCT reads whole samples only
        return np.asarray(np.maximum(1 - np.abs(offsets), 0))
    size = 1024 * _PHASES
    edge = np.clip((0.5 - np.fft.rfftfreq(size, 1 / _PHASES)) / _ROLL_OFF + 0.5, 0, 1)
    # Its square and the mirror image of that about half the sample rate add up to 1.
    pulse = np.fft.irfft(np.sin(np.pi / 2 * np.sin(np.pi / 2 * edge) ** 2)) * _PHASES
    return np.asarray(pulse[np.rint(offsets * _PHASES).astype(np.int64)] * (np.abs(offsets) < margin))


@kernel
def _grid(bends: Floats, length: int, bins: int) -> tuple[Floats, Floats, Indices]:
    """One frame's points, even in warped time: their place in the frame, their weight, and where they fold to.

    The two halves differ in warped length. Each folds about its own middle, as it does in the neighbour that shares it.
    """
    knots = len(bends) // 2
    spacing = length / knots
    speed, warped = np.ones(2 * knots + 1), np.zeros(2 * knots + 1)
    for knot in range(2 * knots):
        speed[knot + 1] = speed[knot] * math.exp(bends[knot])
        warped[knot + 1] = warped[knot] + (speed[knot] + speed[knot + 1]) * spacing / 2
    rise, fall = warped[knots], warped[-1] - warped[knots]
    step = warped[-1] / 2 / bins
    slots = np.arange(-int(rise / 2 / step + 0.5), bins + int(fall / 2 / step + 0.5))
    at = rise / 2 + (slots + 0.5) * step
    positions, weights = invert_map(warped, speed, spacing, at)
    for n in range(len(slots)):
        inside = at[n] / rise if at[n] < rise else (warped[-1] - at[n]) / fall
        weights[n] = math.sin(math.pi / 2 * math.sin(math.pi / 2 * inside) ** 2) * math.sqrt(step / weights[n])
        if slots[n] < 0:
            slots[n] = -1 - slots[n]
        elif slots[n] >= bins:
            slots[n], weights[n] = 2 * bins - 1 - slots[n], -weights[n]
    return positions + 0.5, weights, slots


@kernel
def _fold(samples: Floats, bends: Floats, length: int, bins: int, pulse: Floats) -> Floats:
    folded = np.zeros((len(bends) - 1, bins))
    taps = pulse.shape[1]
    for frame in range(len(folded)):
        positions, weights, slots = _grid(bends[frame : frame + 2].ravel(), length, bins)
        for n in range(len(positions)):
            whole, phase = divmod(int(positions[n] * _PHASES), _PHASES)
            part = positions[n] * _PHASES - (whole * _PHASES + phase)
            low, high, around = pulse[phase], pulse[phase + 1], samples[frame * length + whole :]
            total = 0.0
            for tap in range(taps):
                total += (low[tap] + part * (high[tap] - low[tap])) * around[tap]
            folded[frame, slots[n]] += weights[n] * total
    return folded


@kernel
def _unfold(folded: Floats, bends: Floats, length: int, pulse: Floats) -> Floats:
    taps = pulse.shape[1]
    samples = np.zeros((len(folded) + 1) * length + taps)
    for frame in range(len(folded)):
        positions, weights, slots = _grid(bends[frame : frame + 2].ravel(), length, folded.shape[1])
        for n in range(len(positions)):
            whole, phase = divmod(int(positions[n] * _PHASES), _PHASES)
            part = positions[n] * _PHASES - (whole * _PHASES + phase)
            low, high, around = pulse[phase], pulse[phase + 1], samples[frame * length + whole :]
            value = weights[n] * folded[frame, slots[n]]
            for tap in range(taps):
                around[tap] += (low[tap] + part * (high[tap] - low[tap])) * value
    return samples

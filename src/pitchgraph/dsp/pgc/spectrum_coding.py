"""The MDCT coder's band envelope, its quantiser and its noise filling, each for one packet."""

from dataclasses import replace
from functools import cache

import numpy as np

from pitchgraph.dsp.pgc.channels import MAX_MAGNITUDE
from pitchgraph.dsp.pgc.integer_network import Integers
from pitchgraph.streams import Floats, Indices
from pitchgraph.streams.bitstream import BLOCK, SHORTEST, SLOTS, SPECTRUM_BANDS, SPLITS, Spectra

LEVELS, GAINS = 32, 512
PER_DB = 4
"""Steps and gains are counted in quarters of a decibel, above `_FLOOR_DB`."""
PER_LEVEL = 5 * PER_DB
_FLOOR_DB = -125  # of level 0, which stands for silence
_EDGES = np.array([0, 2, 4, 7, 10, 13, 17, 21, 26, 32, 40, 50, 62, 77, 96])  # in bins of the shortest frame
_TILT = np.array([0, 4, 14, 24, 32, 39, 45, 51, 56, 62, 67, 72, 77, 82], np.int32)  # 4 dB an octave
_BAND_SIXTEENTHS = 5  # the share of a band's level in its step
_FRAME_SIXTEENTHS = 3  # and that of the frame's loudest band
_UNCODED_BELOW = 15 * PER_DB  # a band so far under its step has only zeros, which are not sent


def band_edges(length: int) -> Indices:
    return np.asarray(_EDGES * (length // SHORTEST))


@cache
def _bins(length: int) -> Indices:
    return np.stack((np.arange(length), np.repeat(np.arange(SPECTRUM_BANDS), np.diff(band_edges(length)))))


class FrameLayout:
    """Where the frames of some blocks lie, and the frame, bin and band of each coefficient."""

    def __init__(self, split: Integers) -> None:
        splits = [SPLITS[index] for index in split]
        self.lengths: Indices = np.concatenate(splits)
        self.starts = np.cumsum(self.lengths) - self.lengths
        self.used = np.arange(SLOTS) < np.array([len(lengths) for lengths in splits])[:, None]
        """Which slots of each block hold a frame."""
        self.frame = np.repeat(np.arange(len(self.lengths)), self.lengths)
        self.bin, self.band = np.hstack([_bins(length) for length in self.lengths])
        self.cell = self.frame * SPECTRUM_BANDS + self.band
        """A cell is one band of one frame."""
        self.cell_starts = np.concatenate(([0], np.cumsum(np.bincount(self.cell))))

    def in_slots(self, values: Integers) -> Integers:
        slots = np.zeros((*self.used.shape, *values.shape[1:]), np.int32)
        slots[self.used] = values
        return slots


def exact_levels(blocks: Spectra, layout: FrameLayout) -> Floats:
    """Each frame's mean power in each band, in unrounded levels."""
    power = np.bincount(layout.cell, blocks.coefficients.ravel().astype(np.float64) ** 2) / np.bincount(layout.cell)
    decibels = 10 * np.log10(power.reshape(-1, SPECTRUM_BANDS) + 1e-30)
    return np.asarray(((decibels - _FLOOR_DB) * PER_DB / PER_LEVEL).clip(0, LEVELS - 1))


def rounded_levels(exact: Floats, last: Integers, hysteresis: float) -> Integers:
    """A band keeps its `last` level until it is more than `hysteresis` past the border to another, which saves bits."""
    levels = np.empty(exact.shape, np.int32)
    for frame, wanted in enumerate(exact):
        last = levels[frame] = last + np.sign(wanted - last) * np.rint(
            np.maximum(np.abs(wanted - last) - hysteresis, 0)
        )
    return levels


def band_steps(levels: Integers, gain: int) -> Integers:
    """Noise is allowed to follow the signal in part, in frequency and in time, and to rise with frequency."""
    shared = _BAND_SIXTEENTHS * levels + _FRAME_SIXTEENTHS * levels.max(axis=1, keepdims=True)
    return np.asarray(gain + _TILT + shared * PER_LEVEL // 16, np.int32)


def headroom(levels: Integers, gain: int) -> Integers:
    """How far each band's level is above its step."""
    return np.asarray(levels * PER_LEVEL - band_steps(levels, gain), np.int32)


def is_coded(levels: Integers, gain: int) -> Integers:
    return np.asarray((headroom(levels, gain) > -_UNCODED_BELOW) & (levels > 0))


def amplitude(steps: Integers) -> Floats:
    return np.asarray(10 ** ((steps / PER_DB + _FLOOR_DB) / 20))


def quantised(blocks: Spectra, layout: FrameLayout, gain: int, dead_zone: float) -> Spectra:
    """The blocks with their indices. Their coefficients stay as they were."""
    levels = blocks.levels[layout.used]
    scales = (is_coded(levels, gain) / amplitude(band_steps(levels, gain))).ravel()[layout.cell]
    scaled = blocks.coefficients * scales.reshape(-1, BLOCK)
    indices = np.trunc(scaled + (0.5 - dead_zone) * np.sign(scaled)).clip(-MAX_MAGNITUDE, MAX_MAGNITUDE)
    return replace(blocks, gain=np.full(len(blocks), gain, np.int32), indices=indices.astype(np.int32))


def filling_scales(blocks: Spectra, layout: FrameLayout) -> tuple[Floats, Floats]:
    """For each coefficient: its step, and the size of which the noise filling's network gives a multiple."""
    levels = blocks.levels[layout.used]
    steps = amplitude(band_steps(levels, int(blocks.gain[0])))
    usual = np.minimum(steps / 3, amplitude(levels * PER_LEVEL)) * (levels > 0)
    return steps.ravel()[layout.cell], usual.ravel()[layout.cell]


def decoded(blocks: Spectra) -> Spectra:
    """The blocks with the coefficients that their indices stand for."""
    steps, _ = filling_scales(blocks, FrameLayout(blocks.split))
    return replace(blocks, coefficients=(blocks.indices * steps.reshape(-1, BLOCK)).astype(np.float32))


def filled(blocks: Spectra, layout: FrameLayout, estimates: Floats, noise: Floats) -> Spectra:
    """`estimates` holds the base-2 logarithm of a zero's size, and the steps by which any other index is too small."""
    (steps, usual), indices = filling_scales(blocks, layout), blocks.indices.ravel()
    moved = blocks.coefficients.ravel() + np.sign(indices) * estimates[1].clip(-0.5, 0.5) * steps
    coefficients = np.where(indices == 0, usual * 2 ** np.minimum(estimates[0], 2) * noise, moved)
    return replace(blocks, coefficients=coefficients.reshape(-1, BLOCK).astype(np.float32))

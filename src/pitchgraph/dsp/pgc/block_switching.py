"""Chooses each block's frame lengths, and whether to warp it, by an estimate of the bits that it would take."""

import numpy as np

from pitchgraph.dsp.pgc.integer_network import Integers
from pitchgraph.dsp.pgc.spectrum_coding import band_edges
from pitchgraph.dsp.pgc.switched_mdct import MARGIN, TimeMap, plain_spectra, read_at
from pitchgraph.streams import Floats
from pitchgraph.streams.bitstream import BLOCK, SHORTEST, SPLITS

_LENGTHS = (BLOCK, BLOCK // 2, BLOCK // 4, SHORTEST)
_STEP_BELOW_BLOCK_DB = 12.0  # where a coder at about 8 kbit/s puts its step
_BAND_SHARE = 0.33  # of a band's level in the step, as in the quantiser
_FRAME_BITS = 10.0  # for one more frame's envelope
_LENGTH_FACTORS = {BLOCK: 1.06, BLOCK // 2: 1.03, BLOCK // 4: 1.0, SHORTEST: 1.0}  # long frames smear their noise
_WARP_BITS = 6.0  # for a block's bends
_SILENCE = 1e-14  # power


def _membership() -> Floats:
    """For each split, which it uses of all the frames of all lengths."""
    frames = [(length, start) for length in _LENGTHS for start in range(0, BLOCK, length)]
    used = [set(zip(split, np.cumsum([0, *split[:-1]]), strict=True)) for split in SPLITS]
    return np.array([[frame in chosen for frame in frames] for chosen in used], np.float64)


_MEMBERSHIP = _membership()


def choose(samples: Floats, bends: Integers, allowed: Integers) -> tuple[Integers, Integers]:
    """Each block's best split among those `allowed`, and its bends if they pay.

    `samples` has a row for each block, with `MARGIN` on each side. `bends` holds for each block those of the block
    before, its own and those of the block after.
    """
    plain = samples[:, MARGIN - BLOCK // 2 :][:, : 2 * BLOCK]
    steps = _steps(plain)
    bits = _split_bits(plain, steps)[:, allowed]
    chosen = np.zeros_like(bends[:, 1])
    if len(bent := np.flatnonzero(bends[:, 1].any(axis=1))):
        warped = np.array([_warped(samples[block], bends[block]) for block in bent])
        warped_bits = _split_bits(warped, steps[bent])[:, allowed] + _WARP_BITS
        pays = warped_bits.min(axis=1) < bits[bent].min(axis=1)
        bits[bent[pays]], chosen[bent[pays]] = warped_bits[pays], bends[bent[pays], 1]
    return allowed[bits.argmin(axis=1)], chosen


def _warped(samples: Floats, bends: Integers) -> Floats:
    time_map = TimeMap.of(bends)
    step = time_map.warped[-1] / (2 * BLOCK)
    positions, speed = time_map.points((np.arange(2 * BLOCK) + 0.5) * step)
    return np.asarray(read_at(samples, positions + MARGIN) * np.sqrt(step / speed))


def _steps(samples: Floats) -> Floats:
    """A step for each band, the same for every choice so that their estimates compare."""
    power, edges = (plain_spectra(samples, BLOCK // 4) ** 2).mean(axis=1) + _SILENCE, band_edges(BLOCK // 4)
    bands = np.add.reduceat(power, edges[:-1], axis=1) / np.diff(edges)
    shaped = bands**_BAND_SHARE * bands.mean(axis=1, keepdims=True) ** (1 - _BAND_SHARE)
    return np.asarray(np.sqrt(shaped) * 10 ** (-_STEP_BELOW_BLOCK_DB / 20))


def _split_bits(samples: Floats, steps: Floats) -> Floats:
    bits = []
    for length in _LENGTHS:
        scaled = plain_spectra(samples, length) / np.repeat(steps, np.diff(band_edges(length)), axis=1)[:, None]
        bits.append(np.log2(1 + np.abs(scaled)).sum(axis=2) * _LENGTH_FACTORS[length] + _FRAME_BITS)
    return np.asarray((np.hstack(bits)[:, None] * _MEMBERSHIP).sum(axis=2))

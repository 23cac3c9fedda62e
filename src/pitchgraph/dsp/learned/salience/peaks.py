"""Reads pitch candidates from the salience network's distribution over bins."""

import numpy as np

from pitchgraph.dsp.jit import kernel
from pitchgraph.dsp.learned.layers import Singles
from pitchgraph.dsp.learned.salience.architecture import BINS_PER_OCTAVE
from pitchgraph.dsp.mains import is_mains
from pitchgraph.streams import Floats

_PEAK_REACH_BINS = 2  # a peak's centre is the mean over this many bins to each side
_HALF_SEMITONE_BINS = BINS_PER_OCTAVE / 24
_HIGHEST_LOW_NOTE_HZ = 95.0
_MAINS_TOLERANCE_RATIO = 0.025  # the network's pitch for hum in noise strays this far
_CLEAR_MASSES = (0.75, 0.9)  # a peak is clear from the first of these probabilities, and fully so at the second


def strongest_peaks(
    probability: Singles, first_pitch: float, fmin: float, fmax: float, count: int
) -> tuple[Floats, Floats]:
    """Each frame's peaks within fmin..fmax, in Hz, and the probability within 50 cents of each; most likely first.

    `first_pitch` is that of the first bin. Where a frame has fewer than `count` peaks, the rest are 0.
    """
    centre, mass = np.zeros((2, len(probability), count))
    lowest, highest = BINS_PER_OCTAVE * np.log2(np.array([fmin, fmax]) / first_pitch)
    _find_peaks(probability, lowest - 1, highest + 1, centre, mass)  # a tone on a limit is measured on either side
    return np.clip(first_pitch * np.exp2(centre / BINS_PER_OCTAVE), fmin, fmax) * (mass > 0), mass


def low_note_shares(frequency: Floats, mass: Floats) -> Floats:
    """From 0 to 1 for each peak, how surely it is a clear and low pitch that cannot be mains hum."""
    is_low_note = (frequency < _HIGHEST_LOW_NOTE_HZ) & ~is_mains(frequency, _MAINS_TOLERANCE_RATIO)
    return np.asarray(np.interp(mass, _CLEAR_MASSES, (0, 1)) * is_low_note)


@kernel
def _find_peaks(probability: Singles, lowest: float, highest: float, centre: Floats, mass: Floats) -> None:
    bins, last = probability.shape[1], mass.shape[1] - 1
    for t in range(len(probability)):
        row = probability[t]
        for b in range(bins):
            if (b > 0 and row[b - 1] >= row[b]) or (b + 1 < bins and row[b + 1] > row[b]):
                continue
            total = moment = 0.0
            for near in range(max(b - _PEAK_REACH_BINS, 0), min(b + _PEAK_REACH_BINS + 1, bins)):
                total += row[near]
                moment += row[near] * near
            if total <= mass[t, last]:
                continue
            middle, total = moment / total, 0.0
            for near in range(max(int(middle) - 1, 0), min(int(middle) + 3, bins)):
                total += row[near] * min(max(_HALF_SEMITONE_BINS + 0.5 - abs(near - middle), 0.0), 1.0)
            if total > mass[t, last] and lowest <= middle <= highest:
                rank = last
                while rank > 0 and mass[t, rank - 1] < total:
                    centre[t, rank], mass[t, rank] = centre[t, rank - 1], mass[t, rank - 1]
                    rank -= 1
                centre[t, rank], mass[t, rank] = middle, total

"""Staudacher, Steixner, Griessner and Zierhofer, "Fast fundamental frequency determination via adaptive
autocorrelation", 2016."""

import math
from typing import NamedTuple

import numpy as np

from pitchgraph.dsp.jit import inner_kernel, kernel
from pitchgraph.dsp.levels import varying_power
from pitchgraph.dsp.peaks import parabolic_peak
from pitchgraph.dsp.products import dot
from pitchgraph.streams import Floats, Indices, Samples

_NEEDS_MORE_SAMPLES = -1  # in place of a lag or a period
_NO_PEAK = 0

# The octave check compares misfits, which are one minus the normalised correlation.
_SUBMULTIPLE_TOLERANCE_RATIO = 0.15  # a peak counts as half or a third of the period if it lies this near to it
_SHORTER_MISFIT_RATIO = 2.0  # the shorter period may fit this much worse, since a true one's multiples fit as well
_SHORTER_FIT_RATIO = 0.5  # it must also keep this share of the correlation, or noise would always pass
_LONGER_MISFIT_RATIO = 0.1  # twice the period must fit far better, for the same reason
_CERTAIN_FIT = 0.95  # above this correlation, twice the period is not tried, because waiting for it adds lag


class Search(NamedTuple):
    """The settings of the search for a period. Lengths are in samples."""

    segment: int
    shortest: int
    longest: int
    decay: float
    """The factor by which the exponential detector falls from one lag to the next."""
    threshold: float
    """The constant detector's level as a share of the segment's energy, or 0 for the exponential detector."""
    polish: bool
    check_octave: bool


class Estimates(NamedTuple):
    restarts: Indices
    """Where the segment after each estimate starts."""
    periods: Floats
    """In samples, and 0 where no peak came within the longest period."""
    confidence: Floats


def aac_estimates(samples: Samples, search: Search) -> Estimates:
    """All the estimates that these samples complete."""
    room = len(samples) // max(search.shortest, 1) + 1
    found = Estimates(np.empty(room, np.int64), np.zeros(room), np.zeros(room))
    count = _estimate(samples, search, found)
    return Estimates(found.restarts[:count], found.periods[:count], found.confidence[:count])


@kernel
def _estimate(samples: Samples, search: Search, out: Estimates) -> int:
    start, count = 0, 0
    while start + search.segment <= len(samples):
        rest = samples[start:]
        lag = _first_peak(rest, search) if varying_power(rest[: search.segment]) else _NO_PEAK
        period, fit = 0.0, 0.0
        if lag > 0 and search.polish:
            period, fit = _polish(rest, search.segment, lag, search.longest)
        elif lag > 0:
            period, fit = float(lag), _normalised(rest, search.segment, lag, _correlate(rest, search.segment, 0))
        if search.check_octave and period > 0:
            period, fit = _check_octave(rest, search, period, fit)
            lag = max(round(period), search.shortest)
        if lag == _NEEDS_MORE_SAMPLES or period == _NEEDS_MORE_SAMPLES:
            break
        start += lag if lag > 0 else search.longest
        out.restarts[count], out.periods[count], out.confidence[count] = start, period, min(max(fit, 0.0), 1.0)
        count += 1
    return count


@inner_kernel
def _correlate(samples: Samples, segment: int, lag: int) -> float:
    """Equation 1."""
    return dot(samples, samples[lag:], segment)


@inner_kernel
def _first_peak(samples: Samples, search: Search) -> int:
    """The lag of the first maximum after the correlation has fallen below the detector and met it again."""
    last = _correlate(samples, search.segment, 0)
    detector = search.threshold * last if search.threshold else last
    fallen, met = False, False
    for lag in range(1, search.longest + 2):
        if lag + search.segment > len(samples):
            return _NEEDS_MORE_SAMPLES
        value = _correlate(samples, search.segment, lag)
        if met and value < last:
            if lag > search.shortest:
                return lag - 1
            met = False
        if not search.threshold:
            detector *= search.decay
        if value < detector:
            fallen = True
        else:
            met = fallen and value >= last
            if not search.threshold:
                detector = value  # the decay starts where the correlation first falls faster than it would
        last = value
    return _NO_PEAK


@inner_kernel
def _normalised(samples: Samples, segment: int, lag: int, pinned_energy: float) -> float:
    product, energy = _correlate(samples, segment, lag), _correlate(samples[lag:], segment, 0)
    return product / math.sqrt(pinned_energy * energy) if energy > 0 else 0.0


@inner_kernel
def _polish(samples: Samples, segment: int, lag: int, longest: int) -> tuple[float, float]:
    """The period and height of the normalised correlation's nearest peak, which a change of level does not shift."""
    energy = _correlate(samples, segment, 0)
    before, here = _normalised(samples, segment, lag - 1, energy), _normalised(samples, segment, lag, energy)
    after = _normalised(samples, segment, lag + 1, energy)
    while before > here and lag > 2:
        lag -= 1
        before, here, after = _normalised(samples, segment, lag - 1, energy), before, here
    while after > here and lag < longest:
        lag += 1
        if lag + 1 + segment > len(samples):
            return float(_NEEDS_MORE_SAMPLES), 0.0
        before, here, after = here, after, _normalised(samples, segment, lag + 1, energy)
    offset, height = parabolic_peak(before, here, after, 0.5)
    return lag + offset, min(max(height, 0.0), 1.0)


@inner_kernel
def _check_octave(samples: Samples, search: Search, period: float, fit: float) -> tuple[float, float]:
    """A fading signal can slip under the detector for a period, and a strong second harmonic can meet it early."""
    for divisor in (3, 2):
        if period / divisor >= search.shortest:
            shorter, shorter_fit = _polish(samples, search.segment, round(period / divisor), round(period) - 1)
            divides = abs(shorter * divisor / period - 1) < _SUBMULTIPLE_TOLERANCE_RATIO
            fits = 1 - shorter_fit < _SHORTER_MISFIT_RATIO * (1 - fit) and shorter_fit > _SHORTER_FIT_RATIO * fit
            if divides and fits:
                return shorter, shorter_fit
    doubled = round(2 * period)
    if fit < _CERTAIN_FIT and doubled <= search.longest:
        if doubled + 1 + search.segment > len(samples):
            return float(_NEEDS_MORE_SAMPLES), 0.0
        longer, longer_fit = _polish(samples, search.segment, doubled, search.longest)
        if longer == _NEEDS_MORE_SAMPLES or 1 - longer_fit < _LONGER_MISFIT_RATIO * (1 - fit):
            return longer, longer_fit
    return period, fit

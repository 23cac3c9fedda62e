"""De Cheveigné and Kawahara, "YIN, a fundamental frequency estimator for speech and music", 2002."""

import math

import numpy as np

from pitchgraph.dsp.jit import kernel
from pitchgraph.dsp.levels import varying_power
from pitchgraph.dsp.periodicity import find_dips, keep_best
from pitchgraph.streams import Floats, Indices, Samples


@kernel
def lag_count(longest: float) -> int:
    return math.ceil(longest * 1.005) + 3


@kernel
def difference_function(samples: Samples, centre: int, window: int, out: Floats) -> None:
    """Equation 6, with each lag's two windows centred on the frame so that no lag looks earlier or later."""
    for lag in range(len(out)):
        first = centre - (window + lag - 1) // 2
        early, late = samples[first : first + window], samples[first + lag : first + lag + window]
        total = np.float32(0)
        for n in range(window):
            total += (early[n] - late[n]) ** 2
        out[lag] = total


@kernel
def yin_frames(
    samples: Samples, centres: Indices, window: int, shortest: float, longest: float, threshold: float, places: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """For each frame: the period in samples (0 for none), its aperiodicity, and those of `places` candidates."""
    periods, aperiodicity = np.zeros(len(centres)), np.ones(len(centres))
    rival_periods, rival_aperiodicity = np.zeros((len(centres), places)), np.ones((len(centres), places))
    difference = np.empty(lag_count(longest))
    lags, depths = np.empty(len(difference)), np.empty(len(difference))
    for i, centre in enumerate(centres):
        if varying_power(samples[centre - window // 2 : centre + window // 2 + 1]) == 0:
            continue
        difference_function(samples, centre, window, difference)
        count = find_dips(difference, shortest, longest, lags, depths)
        if count == 0:
            continue
        # Step 4, with the threshold counted from the deepest dip: in noise no dip passes a fixed one, and falling
        # back on the deepest would pick a multiple of the period at random.
        chosen = np.argmax(depths[:count] <= depths[:count].min() + threshold)
        periods[i], aperiodicity[i] = lags[chosen], depths[chosen]
        if places:
            keep_best(lags, depths, count, threshold, rival_periods[i], rival_aperiodicity[i])
    return periods, aperiodicity, rival_periods, rival_aperiodicity

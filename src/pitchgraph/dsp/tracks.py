"""Operations on tracks."""

import numpy as np

from pitchgraph.dsp.jit import kernel
from pitchgraph.streams import Floats, Track

LEAP = 2 ** (3 / 12)  # neighbours further apart than this are two notes, and nothing lay between them


def track_at(track: Track, points: Floats, time: Floats) -> Track:
    """The track at fractional frame indices. Voicing is the nearest frame's, and pitch is never mixed across a leap."""
    points = np.clip(np.round(points, 7), 0, len(track) - 1)  # so that rounding noise cannot decide a tie
    left = points.astype(np.int64)
    right = np.minimum(left + 1, len(track) - 1)
    part = points - left
    nearest = np.where(part < 0.5, left, right)

    def blend(values: Floats) -> Floats:
        a, b = values[left], values[right]
        return np.where(np.maximum(a, b) < LEAP * np.minimum(a, b), a + part * (b - a), values[nearest])

    f0 = blend(track.f0)
    confidence = track.confidence[left] + part * (track.confidence[right] - track.confidence[left])
    return Track(time, f0, confidence, np.where(f0 > 0, f0, blend(track.guess)))


def octaves_apart(first: Floats, second: Floats | float) -> Floats:
    """Very far where only one of the two is 0."""
    return np.asarray(np.abs(np.log2(np.maximum(first, 1e-30) / np.maximum(second, 1e-30))))


@kernel
def running_median(f0: Floats, half: int) -> Floats:
    """For all but `half` frames at each end: the median of the voiced frames around, or 0 if they are the minority."""
    medians = np.zeros(len(f0) - 2 * half)
    ordered = np.sort(f0[: 2 * half + 1])
    for i in range(len(medians)):
        if i:  # keep the window sorted: overwrite the value that leaves, and let the new one settle
            place = int(np.searchsorted(ordered, f0[i - 1]))
            new = f0[i + 2 * half]
            while place > 0 and ordered[place - 1] > new:
                ordered[place] = ordered[place - 1]
                place -= 1
            while place < 2 * half and ordered[place + 1] < new:
                ordered[place] = ordered[place + 1]
                place += 1
            ordered[place] = new
        if ordered[half] > 0:
            medians[i] = ordered[(np.searchsorted(ordered, 0.0, side="right") + 2 * half) // 2]
    return medians

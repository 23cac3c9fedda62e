"""Operations on tracks."""

import numpy as np
from numpy.typing import NDArray

from pitchgraph.dsp.jit import inner_kernel, kernel
from pitchgraph.streams import Floats
from pitchgraph.streams.track_frames import LEAP as LEAP
from pitchgraph.streams.track_frames import track_at as track_at


def octaves_apart(first: Floats, second: Floats | float) -> Floats:
    """The distance between two frequencies, which is very large where only one of them is 0."""
    return np.asarray(np.abs(np.log2(np.maximum(first, 1e-30) / np.maximum(second, 1e-30))))


def joined(f0: Floats) -> NDArray[np.bool_]:
    """For each pair of neighbours: whether both are voiced and less than three semitones apart."""
    return np.asarray(np.maximum(f0[:-1], f0[1:]) < LEAP * np.minimum(f0[:-1], f0[1:]))


def running_median(f0: Floats, half: int) -> Floats:
    """For all but `half` frames at each end: the median of the voiced frames around, or 0 if they are the minority."""
    medians = np.zeros(len(f0) - 2 * half)
    _slide(f0, np.sort(f0[: 2 * half + 1]), medians)
    return medians


@kernel
def _slide(f0: Floats, ordered: Floats, medians: Floats) -> None:
    last = len(ordered) - 1
    for i in range(len(medians)):
        if i:  # Keep the window sorted: overwrite the value that leaves, and move the new one to where it belongs.
            at, new = _count_up_to(ordered, f0[i - 1]) - 1, f0[i + last]
            while at > 0 and ordered[at - 1] > new:
                ordered[at] = ordered[at - 1]
                at -= 1
            while at < last and ordered[at + 1] < new:
                ordered[at] = ordered[at + 1]
                at += 1
            ordered[at] = new
        if ordered[last // 2] > 0:
            medians[i] = ordered[(_count_up_to(ordered, 0.0) + last) // 2]


@inner_kernel
def _count_up_to(ordered: Floats, value: float) -> int:
    """A binary search, which compiles much sooner than np.searchsorted."""
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ordered[middle] <= value else (low, middle)
    return low

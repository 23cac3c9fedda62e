"""Straight lines through a contour that stay within a bound."""

import math

import numpy as np

from pitchgraph.dsp.jit import kernel
from pitchgraph.streams import Floats


@kernel
def longest_line(start: int, pitch: Floats, bound: float) -> tuple[int, int]:
    """From the level `start` at the frame before `pitch`: the furthest frame that one line can reach, and its level.

    All is in quantiser steps, and the line ends on a whole one. NaN is a pause. Every frame narrows the cone of slopes
    that keep all so far within the bound, so the rounding of both ends is part of the error that is bounded.
    """
    frames, level = 1, int(np.rint(pitch[0]))
    shallowest, steepest = -math.inf, math.inf
    for count in range(1, len(pitch) + 1):
        rise = pitch[count - 1] - start
        if math.isnan(rise):
            break
        shallowest, steepest = max(shallowest, (rise - bound) / count), min(steepest, (rise + bound) / count)
        if shallowest > steepest:
            break
        lowest, highest = math.ceil(shallowest * count), math.floor(steepest * count)
        if lowest <= highest:
            frames, level = count, start + min(max(int(np.rint(rise)), lowest), highest)
    return frames, level

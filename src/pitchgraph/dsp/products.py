"""The dot product for kernels, which unlike BLAS rounds alike wherever its arrays lie in memory."""

import numpy as np

from pitchgraph.dsp.jit import inner_kernel
from pitchgraph.streams import Samples


@inner_kernel
def dot(first: Samples, second: Samples, length: int) -> float:
    """Of the first `length` values, summed in single precision."""
    total = np.float32(0)
    for n in range(length):
        total += first[n] * second[n]
    return float(total)

"""Estimates the bits that an arithmetic coder would need for rows of integers."""

import math

import numpy as np
from numpy.typing import NDArray

from pitchgraph.dsp.jit import kernel
from pitchgraph.streams import Indices

_SIZES, _OCTAVES = 24, 6
_CLASSES = 68


class Entropy:
    """The entropy of each index given the size of its neighbours, with the cost of sending the tables.

    The neighbours are the two before it in its row and the three nearest in the row before. Where all are 0, the octave
    of its place in the row takes their part, so that an empty band costs nothing. Magnitudes up to 7 have a class each,
    and the rest two classes an octave. Signs, and the place within a class, count as plain bits.
    """

    def __init__(self) -> None:
        self._counts = np.zeros((_SIZES + _OCTAVES, _CLASSES), np.int64)
        self._plain_bits = 0
        self._last_row: Indices | None = None

    def add(self, indices: NDArray[np.integer]) -> None:
        if not indices.size:
            return
        magnitudes = np.minimum(np.abs(indices.astype(np.int64)), 2**32)
        before = np.zeros_like(magnitudes[:1]) if self._last_row is None else self._last_row
        self._plain_bits += _count(np.vstack((before, magnitudes)), self._counts)
        self._last_row = magnitudes[-1:]

    @property
    def bits(self) -> float:
        totals = np.maximum(self._counts.sum(axis=1), 1)
        shares = np.maximum(self._counts, 1) / totals[:, None]
        # Without Rissanen's half log n for each free probability, a short clip would look cheaper than it is.
        free = np.maximum(np.count_nonzero(self._counts, axis=1) - 1, 0)
        return float(self._plain_bits - (self._counts * np.log2(shares)).sum() + (free * np.log2(totals)).sum() / 2)


@kernel
def _count(magnitudes: Indices, counts: Indices) -> int:
    """Counts all rows but the first, and returns their plain bits."""
    plain_bits, width = 0, magnitudes.shape[1]
    quiet = _SIZES + np.minimum(np.log2(width / (np.arange(width) + 0.5)).astype(np.int64), _OCTAVES - 1)
    for row in range(1, len(magnitudes)):
        here, above = magnitudes[row], magnitudes[row - 1]
        for k in range(width):
            near = 2 * above[k] + (above[k + 1] if k + 1 < width else 0)
            if k > 0:
                near += 2 * here[k - 1] + above[k - 1] + (here[k - 2] if k > 1 else 0)
            context = min(int(math.log2(1 + near) * 1.5 + 0.01), _SIZES - 1) if near else quiet[k]
            top, shift = here[k], 0
            if top > 7:
                while top > 3:
                    top, shift = top >> 1, shift + 1
                top += 2 * shift + 2
            counts[context, top] += 1
            plain_bits += shift + (here[k] > 0)
    return plain_bits

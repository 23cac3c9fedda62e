"""A picture's worth of a stream of any length."""

import numpy as np

from pitchgraph.streams import Floats


class Overview:
    """Keeps the greatest value of each column over every `stride` rows; the stride doubles to stay within `limit`."""

    def __init__(self, width: int, limit: int) -> None:
        self._cells = np.full((2 * limit, width), -np.inf)
        self._count = 0
        self.stride = 1

    def add(self, rows: Floats) -> None:
        while self._count + len(rows) > len(self._cells) * self.stride:
            half = len(self._cells) // 2
            self._cells[:half], self._cells[half:] = np.maximum(self._cells[::2], self._cells[1::2]), -np.inf
            self.stride *= 2
        np.maximum.at(self._cells, (self._count + np.arange(len(rows))) // self.stride, rows)
        self._count += len(rows)

    @property
    def rows(self) -> Floats:
        return self._cells[: -(-self._count // self.stride)]

"""The base of every stream type: a run of consecutive items, held as arrays of equal length."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float32]
Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Chunk:
    """Every field is an array whose first axis counts the items. Chunks are shared: never write to one."""

    kind: ClassVar[str] = "stream"

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, items: slice | NDArray[Any]) -> Self:
        return type(self)(*[array[items] for array in vars(self).values()])

    @classmethod
    def empty(cls) -> Self:
        return cls(*[np.zeros(0) for _ in fields(cls)])

    @classmethod
    def join(cls, chunks: Sequence[Self]) -> Self:
        """The chunks, one after another."""
        filled = [chunk for chunk in chunks if len(chunk)]
        if len(filled) < 2:
            return filled[0] if filled else cls.empty()
        return cls(*[np.concatenate(arrays) for arrays in zip(*[vars(c).values() for c in filled], strict=True)])


@dataclass(frozen=True, eq=False)
class Table(Chunk):
    """A stream with one number in each column, which the CSV, JSON Lines and NPZ outputs can write."""

    kind: ClassVar[str] = "table"

    def columns(self) -> dict[str, NDArray[Any]]:
        return dict(vars(self))

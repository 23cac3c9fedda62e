"""The base of every stream type: a run of consecutive items, held as arrays of equal length."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from pitchgraph.streams.info import Description, StreamInfo

Samples = NDArray[np.float32]
Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Chunk:
    """Every field is an array whose first axis counts the items. Chunks are shared: never write to one."""

    __slots__ = ("__dict__", "__weakref__", "_info")  # A slot keeps the info out of `vars`, which lists the arrays.
    kind: ClassVar[str] = "stream"
    described_by: ClassVar[type[Description] | None] = None

    @property
    def info(self) -> StreamInfo | None:
        """For the result of a graph and its slices, the grid and the description of the stream that it came from."""
        return getattr(self, "_info", None)

    def _with_info(self, info: StreamInfo | None) -> Self:
        if info is not None:
            object.__setattr__(self, "_info", info)
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_info": self.info}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return len(next(iter(vars(self).values()), ()))

    def __getitem__(self, items: slice | NDArray[Any]) -> Self:
        return type(self)(*[array[items] for array in vars(self).values()])._with_info(self.info)

    @classmethod
    def empty(cls) -> Self:
        return cls(*[np.zeros(0) for _ in fields(cls)])

    @classmethod
    def join(cls, chunks: Sequence[Self]) -> Self:
        """The chunks, one after another."""
        filled = [chunk for chunk in chunks if len(chunk)]
        if len(filled) == 1:
            return filled[0]
        arrays = [np.concatenate(parts) for parts in zip(*[vars(chunk).values() for chunk in filled], strict=True)]
        return (cls(*arrays) if filled else cls.empty())._with_info(chunks[0].info if len(chunks) else None)


@dataclass(frozen=True, eq=False)
class Table(Chunk):
    """A stream with one number in each column, which the CSV, JSON Lines and NPZ outputs can write."""

    kind: ClassVar[str] = "table"

    def columns(self) -> dict[str, NDArray[Any]]:
        return dict(vars(self))

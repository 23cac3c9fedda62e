"""NPZ files: written at any length in bounded memory, and read within a limit."""

import math
import zipfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pitchgraph.atomic import PendingFile
from pitchgraph.errors import InputError
from pitchgraph.files.pipes import is_seekable

_ROWS_AT_ONCE = 256


class Spool:
    """An array that grows in a scratch file, since its header must state a shape that is known only at the end."""

    def __init__(self, target: PendingFile, blank: NDArray[Any]) -> None:
        self._file, self._dtype = target.scratch(), blank.dtype
        self.shape = (0, *blank.shape[1:])
        self.used = 0
        """The columns up to the last that holds anything."""

    def append(self, array: NDArray[Any]) -> None:
        if len(array):
            self.shape = (self.shape[0] + len(array), *array.shape[1:])
            self._file.write(np.asarray(array, self._dtype).tobytes())
            if array.ndim > 1:
                self.used = int(np.flatnonzero(array.any(axis=0)).max(initial=self.used - 1)) + 1

    def copy(self, member: IO[bytes], rows: int | None, columns: int | None) -> None:
        rows, width = self.shape[0] if rows is None else min(rows, self.shape[0]), math.prod(self.shape[1:])
        shape = (rows, *self.shape[1:]) if columns is None else (rows, columns)
        np.lib.format.write_array_header_1_0(member, {"descr": self._dtype.str, "fortran_order": False, "shape": shape})
        self._file.seek(0)
        for start in range(0, rows, _ROWS_AT_ONCE):
            count = min(rows - start, _ROWS_AT_ONCE)
            part = np.frombuffer(self._file.read(count * width * self._dtype.itemsize), self._dtype)
            member.write(part.reshape(count, width)[:, :columns].tobytes())


def write_npz(
    target: PendingFile,
    constants: Mapping[str, Any],
    spools: Mapping[str, Spool],
    *,
    rows: int | None = None,
    columns: Mapping[str, int] | None = None,
    compression: int = zipfile.ZIP_STORED,
) -> None:
    """`rows` and `columns` cut the arrays short."""

    def entry(name: str) -> zipfile.ZipInfo:
        info = zipfile.ZipInfo(f"{name}.npy")  # Its fixed date makes two runs give the same bytes.
        info.compress_type = compression
        return info

    # zipfile would believe a Windows pipe's claim to be seekable.
    file = target.file if is_seekable(target.file) else target.scratch()
    with zipfile.ZipFile(file, "w") as archive:
        for name, value in constants.items():
            with archive.open(entry(name), "w") as member:
                np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)
        for name, spool in spools.items():
            with archive.open(entry(name), "w", force_zip64=True) as member:
                spool.copy(member, rows, (columns or {}).get(name))
    if file is not target.file:
        target.append(file)


class ArrayHeader(NamedTuple):
    shape: tuple[int, ...]
    by_column: bool
    dtype: np.dtype[Any]


def read_header(data: IO[bytes], member: zipfile.ZipInfo) -> ArrayHeader:
    """Read the header of an archive's opened member, and leave `data` at the first value.

    A ValueError says what is wrong, unless the member is a plain array of the size that its header states.
    """
    name = member.filename.removesuffix(".npy")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # The others unpack without bound.
        raise ValueError(f"'{name}' is compressed in a way that NumPy does not use")
    if np.lib.format.read_magic(data) != (1, 0):  # Later versions are for headers of over 64 kB.
        raise ValueError(f"'{name}' is not a plain array")
    header = ArrayHeader(*np.lib.format.read_array_header_1_0(data))
    if header.dtype.kind not in "biufU":
        raise ValueError(f"'{name}' holds neither real numbers nor text")
    if member.file_size != data.tell() + math.prod(header.shape) * header.dtype.itemsize:
        raise ValueError(f"'{name}' is cut short or damaged")
    return header


def read_arrays(path: Path, names: Collection[str], max_bytes: int) -> dict[str, NDArray[Any]]:
    """Those of the named arrays that the file holds. No header can make this take more memory than the limit."""
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if member.filename.removesuffix(".npy") in names]
            if sum(member.file_size for member in members) > max_bytes:
                raise InputError(f"{path}: its arrays pass the limit of {max_bytes:,} bytes; split it")
            for member in members:
                with archive.open(member) as data:
                    shape, by_column, dtype = read_header(data, member)
                    array = np.frombuffer(data.read(), dtype)
                arrays[member.filename.removesuffix(".npy")] = array.reshape(shape, order="F" if by_column else "C")
    except InputError:
        raise
    except Exception as error:  # zipfile and NumPy raise a dozen kinds on damaged data
        raise InputError(f"{path}: is cut short or damaged ({error}); write or copy it again") from error
    return arrays

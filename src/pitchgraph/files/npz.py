"""NPZ files: written at any length in bounded memory, and read within a limit."""

import math
import shutil
import zipfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pitchgraph.atomic import PendingFile, writing
from pitchgraph.errors import InputError
from pitchgraph.files.pipes import is_seekable


class NpzWriter:
    """Arrays grow along their first axis in scratch files, since an array's header states its length."""

    def __init__(self, target: PendingFile) -> None:
        self._target = target
        self._spools: dict[str, IO[bytes]] = {}
        self._headers: dict[str, dict[str, Any]] = {}

    def append(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        """An array's type and further axes are those of its first appearance, which may have no rows."""
        with writing(self._target.path):
            for name, array in arrays.items():
                if name not in self._spools:
                    self._spools[name] = self._target.scratch()
                    self._headers[name] = {"descr": array.dtype.str, "fortran_order": False, "shape": array[:0].shape}
                header = self._headers[name]
                header["shape"] = (header["shape"][0] + len(array), *header["shape"][1:])
                self._spools[name].write(np.asarray(array, header["descr"]).tobytes())

    def finish(self, constants: Mapping[str, Any]) -> None:
        with writing(self._target.path):
            if is_seekable(self._target.file):
                self._write_archive(self._target.file, constants)
                return
            with self._target.scratch() as whole:  # zipfile would believe a Windows pipe's claim to be seekable.
                self._write_archive(whole, constants)
                whole.seek(0)
                shutil.copyfileobj(whole, self._target.file)

    def _write_archive(self, file: IO[bytes], constants: Mapping[str, Any]) -> None:
        # ZipInfo's fixed date makes two runs give the same bytes.
        with zipfile.ZipFile(file, "w") as archive:
            for name, value in constants.items():
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                    np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)
            for name, spool in self._spools.items():
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member, spool:
                    np.lib.format.write_array_header_1_0(member, self._headers[name])
                    spool.seek(0)
                    shutil.copyfileobj(spool, member)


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

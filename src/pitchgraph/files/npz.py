"""Writes NPZ files of any length in bounded memory."""

import shutil
import zipfile
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from pitchgraph.files.atomic import PendingFile, writing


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
        # ZipInfo's fixed date makes two runs give the same bytes.
        with writing(self._target.path), zipfile.ZipFile(self._target.file, "w") as archive:
            for name, value in constants.items():
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                    np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)
            for name, spool in self._spools.items():
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member, spool:
                    np.lib.format.write_array_header_1_0(member, self._headers[name])
                    spool.seek(0)
                    shutil.copyfileobj(spool, member)

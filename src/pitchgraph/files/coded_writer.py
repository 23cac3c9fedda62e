"""Writes a parameter file of any length in bounded memory: compressed, and without the columns that stayed 0."""

import zipfile
from dataclasses import asdict, replace
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from pitchgraph.atomic import PendingFile
from pitchgraph.files.coded import FORMAT_PREFIX, VERSION
from pitchgraph.streams.coding import Coded, Harmonics, HarmonicsLayout, Layout

_ROWS_AT_ONCE = 256


class _Spool:
    """An array that grows in a scratch file, since its header must state a shape that is known only at the end."""

    def __init__(self, file: IO[bytes], blank: NDArray[Any]) -> None:
        self._file, self._dtype, self._rows = file, blank.dtype, 0
        self.row_shape = blank.shape[1:]
        self.used = 0
        """The columns up to the last that holds anything."""

    def append(self, array: NDArray[Any]) -> None:
        self._rows, self.row_shape = self._rows + len(array), array.shape[1:]
        self._file.write(np.asarray(array, self._dtype).tobytes())
        if self.row_shape:
            self.used = int(np.flatnonzero(array.any(axis=0)).max(initial=self.used - 1)) + 1

    def copy(self, member: IO[bytes], rows: int, columns: int | None) -> None:
        rows, shape = min(rows, self._rows), self.row_shape if columns is None else (columns,)
        header = {"descr": self._dtype.str, "fortran_order": False, "shape": (rows, *shape)}
        np.lib.format.write_array_header_1_0(member, header)
        self._file.seek(0)
        width = int(np.prod(self.row_shape))
        for start in range(0, rows, _ROWS_AT_ONCE):
            count = min(rows - start, _ROWS_AT_ONCE)
            part = np.frombuffer(self._file.read(count * width * self._dtype.itemsize), self._dtype)
            member.write(part.reshape(count, width)[:, :columns].tobytes())

    def close(self) -> None:
        self._file.close()


class CodedWriter:
    def __init__(self, target: PendingFile, layout: Layout) -> None:
        self._target, self._layout, self._kind = target, layout, layout.silence(0).kind
        self._spools = {name: _Spool(target.scratch(), blank) for name, blank in vars(layout.silence(0)).items()}

    def append(self, frames: Coded) -> None:
        if len(frames):
            for name, array in vars(frames).items():
                self._spools[name].append(array)

    def finish(self, samples: int) -> None:
        layout, columns = self._trimmed()
        constants = {"format": FORMAT_PREFIX + self._kind, "version": VERSION, "samples": samples, **asdict(layout)}
        spools = self._spools | ({"analysed_f0": self._spools["f0"]} if self._kind == Harmonics.kind else {})
        with zipfile.ZipFile(self._target.file, "w") as archive:
            for name, value in constants.items():
                with archive.open(_entry(name), "w") as member:
                    np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)
            for name, spool in spools.items():
                with archive.open(_entry(name), "w", force_zip64=True) as member:
                    spool.copy(member, layout.frames_for(samples), columns.get(name))

    def close(self) -> None:
        for spool in self._spools.values():
            spool.close()

    def _trimmed(self) -> tuple[Layout, dict[str, int]]:
        """The layout to state, and how many columns to keep of the arrays that can lose some."""
        indices = self._spools["indices"]
        if isinstance(layout := self._layout, HarmonicsLayout):
            count = min(max(self._spools["amplitude"].used, -(-indices.used // 2), 1), layout.harmonics)
            width = min(max(indices.used, 2 * count), indices.row_shape[0])
            return replace(layout, harmonics=count), {"amplitude": count, "phase": count, "indices": width}
        count = max(self._spools["coefficients"].used, 1)
        return layout, {"coefficients": count, "indices": min(max(indices.used, count), indices.row_shape[0])}


def _entry(name: str) -> zipfile.ZipInfo:
    """Its fixed date makes two runs give the same bytes."""
    entry = zipfile.ZipInfo(f"{name}.npy")
    entry.compress_type = zipfile.ZIP_DEFLATED
    return entry

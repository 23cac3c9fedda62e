"""Reads the parameter files that docs/parameters.md describes, row by row."""

import contextlib
import math
import os
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pitchgraph.atomic import STANDARD_STREAM
from pitchgraph.errors import InputError
from pitchgraph.files.npz import read_header
from pitchgraph.files.text import unreadable
from pitchgraph.streams import Floats
from pitchgraph.streams.coding import MAX_INDEX, Coded, HarmonicsLayout, Layout, MdctLayout

VERSION = 2
MAX_FRAME, MAX_KNOTS = 0.25, 32
MIN_HOP, MAX_HOP = 0.001, 0.05
MAX_HARMONICS, MAX_BANDS = 1000, 64
MAX_NOISE_PASSES = 8
_MAX_VALUE = 1e12
_LIMITS = {
    "rate": (1000, 768_000),
    "samples": (0, 2**40),
    "length": (2, 192_000),
    "knots": (0, MAX_KNOTS),
    "warp_step": (0.01, 25),
    "hop": (MIN_HOP, MAX_HOP),
    "harmonics": (1, MAX_HARMONICS),
    "bands": (1, MAX_BANDS),
    "noise_passes": (0, MAX_NOISE_PASSES),
}
_LAYOUTS: dict[str, type[Layout]] = {"mdct": MdctLayout, "harmonics": HarmonicsLayout}
_ANALYSES = {"mdct": "mdct-analysis", "harmonics": "harmonic-analysis"}
FORMAT_PREFIX = "pitchgraph-"
# What zipfile and NumPy's header parser raise on bytes that they did not write.
_MALFORMED = (EOFError, OSError, OverflowError, RuntimeError, SyntaxError, TypeError, ValueError)


class _Array(NamedTuple):
    data: IO[bytes]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]


class CodedReader:
    """Opening checks all but the values. `read` checks those, and the last rows are held against their checksum."""

    def __init__(self, path: Path, kind: str) -> None:
        self._path, self._kind = path, kind
        self._remedy = f"make it with `pitchgraph run {_ANALYSES[kind]} AUDIO -o FILE.npz`"
        self._opened = contextlib.ExitStack()
        with self._opened, self._reading():
            self._archive = self._opened.enter_context(self._open())
            self._version = self._checked_version()
            self.samples: int = self._number("samples", int)
            self.layout = self._layout()
            self.frames = self.layout.frames_for(self.samples)
            self._blank = self.layout.silence(0)
            self._arrays = {name: self._rows(name, blank) for name, blank in vars(self._blank).items()}
            if self._version > 1 and kind == "harmonics" and "analysed_f0.npy" in self._archive.namelist():
                self._arrays["analysed_f0"] = self._rows("analysed_f0", np.zeros(0))
            self._opened = self._opened.pop_all()

    def read(self, count: int) -> Coded:
        with self._reading():
            columns = {name: self._values(name, count, blank) for name, blank in vars(self._blank).items()}
        return type(self._blank)(**columns)

    def read_analysed_f0(self, count: int) -> Floats | None:
        """The contour that the phases belong to, if the file has it."""
        with self._reading():
            return self._values("analysed_f0", count, np.zeros(0)) if "analysed_f0" in self._arrays else None

    def close(self) -> None:
        self._opened.close()

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self._path}: {cause}; {self._remedy}")

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (zipfile.BadZipFile, zlib.error, tokenize.TokenError, *_MALFORMED) as error:
            raise self._refusal("the file is cut short or damaged") from error

    @contextlib.contextmanager
    def _open(self) -> Iterator[zipfile.ZipFile]:
        if str(self._path) == STANDARD_STREAM or (os.path.exists(self._path) and not os.path.isfile(self._path)):  # noqa: PTH110, PTH113
            raise InputError(f"{self._path}: parameters cannot be read from a pipe or a folder; name the file itself")
        try:
            file = self._path.open("rb")
        except OSError as error:
            raise unreadable(self._path, error) from error
        with file:
            if not (start := file.read(2)):
                raise self._refusal("the file is empty")
            if not b"PK".startswith(start):
                raise self._refusal("not a parameter file, which is an NPZ archive")
            with zipfile.ZipFile(file) as archive:
                yield archive

    def _checked_version(self) -> int:
        found = self._constant("format") if "format.npy" in self._archive.namelist() else None
        if not isinstance(found, str) or not found.startswith(FORMAT_PREFIX):
            raise self._refusal("not a parameter file of pitchgraph")
        if (kind := found.removeprefix(FORMAT_PREFIX)) != self._kind:
            if kind not in _ANALYSES:
                raise self._refusal(f"holds {found!r:.40}, not a coder's parameters")
            synthesis = _ANALYSES[kind].replace("analysis", "synthesis")
            raise InputError(f"{self._path}: holds {kind} frames, not {self._kind} frames; run {synthesis} on it")
        version = self._constant("version")
        if type(version) is not int or version < 1:
            raise self._refusal(f"its version is {version!r:.20}, which never existed")
        if version > VERSION:
            cause = f"file version {version} is newer than the version {VERSION} that this pitchgraph reads"
            raise InputError(f"{self._path}: {cause}; upgrade pitchgraph")
        return version

    def _layout(self) -> Layout:
        kind = _LAYOUTS[self._kind]
        stored = [field for field in fields(kind) if self._version > 1 or field.name != "noise_passes"]
        layout = kind(**{field.name: self._number(field.name, field.type) for field in stored})
        if isinstance(layout, MdctLayout) and (layout.length % 2 or layout.length > MAX_FRAME * layout.rate + 1):
            raise self._refusal(f"'length' is {layout.length}, but it must be even and at most {MAX_FRAME} s long")
        return layout

    def _number(self, name: str, kind: Any) -> Any:
        value, (lowest, highest) = self._constant(name), _LIMITS[name]
        if type(value) not in (int, kind) or not lowest <= value <= highest:
            whole = "whole " if kind is int else ""
            raise self._refusal(f"'{name}' is {value!r:.20}, not a {whole}number from {lowest:,} to {highest:,}")
        return kind(value)

    def _constant(self, name: str) -> Any:
        array = self._member(name)
        if array.shape != () or not 0 < array.dtype.itemsize <= 256:
            raise self._refusal(f"'{name}' is not a single value")
        return np.frombuffer(array.data.read(array.dtype.itemsize), array.dtype).item()

    def _member(self, name: str) -> _Array:
        if f"{name}.npy" not in self._archive.namelist():
            raise self._refusal(f"the array '{name}' is missing")
        entry = self._archive.getinfo(f"{name}.npy")
        data = self._opened.enter_context(self._archive.open(entry))
        try:
            shape, by_column, dtype = read_header(data, entry)
        except ValueError as error:
            if not str(error).startswith(f"'{name}'"):  # NumPy's own message would quote the damaged bytes
                raise
            raise self._refusal(str(error)) from error
        if by_column:
            raise InputError(f"{self._path}: '{name}' is stored by column; save np.ascontiguousarray of it")
        return _Array(data, shape, dtype)

    def _rows(self, name: str, blank: NDArray[Any]) -> _Array:
        array = self._member(name)
        shape = (self.frames, *blank.shape[1:])
        if name.endswith("indices") and len(array.shape) == 2:  # their number is the quantiser's choice
            most = 4 * max(column.shape[-1] for column in vars(self._blank).values()) + 64
            shape = (self.frames, min(max(array.shape[1], 0), most))
        if name == "coefficients" and len(array.shape) == 2 and self._version > 1:  # the rest are 0
            shape = (self.frames, min(max(array.shape[1], 0), shape[1]))
        if array.shape != shape:
            raise self._refusal(f"'{name}' has the shape {array.shape!s:.40}, where the constants call for {shape}")
        if array.dtype.kind not in ("iuf" if blank.dtype.kind == "f" else "iu"):
            raise self._refusal(f"'{name}' holds {array.dtype.name}, not {blank.dtype.name}")
        return array

    def _values(self, name: str, count: int, blank: NDArray[Any]) -> NDArray[Any]:
        data, shape, dtype = self._arrays[name]
        shape = (count, *shape[1:])
        values = np.frombuffer(data.read(math.prod(shape) * dtype.itemsize), dtype).reshape(shape)
        highest = _MAX_VALUE if blank.dtype.kind == "f" else MAX_INDEX
        if name == "warp" and isinstance(self.layout, MdctLayout):
            highest = self.layout.warp_limit
        lowest, highest = (0, self.layout.rate) if name.endswith("f0") else (-highest, highest)
        if values.size and not lowest <= float(values.min()) <= float(values.max()) <= highest:
            raise self._refusal(f"'{name}' holds NaN or a value outside {lowest:g} to {highest:g}")
        if name == "coefficients":
            values = np.pad(values, ((0, 0), (0, blank.shape[1] - shape[1])))
        return values.astype(blank.dtype)

"""The one file format for weights and checkpoints: the safetensors layout, which holds numbers and text only.

A file is an 8-byte header length, a JSON header and the raw arrays. Nothing is compressed, so no array can be larger
than the file. The header's metadata gives the format's version, the kind of model, its settings and a checksum.
"""

import json
import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pitchgraph.atomic import replacing
from pitchgraph.errors import GraphError

FORMAT, VERSION = "pitchgraph-weights", 1
MAX_FILE_BYTES = 1 << 30
_MAX_HEADER_BYTES = 1 << 20
_TYPES: dict[str, np.dtype[Any]] = {"F32": np.dtype("<f4"), "F16": np.dtype("<f2")}
_REMEDY = "give a file written by `pitchgraph train`"


@dataclass(frozen=True)
class Weights:
    """Named arrays, with the kind of model and the settings that they belong to."""

    kind: str
    settings: Mapping[str, Any]
    arrays: Mapping[str, NDArray[np.float32]]
    origin: str = "the model"

    def array(self, name: str, *shape: int) -> NDArray[np.float32]:
        """The array `name`, which must have this shape: compiled code trusts it."""
        found = self.arrays.get(name)
        if found is None or found.shape != shape:
            has = "is missing" if found is None else f"has shape {found.shape}, not {shape}"
            raise GraphError(f"{self.origin}: does not fit the {self.kind} model ({name} {has}); {_REMEDY}")
        return found

    def integer(self, name: str, lowest: int, highest: int) -> int:
        """The setting `name`, which must be a whole number in this range."""
        value = self.settings.get(name)
        if type(value) is not int or not lowest <= value <= highest:
            raise GraphError(f"{self.origin}: setting {name} must be from {lowest} to {highest}; {_REMEDY}")
        return value


def write_weights(path: Path, weights: Weights, *, half: bool = False) -> None:
    """Write `weights`, in 16-bit floats if `half`. An older file stays until the new one is complete."""
    code = "F16" if half else "F32"
    header: dict[str, Any] = {}
    data = bytearray()
    for name, array in weights.arrays.items():
        start = len(data)
        data += array.astype(_TYPES[code]).tobytes()
        header[name] = {"dtype": code, "shape": list(array.shape), "data_offsets": [start, len(data)]}
    header["__metadata__"] = {
        "format": FORMAT,
        "version": str(VERSION),
        "kind": weights.kind,
        "settings": json.dumps(weights.settings),
        "crc32": str(zlib.crc32(data)),
    }
    text = json.dumps(header, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 8)
    with replacing(path) as file:
        file.writelines([len(text).to_bytes(8, "little"), text, data])


def read_weights(path: Path, kind: str) -> Weights:
    """Read a file that holds a model of this `kind`."""
    try:
        if path.exists() and (not path.is_file() or path.stat().st_size > MAX_FILE_BYTES):
            raise GraphError(f"{path}: is not a file of at most {MAX_FILE_BYTES >> 20} MB; {_REMEDY}")
        content = path.read_bytes()
    except OSError as error:
        raise GraphError(f"{path}: cannot read the model ({error.strerror}); {_REMEDY}") from error
    length = int.from_bytes(content[:8], "little")
    try:
        header = json.loads(content[8 : 8 + min(length, _MAX_HEADER_BYTES)])
        about = header.pop("__metadata__")
        ours, version, found = about["format"] == FORMAT, int(about["version"]), str(about["kind"])
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError):
        ours = False
    if not ours:
        raise GraphError(f"{path}: is not a pitchgraph weights file, or its header is damaged; {_REMEDY}")
    if version > VERSION:
        raise GraphError(f"{path}: has weights format {version}, and this release reads {VERSION}; upgrade pitchgraph")
    if found != kind:
        raise GraphError(
            f"{path}: holds a model of kind {found!r}, not {kind!r}; give the weights of this node's model"
        )
    data = memoryview(content)[8 + length :]
    try:
        if zlib.crc32(data) != int(about["crc32"]):
            raise ValueError("the checksum is wrong")
        return Weights(kind, dict(json.loads(about["settings"])), _arrays(header, data), str(path))
    except (ValueError, KeyError, TypeError, RecursionError, OverflowError) as error:
        raise GraphError(f"{path}: is damaged or cut short ({error}); copy or train it again") from error


def _arrays(header: dict[str, Any], data: memoryview) -> dict[str, NDArray[np.float32]]:
    arrays, position = {}, 0
    for name, entry in sorted(header.items(), key=lambda item: item[1]["data_offsets"]):
        dtype, shape, (start, end) = _TYPES[entry["dtype"]], entry["shape"], entry["data_offsets"]
        whole = all(type(size) is int and size >= 0 for size in shape)
        if not whole or start != position or end > len(data) or end - start != math.prod(shape) * dtype.itemsize:
            raise ValueError(f"{name!r} does not have the size it declares")
        arrays[name], position = np.frombuffer(data[start:end], dtype).reshape(shape).astype(np.float32), end
        if not np.isfinite(arrays[name]).all():
            raise ValueError(f"{name!r} holds values that are not finite")
    return arrays

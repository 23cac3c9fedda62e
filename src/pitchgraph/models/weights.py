"""The one file format for weights and checkpoints: the safetensors layout, which holds numbers and text only.

A file is an 8-byte header length, a JSON header and the raw arrays. Nothing is compressed, so no array can be larger
than the file. The header's metadata gives the format's version, the kind of model, its settings and a checksum.
"""

import json
import stat
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors import SafetensorError, safe_open

from pitchgraph.atomic import replacing
from pitchgraph.errors import GraphError

FORMAT, VERSION = "pitchgraph-weights", 1
MAX_FILE_BYTES = 1 << 30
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
    """Write `weights`, in 16-bit floats if `half`. An older file stays until the new one is complete.

    The library's writer puts the metadata in a random order, so with it the same weights would not give the same file.
    """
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
        if not stat.S_ISREG((status := path.stat()).st_mode) or status.st_size > MAX_FILE_BYTES:
            raise GraphError(f"{path}: is not a file of at most {MAX_FILE_BYTES >> 20} MB; {_REMEDY}")
        path.open("rb").close()  # The library reports a file that may not be read as a missing one.
        with safe_open(path, "numpy") as file:
            about = file.metadata() or {}
            _check_kind(path, about, kind)
            arrays = {name: file.get_tensor(name) for name in file.offset_keys()}
        if zlib.crc32(b"".join(array.tobytes() for array in arrays.values())) != int(about["crc32"]):
            raise ValueError("the checksum is wrong")
        for name, array in arrays.items():
            if array.dtype not in _TYPES.values() or not np.isfinite(array).all():
                raise ValueError(f"{name!r} holds values that are not finite floats")
        singles = {name: array.astype(np.float32) for name, array in arrays.items()}
        return Weights(kind, dict(json.loads(about["settings"])), singles, str(path))
    except GraphError:
        raise
    except OSError as error:
        raise GraphError(f"{path}: cannot read the model ({error.strerror or error}); {_REMEDY}") from error
    except (SafetensorError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"is not a pitchgraph weights file, or is damaged or cut short ({error!s:.120})"
        raise GraphError(f"{path}: {cause}; copy or train it again") from error


def _check_kind(path: Path, about: Mapping[str, str], kind: str) -> None:
    if about.get("format") != FORMAT:
        raise GraphError(f"{path}: is not a pitchgraph weights file; {_REMEDY}")
    if (version := int(about["version"])) > VERSION:
        raise GraphError(f"{path}: has weights format {version}, and this release reads {VERSION}; upgrade pitchgraph")
    if (found := about["kind"]) != kind:
        raise GraphError(
            f"{path}: holds a model of kind {found!r}, not {kind!r}; give the weights of this node's model"
        )

"""Finds the files of a batch, and the place of each in the mirrored tree."""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path, PurePath
from typing import TypeVar

from pitchgraph.errors import os_reason, warn
from pitchgraph.files.suffixes import AUDIO_SUFFIXES, TRACK_SUFFIXES

__all__ = ["AUDIO_SUFFIXES", "TRACK_SUFFIXES", "absolute", "mirror", "walk"]

AnyPath = TypeVar("AnyPath", bound=PurePath)


def walk(folder: Path, *, avoid: Path | None = None) -> Iterator[Path]:
    """The files below a folder in a fixed order, without hidden ones. Links are followed, each folder once."""
    seen = {os.path.realpath(folder)} | ({os.path.realpath(avoid)} if avoid else set())
    for parent, folders, files in os.walk(folder, onerror=_warn_unreadable, followlinks=True):
        fresh = []
        for name in sorted(name for name in folders if not name.startswith(".")):
            if (real := os.path.realpath(Path(parent, name))) not in seen:
                seen.add(real)
                fresh.append(name)
        folders[:] = fresh
        yield from (Path(parent, name) for name in sorted(files) if not name.startswith("."))


def _warn_unreadable(error: OSError) -> None:
    warn(f"{error.filename}: {os_reason(error)}; the folder is left out")


def absolute(path: Path) -> Path:
    """Without `..`, but with the links that the user named."""
    return Path(os.path.realpath(path) if ".." in path.parts else path.absolute())


def below_common_folder(files: Sequence[AnyPath], folders: Sequence[AnyPath]) -> list[AnyPath]:
    """Each file's path below the deepest folder that holds all the folders. On several drives, each becomes one."""
    if len({folder.anchor.casefold() for folder in folders}) > 1:
        return [type(file)(*re.findall(r"[^\\/:?]+", file.drive), *file.parts[1:]) for file in files]
    root = next(top for top in (folders[0], *folders[0].parents) if all(f.is_relative_to(top) for f in folders))
    return [file.relative_to(root) for file in files]


def mirror(sources: Sequence[Path], suffixes: Collection[str], out_dir: Path | None) -> dict[Path, Path]:
    """Each input file, with its path below the deepest folder that holds all the sources.

    That path has lost its extension, unless two files would then share it.
    """
    files: dict[Path, Path] = {}
    tops = []
    for source in sources:
        is_folder = os.path.isdir(source)  # noqa: PTH112 (Path.is_dir raises on an overlong name)
        tops.append(absolute(source) if is_folder else absolute(source).parent)
        inside = (path for path in walk(source, avoid=out_dir) if path.suffix.lower() in suffixes)
        for path in inside if is_folder else [source]:
            files.setdefault(tops[-1] / path.relative_to(source) if is_folder else absolute(source), path)
    whole = dict(zip(files.values(), below_common_folder(list(files), tops), strict=True))
    # Compared without case, as some file systems do.
    uses = Counter(str(form).casefold() for name in whole.values() for form in {name, name.with_suffix("")})
    return {
        path: name if uses[str(name.with_suffix("")).casefold()] > 1 else name.with_suffix("")
        for path, name in whole.items()
    }

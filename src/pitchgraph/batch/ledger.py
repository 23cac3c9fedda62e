"""The log of an output folder, which says what batches have written there, and so what a batch may replace."""

import contextlib
import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import IO, Self

from pitchgraph import __version__
from pitchgraph.atomic import replacing, writable_target, writing
from pitchgraph.batch.plans import file_digest, saved_endings
from pitchgraph.errors import OutputError, PitchgraphError

NAME = "pitchgraph-batch.log"
VERSION = 2


def kept(path: Path, cause: str) -> OutputError:
    return OutputError(f"{path}: {cause}, so it is kept; write elsewhere, or add --overwrite to replace it")


@dataclass(frozen=True)
class Entry:
    """A line of the log: the SHA-256 of an input's `content`, and of each file that a graph has made from it."""

    name: str
    source: Path
    graph: Path
    content: str
    outputs: Mapping[Path, str]
    stamp: str = ""
    """Version 1 has only this one hash, of the graph, the input and the outputs together."""

    def proven(self, content: str) -> Self:
        """An entry of version 1 with its separate hashes, if its stamp shows that nothing has changed."""
        with contextlib.suppress(PitchgraphError):
            if self.stamp and all(path.is_file() for path in self.outputs):
                outputs = {path: file_digest(path) for path in self.outputs}
                joined = " ".join([file_digest(self.graph), content, *outputs.values()])
                if hashlib.sha256(joined.encode()).hexdigest() == self.stamp:
                    return replace(self, content=content, outputs=outputs, stamp="")
        return self

    def is_of(self, source: Path, content: str) -> bool:
        """A recording stays the same input if it is either edited or moved."""
        return self.content == content or os.path.realpath(self.source) == os.path.realpath(source)


def is_changed(path: Path, entry: Entry | None, source: Path, content: str) -> bool:
    """Whether an existing output differs from what was written. One that was not written for this input is refused."""
    if entry is None or not path.is_file():
        raise kept(path, "was not written by a batch")
    if not entry.is_of(source, content):
        raise kept(path, f"was written for {entry.source}")
    return entry.outputs[path] != file_digest(path)


class Ledger:
    """Several batches may share a folder. Each writes below a hidden `stage` of its own, and moves whole files out."""

    def __init__(self, out_dir: Path) -> None:
        self._folder, self._path, self._position = out_dir, out_dir / NAME, 0
        self._endings = cache(saved_endings)
        self.entries: dict[Path, Entry] = {}
        """The newest for each output."""
        self.stage = out_dir / f".pitchgraph-{secrets.token_hex(4)}.part"
        with writing(out_dir):
            out_dir.mkdir(parents=True, exist_ok=True)
        with self.locked():
            for mark in out_dir.glob(".pitchgraph-*.part/running"):  # A batch that was killed has left its stage.
                with contextlib.suppress(OSError), mark.open("ab") as file:
                    if _lock(file, wait=False):
                        shutil.rmtree(mark.parent)
            self.stage.mkdir()
            self._running = (self.stage / "running").open("ab")
            _lock(self._running, wait=False)

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other batches waiting, and read what they have added. `record` and `publish` need this."""
        with writing(self._path), self._path.open("a+b") as self._file:
            _lock(self._file, wait=True)
            self._file.seek(self._position)
            line = b"\n"
            for line in self._file:
                self._read(line)
            self._position = self._file.tell()
            if not line.endswith(b"\n"):
                self._file.write(b"\n")
            yield

    def _read(self, line: bytes) -> None:
        """A line that a crash cut short, or that a later version wrote, is passed over, and its files are kept."""
        with contextlib.suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError, PitchgraphError):
            told = json.loads(line)
            name, source, graph = told["name"], Path(told["input"]), self._folder / told["graph"]
            if told["version"] == 1:
                outputs = {self._folder / f"{name}{ending}": "" for ending in self._endings(graph)}
                self.entries |= dict.fromkeys(outputs, Entry(name, source, graph, "", outputs, told["stamp"]))
            elif told["version"] == VERSION:
                outputs = {self._folder / file: digest for file, digest in told["outputs"].items()}
                self.entries |= dict.fromkeys(outputs, Entry(name, source, graph, told["content"], outputs))

    def record(self, entry: Entry) -> None:
        outputs = {
            (path.relative_to(self._folder) if path.is_relative_to(self._folder) else path).as_posix(): digest
            for path, digest in entry.outputs.items()
        }
        told = {"version": VERSION, "name": entry.name, "input": str(entry.source), "graph": entry.graph.name}
        told |= {"pitchgraph": __version__, "content": entry.content, "outputs": outputs}
        self._file.write(json.dumps(told).encode() + b"\n")
        self._file.flush()
        self.entries |= dict.fromkeys(entry.outputs, entry)

    def publish(self, entry: Entry, staged: Mapping[Path, Path], overwrite: bool) -> None:
        """Move whole files to their places, unless someone has written there during the analysis."""
        for path in () if overwrite else filter(os.path.exists, staged):
            if is_changed(path, self.entries.get(path), entry.source, entry.content):
                raise kept(path, "has been changed since it was written")
        targets = {whole: writable_target(path) for path, whole in staged.items()}
        # Wherever a crash falls in this order of steps, a file is either missing or as the log says.
        for whole, target in targets.items():
            with writing(target):
                target.parent.mkdir(parents=True, exist_ok=True)
                if target.is_file():
                    shutil.copymode(target, whole)
                    target.unlink()
        self.record(entry)
        for whole, target in targets.items():
            _move(whole, target)

    def close(self) -> None:
        self._running.close()
        shutil.rmtree(self.stage, ignore_errors=True)


def _move(whole: Path, target: Path) -> None:
    if not target.exists():  # What is left by now is a pipe or a device.
        with contextlib.suppress(OSError):  # A link may lead to another disk.
            whole.rename(target)
            return
    with whole.open("rb") as source, replacing(target) as file:
        shutil.copyfileobj(source, file)


def _lock(file: IO[bytes], *, wait: bool) -> bool:
    """Lock a file until it is closed or its process ends. Windows and some network disks give no such lock."""
    with contextlib.suppress(ImportError, OSError):
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        return True
    return False

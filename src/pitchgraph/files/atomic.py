"""Output files that appear whole or not at all."""

import contextlib
import os
import re
import secrets
import shutil
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from pitchgraph.errors import OutputError
from pitchgraph.files.text import os_reason

STANDARD_STREAM = "-"
_NAME_LENGTH = 48  # of an output's name that its temporary name keeps
_UNFINISHED = re.compile(r"\.(.+)\.[0-9a-f]{8}\.part", re.DOTALL)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure of the system into one line about this output. A closed pipe is left to the command line."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        name = "standard output" if str(path) == STANDARD_STREAM else path
        remedy = "check that its folder exists, is writable and has free space"
        raise OutputError(f"{name}: cannot write ({os_reason(error)}); {remedy}") from error


class PendingFile:
    """Written under a temporary name and renamed by `commit`. `-`, pipes and devices are written directly."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._temporary: Path | None = None
        self.file: IO[bytes]
        with writing(path):
            if str(path) == STANDARD_STREAM:
                self.file = sys.stdout.buffer
            elif path.is_dir():
                raise OutputError(f"{path}: is a folder; give a file name")
            elif path.exists() and not path.is_file():
                self.file = path.open("wb")
            else:
                self._target = Path(os.path.realpath(path))  # a link is written through, not replaced
                if self._target.exists() and not os.access(self._target, os.W_OK):
                    raise OutputError(f"{path}: is read-only; choose another name or change its permissions")
                name = f".{self._target.name[:_NAME_LENGTH]}.{secrets.token_hex(4)}.part"
                self._temporary = self._target.with_name(name)
                self.file = self._temporary.open("x+b")

    def write(self, data: bytes) -> None:
        with writing(self.path):
            self.file.write(data)
            if self._temporary is None:
                self.file.flush()

    def scratch(self) -> IO[bytes]:
        """A nameless file on the same disk, for a format that must know its length before its content."""
        with writing(self.path):
            return tempfile.TemporaryFile(dir=self._temporary.parent if self._temporary else None)

    def commit(self) -> None:
        try:
            with writing(self.path):
                self.file.flush()
                if self._temporary is not None:
                    os.fsync(self.file.fileno())
                    self.file.close()
                    if self._target.exists():
                        shutil.copymode(self._target, self._temporary)
                    self._temporary.replace(self._target)
        finally:
            self.discard()

    def discard(self) -> None:
        if str(self.path) != STANDARD_STREAM:
            with contextlib.suppress(OSError):
                self.file.close()
        if self._temporary is not None:
            self._temporary.unlink(missing_ok=True)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A binary file that takes the place of `path` if the block ends without an error."""
    pending = PendingFile(path)
    try:
        with writing(path):
            yield pending.file
        pending.commit()
    finally:
        pending.discard()


def remove_unfinished(outputs: Iterable[Path]) -> None:
    """Remove the temporary files that killed processes left of these outputs."""
    folders = defaultdict(set)
    for path in outputs:
        folders[path.parent].add(path.name[:_NAME_LENGTH])
    for folder, names in folders.items():
        with contextlib.suppress(OSError):
            for path in list(folder.iterdir()):
                if (match := _UNFINISHED.fullmatch(path.name)) and match[1] in names:
                    path.unlink()

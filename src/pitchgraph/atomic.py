"""Output files that appear whole or not at all."""

import contextlib
import os
import secrets
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from pitchgraph.errors import OutputError, os_reason

STANDARD_STREAM = "-"
_NAME_LENGTH = 48  # of an output's name that its temporary name keeps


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


def identity(path: Path, stream: str = "stdin") -> object:
    """The same for any two names of one file. `-` is that standard stream, or the file that it is redirected to."""
    is_stream = str(path) == STANDARD_STREAM
    # A write goes to the real path, which exists for `missing/../take.wav` although the system cannot follow that.
    name = stream if is_stream else str(path) if "\0" in str(path) else os.path.realpath(path)
    with contextlib.suppress(OSError, ValueError, AttributeError):
        status = os.fstat(getattr(sys, stream).fileno()) if is_stream else Path(name).stat()
        if stat.S_ISREG(status.st_mode):
            return status.st_dev, status.st_ino
    return name


def writable_target(path: Path) -> Path:
    """The file that a write to this path replaces. A link is written through, and stays."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise OutputError(f"{path}: is a folder; give a file name")
    if target.exists() and not os.access(target, os.W_OK):
        raise OutputError(f"{path}: is read-only; choose another name or change its permissions")
    return target


class PendingFile:
    """Written under a temporary name and renamed by `commit`. `-`, pipes and devices are written directly."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._temporary: Path | None = None
        self._scratch_files: list[IO[bytes]] = []
        self.file: IO[bytes]
        with writing(path):
            if str(path) == STANDARD_STREAM:
                self.file = sys.stdout.buffer
            elif path.exists() and not (path.is_file() or path.is_dir()):
                self.file = path.open("wb")
            else:
                self._target = writable_target(path)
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
            file = tempfile.TemporaryFile(dir=self._temporary.parent if self._temporary else None)  # noqa: SIM115
        self._scratch_files.append(file)
        return file

    def append(self, scratch: IO[bytes]) -> None:
        scratch.seek(0)
        shutil.copyfileobj(scratch, self.file)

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
        for file in self._scratch_files + [self.file] * (str(self.path) != STANDARD_STREAM):
            with contextlib.suppress(OSError):  # On a full disk, closing repeats a failure that is already reported.
                file.close()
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

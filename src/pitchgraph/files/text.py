"""Reads text files however they were saved."""

import codecs
import contextlib
import sys
from pathlib import Path

from pitchgraph.errors import InputError, os_reason

UNDECODABLE = "\ufffd"

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def unreadable(name: Path | str, error: OSError) -> InputError:
    return InputError(f"{name}: {os_reason(error)}; check the path and its permissions")


def read_text(path: Path, *, max_bytes: int) -> str:
    return decoded(read_bytes(path, max_bytes=max_bytes))


def read_bytes(path: Path, *, max_bytes: int) -> bytes:
    data = b""
    try:
        with contextlib.nullcontext(sys.stdin.buffer) if str(path) == "-" else path.open("rb") as file:
            while len(data) <= max_bytes and (more := file.read(min(max_bytes + 1, 2**24))):
                data += more
    except OSError as error:
        raise unreadable(path, error) from error
    except ValueError as error:
        raise InputError(f"{str(path)!r}: not a valid file name; check the path") from error
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes:,} bytes; check that this is the right file")
    return data


def decoded(data: bytes) -> str:
    """The text with plain line ends. Bytes of a legacy code page, whose meaning is a guess, become UNDECODABLE."""
    text = data.decode(_encoding(data), errors="replace")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:512]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) // 4 else "utf-8"

"""What libsndfile does not tell about Ogg and MP3 files."""

import os
from typing import IO

_LONGEST_PAGE = 2**16


def is_mp3_without_length(file: IO[bytes]) -> bool:
    """Leaves the file at its first frame."""
    frame = _first_frame(file)
    return _is_mpeg(frame) and b"Xing" not in frame and b"Info" not in frame


def is_joined(file: IO[bytes]) -> bool:
    """Whether another Ogg stream or MP3 file follows the first."""
    frame = _first_frame(file)
    if frame.startswith(b"OggS"):
        opening, page = file.read(4096), _last_page(file)
        return len(page) > 27 and page[14:18] not in opening  # its serial number
    header = max(frame.find(b"Xing"), frame.find(b"Info"))
    if not _is_mpeg(frame) or not 0 < header < len(frame) - 16 or frame[header + 7] & 3 != 3:  # frames and bytes stated
        return False
    file.seek(int.from_bytes(frame[header + 12 : header + 16]), os.SEEK_CUR)
    rest = file.read(256)
    rest = rest[128:] if rest.startswith(b"TAG") else rest
    return len(rest) > 64 and (rest.startswith(b"ID3") or _is_mpeg(rest))


def ends_with_last_page(file: IO[bytes]) -> bool:
    """Whether an Ogg file's last page is whole and is flagged as the end of its stream."""
    page = _last_page(file)
    return len(page) > 27 and page[5] & 4 != 0 and len(page) >= 27 + page[26] + sum(page[27 : 27 + page[26]])


def _first_frame(file: IO[bytes]) -> bytes:
    """The first bytes after any ID3 tag, at which it leaves the file."""
    file.seek(0)
    tag = file.read(10)
    start = 10 + sum(byte << 7 * (3 - i) for i, byte in enumerate(tag[6:])) if tag.startswith(b"ID3") else 0
    file.seek(start)
    frame = file.read(64)
    file.seek(start)
    return frame


def _is_mpeg(frame: bytes) -> bool:
    return len(frame) > 1 and frame[0] == 0xFF and frame[1] >= 0xE0 and frame[1] & 6 != 0


def _last_page(file: IO[bytes]) -> bytes:
    file.seek(max(file.seek(0, os.SEEK_END) - _LONGEST_PAGE, 0))
    tail = file.read()
    return tail[tail.rfind(b"OggS") :]

"""What sound devices and MIDI ports have in common."""

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence


def matching(wanted: str, names: Sequence[str]) -> list[int]:
    """The positions of the names that equal `wanted`, or else of those that contain it, in any case."""
    part = wanted.casefold()
    same = [index for index, name in enumerate(names) if name.casefold() == part]
    return same or [index for index, name in enumerate(names) if part in name.casefold()]


@contextlib.contextmanager
def muffled() -> Iterator[None]:
    """ALSA and JACK print their own complaints to standard error, where they would bury our one line."""
    sys.stderr.flush()
    saved, null = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(null, 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
        os.close(null)

"""What sound devices and MIDI ports have in common."""

import atexit
import contextlib
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from typing import Any

from pitchgraph.errors import InputError, require

_CLOSING_SECONDS = 2.0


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


def sounddevice() -> Any:
    try:
        return require("sounddevice", "microphone")
    except OSError as error:
        remedy = "install it (on Debian and Ubuntu: apt install libportaudio2)"
        raise InputError(f"sound devices need PortAudio ({error}); {remedy}") from error


def close_stream(stream: Any) -> None:
    """PortAudio waits for ever on a JACK server that has gone, both here and as Python exits."""
    closing = threading.Thread(target=stream.close, daemon=True)
    with muffled():
        closing.start()
        closing.join(_CLOSING_SECONDS)
    if closing.is_alive():
        atexit.unregister(sounddevice()._exit_handler)

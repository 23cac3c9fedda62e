"""Reads audio files and pipes block by block."""

import sys
from pathlib import Path

import numpy as np
import soundfile

from pitchgraph.errors import InputError, warn
from pitchgraph.files.atomic import STANDARD_STREAM
from pitchgraph.files.text import os_reason
from pitchgraph.streams import Samples


class _ForwardOnly(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after each read of a seekable file, which silently corrupts variable-bitrate MP3."""

    def seekable(self) -> bool:
        return False


class AudioFile:
    """`-` is standard input. `frames` is what the header claims, or None for a pipe."""

    def __init__(self, path: Path) -> None:
        piped = str(path) == STANDARD_STREAM
        self.label = "standard input" if piped else str(path)
        try:
            if not piped:
                path.open("rb").close()  # libsndfile says only "System error"
            self._file = _ForwardOnly(sys.stdin.fileno(), closefd=False) if piped else _ForwardOnly(path)
        except OSError as error:
            raise InputError(f"{self.label}: {os_reason(error)}; check the path and its permissions") from error
        except soundfile.LibsndfileError as error:
            raise InputError(
                f"{self.label}: cannot be read as audio ({error.error_string}); convert it to WAV"
            ) from error
        self.rate: int = self._file.samplerate
        self.frames: int | None = None if piped else self._file.frames

    def read(self, count: int) -> Samples:
        """Up to `count` frames, shaped (samples, channels); none at the end."""
        try:
            return np.asarray(self._file.read(count, dtype="float32", always_2d=True))
        except soundfile.LibsndfileError as error:
            warn(f"{self.label}: is damaged or cut short ({error.error_string}); only what came before is used")
            return np.zeros((0, self._file.channels), np.float32)

    def close(self) -> None:
        self._file.close()

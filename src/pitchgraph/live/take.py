"""Keeps the input of a live run in a file. A thread of its own writes it, so a slow disk never holds up the graph."""

import contextlib
import queue
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from pitchgraph.atomic import PendingFile
from pitchgraph.errors import GraphError, OutputError, warn
from pitchgraph.streams import Samples

_FORMATS = {".flac": ("FLAC", "PCM_24"), ".wav": ("WAV", "FLOAT")}
_MOST_FLAC_CHANNELS = 8
_MOST_WAV_SAMPLES = (2**32 - 4096) // 4
_SILENCE_AT_A_TIME = 65536


def check_name(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise GraphError(f"--record {path}: a take is FLAC or WAV; end the name with .flac or .wav")


class Take:
    """It holds every channel. Whatever it has been given is kept by `close`, however the run ends."""

    def __init__(self, path: Path, rate: int, channels: int) -> None:
        self._path, (self._format, subtype) = path, _FORMATS[path.suffix.lower()]
        if self._format == "FLAC" and channels > _MOST_FLAC_CHANNELS:
            raise GraphError(f"--record {path}: FLAC holds up to 8 channels, and the input has {channels}; use .wav")
        self._target = PendingFile(path)
        try:
            descriptor = self._target.file.fileno()
            self._file = soundfile.SoundFile(
                descriptor, "w", rate, channels, subtype, format=self._format, closefd=False
            )
        except soundfile.SoundFileError as error:
            self._target.discard()
            raise OutputError(f"{path}: cannot be recorded to ({error}); choose another file or format") from error
        self._blocks: queue.SimpleQueue[tuple[int, Samples] | None] = queue.SimpleQueue()
        self._written, self._peak, self._failure = 0, 0.0, ""
        self._writer = threading.Thread(target=self._write_all, daemon=True)
        self._writer.start()

    def add(self, position: int, samples: Samples) -> None:
        """What is missing before `position` becomes silence, as it did for the graph."""
        if not self._failure:
            self._blocks.put((position, samples))

    def close(self) -> None:
        self._blocks.put(None)
        self._writer.join()
        # A take that broke off is better than none, but does not replace an earlier one.
        is_kept = self._written > 0 and not (self._failure and self._path.exists())
        self._target.commit() if is_kept else self._target.discard()
        if self._failure:
            outcome = f"the first {self._written / self._file.samplerate:.1f} s are kept" if is_kept else "it is lost"
            raise OutputError(f"{self._path}: the recording broke off, and {outcome}; {self._failure}")
        if self._peak > 1 and self._format == "FLAC":
            warn(f"{self._path}: peaks of {20 * np.log10(self._peak):.1f} dB above full scale were clipped; use .wav")

    def _write_all(self) -> None:
        try:
            with self._file:
                for position, samples in iter(self._blocks.get, None):
                    while (missing := min(position - self._written, _SILENCE_AT_A_TIME)) > 0:
                        self._write(np.zeros((missing, samples.shape[1]), np.float32))
                    self._write(np.nan_to_num(samples, posinf=0, neginf=0))
        except OverflowError:
            self._failure = "a WAV file cannot pass 4 GB, so use .flac"
        except Exception:  # soundfile reports a short write as a failed assertion.
            self._failure = "check that the disk has free space"
        if self._failure:
            warn(f"{self._path}: cannot be written any more; the run goes on without recording")

    def _write(self, samples: Samples) -> None:
        if self._format == "WAV" and (self._written + len(samples)) * samples.shape[1] > _MOST_WAV_SAMPLES:
            raise OverflowError
        self._file.write(samples)
        self._written, self._peak = self._written + len(samples), float(np.abs(samples).max(initial=self._peak))


@contextlib.contextmanager
def recording(path: Path | None, rate: int, channels: int) -> Iterator[Take | None]:
    with contextlib.closing(Take(path, rate, channels)) if path else contextlib.nullcontext() as take:
        yield take

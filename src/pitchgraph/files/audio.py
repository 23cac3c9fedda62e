"""Reads audio files and pipes block by block. The content decides the format, never the name."""

import contextlib
import os
import re
import shutil
import sys
import tempfile
from fractions import Fraction
from pathlib import Path
from typing import IO

import numpy as np

from pitchgraph.atomic import STANDARD_STREAM
from pitchgraph.errors import InputError, install_hint, warn
from pitchgraph.files import audio_decoders
from pitchgraph.files.audio_decoders import JOINED, Decoder, FfmpegDecoder, SndfileDecoder, UndecodableError
from pitchgraph.files.pipes import is_seekable
from pitchgraph.files.text import unreadable
from pitchgraph.streams import Samples, sample_count

_HEAD = 64
# AU, and WAV of integers, floats, A-law or mu-law. libsndfile would never find the end of piped ADPCM.
_STREAMABLE = re.compile(rb"\.snd|RIFF.{4}WAVEfmt .{4}([\x01\x03\x06\x07]\x00|\xfe\xff)", re.DOTALL)
_MOST_SAMPLES = 2**22  # in one read, over all channels
_OTHER_CONTAINERS = {
    b"ftyp": "an MP4 or M4A file",
    b"\x1aE\xdf\xa3": "a Matroska or WebM file",
    b"AVI ": "an AVI file",
    b"\x7fFLAC": "FLAC in Ogg",
}


class AudioFile:
    """`-` is standard input. `frames` is the length that the file claims, or None if that is unknown."""

    def __init__(self, path: Path) -> None:
        self.label = "standard input" if str(path) == STANDARD_STREAM else str(path)
        self._ended = self._lacks_ffmpeg = False
        self._passed_damage: str | None = None
        with contextlib.ExitStack() as resources:
            try:
                self._decoder = self._open(path, resources)
            except OSError as error:
                raise unreadable(self.label, error) from error
            resources.callback(lambda: self._decoder.close())
            self._resources = resources.pop_all()
        self.rate, self.channels, self.frames = self._decoder.rate, self._decoder.channels, self._decoder.frames
        self._stop = sys.maxsize

    def select(self, start: Fraction, seconds: Fraction | None) -> None:
        """Before the first read, limit the file to a part. Where it cannot seek, it is decoded up to there."""
        first = round(start * self.rate)
        self._decoder.seek_before(first)
        while (missing := first - self._decoder.delivered) > 0 and len(self.read(missing)):
            pass
        if seconds is not None:
            self._stop = first + sample_count(seconds, self.rate)
        self.frames = self.frames and max(min(self.frames, self._stop) - first, 0)

    def _open(self, path: Path, resources: contextlib.ExitStack) -> Decoder:
        if "\0" in str(path):
            raise InputError(f"{self.label!r}: not a valid file name; check the path")
        if str(path) == STANDARD_STREAM and (sys.stdin is None or sys.stdin.isatty()):
            raise InputError(
                "standard input: is a terminal or closed; pipe audio in, as in: sox in.aiff -t wav - | pitchgraph ..."
            )
        descriptor = os.dup(sys.stdin.fileno()) if str(path) == STANDARD_STREAM else None
        file: IO[bytes] = resources.enter_context(open(descriptor or path, "rb", buffering=0))  # noqa: SIM115
        head = b""
        while len(head) < _HEAD and (more := file.read(_HEAD - len(head))):
            head += more
        if not head:
            raise InputError(f"{self.label}: is empty; check that it was written or copied in full")
        if not is_seekable(file) and not _streams(head):
            # The other formats need to seek, so they wait on disk for the end of the pipe.
            pipe, file = file, resources.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
            file.write(head)
            shutil.copyfileobj(pipe, file)
        self._file = file
        try:
            return SndfileDecoder(file, head)
        except UndecodableError as error:
            return self._open_with_ffmpeg(file, head, str(error))

    def _open_with_ffmpeg(self, file: IO[bytes], head: bytes, cause: str) -> Decoder:
        remedy = "check that it is a whole audio file, or convert it to WAV"
        try:
            if is_seekable(file):
                return FfmpegDecoder(file)
        except ImportError:
            if container := _container(head) or (cause == JOINED and "several files joined together"):
                needs = f"is {container}, which needs the 'formats' extra"
                raise InputError(f"{self.label}: {needs}; {install_hint('formats')}") from None
            if "header" not in cause:
                remedy += f"; for more formats, {install_hint('formats')}"
        except UndecodableError as error:
            cause = str(error) if _container(head) else cause
        raise InputError(f"{self.label}: {cause}; {remedy}")

    def read(self, count: int) -> Samples:
        """Up to `count` frames, shaped (samples, channels); none at the end."""
        count = min(count, self._stop - self._decoder.delivered)
        if self._ended or count <= 0:
            return np.zeros((0, self._decoder.channels), np.float32)
        count = min(count, max(_MOST_SAMPLES // self._decoder.channels, 1))
        block = self._decoder.read(count)
        if not len(block) and self._decoder.gave_up() and self._go_on_with_ffmpeg():
            block = self._decoder.read(count)
        if not len(block):
            self._ended = True
            if damage := self._decoder.damage() or self._passed_damage:
                seconds = self._decoder.delivered / self.rate
                remedy = f"; to read on, {install_hint('formats')}" if self._lacks_ffmpeg else ""
                warn(f"{self.label}: {damage}; the {seconds:.2f} s that could be read are used{remedy}")
        return block

    def _go_on_with_ffmpeg(self) -> bool:
        """Replace the decoder by FFmpeg, wound forward to the same sample."""
        first = self._decoder
        try:
            second = FfmpegDecoder(self._file)
        except (ImportError, UndecodableError) as error:
            self._lacks_ffmpeg = isinstance(error, ImportError)
            return False
        if (second.rate, second.channels) != (first.rate, first.channels):
            second.close()
            return False
        self._decoder, self._passed_damage = second, first.damage() if first.failed else None
        first.close()
        while second.delivered < first.delivered:
            if not len(second.read(min(first.delivered - second.delivered, _MOST_SAMPLES // second.channels))):
                break
        return True

    def close(self) -> None:
        self._resources.close()


def _streams(head: bytes) -> bool:
    """Whether libsndfile can decode this as it arrives. It streams Ogg only from a descriptor."""
    if head.startswith(b"OggS"):
        return audio_decoders.SHARES_DESCRIPTORS and not _container(head)
    return bool(_STREAMABLE.match(head))


def _container(head: bytes) -> str | None:
    """The name of a container that only FFmpeg reads."""
    return next((name for mark, name in _OTHER_CONTAINERS.items() if mark in head[:40]), None)

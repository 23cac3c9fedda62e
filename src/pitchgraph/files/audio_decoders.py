"""libsndfile and FFmpeg behind one interface, with their quirks."""

import contextlib
import os
import re
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from functools import partial
from typing import IO, Any

import numpy as np
import soundfile

from pitchgraph.files.audio_probes import ends_with_last_page, is_joined, is_mp3_without_length
from pitchgraph.streams import Samples

JOINED = "is several files joined together"
_CUT = "is cut short or damaged"
_UNKNOWN_LENGTHS = 0x7F00_0000  # writers to a pipe put a number above this where the size of the data belongs
_SHORT_CHUNK = re.compile(r"^\s*(?:data|SSND|Data Size|riff|Riff size)\s*: (\d+) \(should be (\d+)\)", re.MULTILINE)


class UndecodableError(Exception):
    """Its message completes "FILE: ..."."""


class Decoder:
    rate: int
    channels: int
    frames: int | None
    delivered = 0

    def read(self, count: int) -> Samples:
        raise NotImplementedError

    def damage(self) -> str | None:
        """Asked at the end: what was wrong with the file, if anything."""
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError


class _ForwardOnly(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after each read of a seekable file, which silently corrupts variable-bitrate MP3."""

    def seekable(self) -> bool:
        return False


class SndfileDecoder(Decoder):
    def __init__(self, file: IO[bytes], head: bytes) -> None:
        self._source, self._failed, self._reading = file, False, False
        self._size = os.fstat(file.fileno()).st_size if file.seekable() else None
        source: int | IO[bytes]
        if not file.seekable():
            source = _piped(head, os.dup(file.fileno()))
        elif is_joined(file):
            raise UndecodableError(JOINED)  # libsndfile would silently stop after the first
        elif is_mp3_without_length(file):
            # From a file libsndfile would guess the length by the first frame's bit rate, and stop there.
            source = _piped(b"", os.dup(file.fileno()))
        else:
            file.seek(0)
            source = file if os.name == "nt" else os.dup(file.fileno())  # a DLL may not share Python's descriptors
        try:
            self._file = _ForwardOnly(source)
        except soundfile.LibsndfileError as error:
            raise UndecodableError(_cause(error, head)) from error
        self.rate, self.channels = self._file.samplerate, self._file.channels
        self.frames = self._file.frames if self._size and self._file.frames < 2**40 else None

    def read(self, count: int) -> Samples:
        block = np.full((0 if self._failed else count, self.channels), np.nan, np.float32)
        try:
            if len(block):
                self._reading, fill = True, partial(self._file.read, len(block), out=block)
                block = _interruptibly(fill) if self._size is None else fill()
        except soundfile.LibsndfileError:
            self._failed = True
            block = block[: np.count_nonzero(~np.isnan(block[:, -1]))]  # what was decoded before the failure
        self._reading = False
        self.delivered += len(block)
        return block

    def damage(self) -> str | None:
        log = self._file.extra_info
        is_estimate = self._file.format != "MP3" and "MPEG" in self._file.subtype
        lengths = [(int(claimed), int(held)) for claimed, held in _SHORT_CHUNK.findall(log)]
        if (
            self._failed
            or (self.delivered < (self.frames or 0) and not is_estimate)
            or any(held < size < _UNKNOWN_LENGTHS for size, held in lengths)
        ):
            return _CUT
        if self._file.format == "OGG" and self._size and not ends_with_last_page(self._source):
            return _CUT
        if self._size is None and self.delivered == self._file.frames and self.delivered * self.channels > 2**28:
            return "reached the most that a WAV header can state (pipe in AU instead, which has no limit)"
        if self._size is None and self.delivered < self._file.frames < 2**27 // self.channels:
            return _CUT
        if not self.delivered and (self._size or 0) > 4096:
            return "its header says that it holds no sound, as when a recorder stops without closing it"
        return None

    def close(self) -> None:
        if not (self._reading and self._size is None):  # or another thread is still inside it
            self._file.close()


def _cause(error: Any, head: bytes) -> str:
    reason = str(error.error_string).rstrip(".")
    if "unimplemented" in reason:
        return "its samples have an encoding or a bit depth that is not supported"
    if head.startswith((b"RIFF", b"RIFX", b"RF64", b"FORM", b"fLaC", b"OggS")):
        return f"its header is cut short or damaged ({reason})"
    return "is not in a known audio format"


def _piped(head: bytes, descriptor: int) -> int:
    """A pipe that gives `head` and then the rest of the descriptor, which it takes over."""
    outlet, inlet = os.pipe()

    def relay() -> None:
        with contextlib.suppress(OSError), open(descriptor, "rb", buffering=0) as source, open(inlet, "wb") as pipe:
            data = head or source.read(65536)
            while data:
                pipe.write(data)
                pipe.flush()
                data = source.read(65536)

    threading.Thread(target=relay, daemon=True).start()
    return outlet


def _interruptibly(action: Callable[[], Any]) -> Any:
    """libsndfile resumes a read that a signal broke, so Ctrl-C would have to wait for a stalled pipe."""
    outcome: Future[Any] = Future()

    def act() -> None:
        try:
            outcome.set_result(action())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=act, daemon=True).start()
    return outcome.result()


class FfmpegDecoder(Decoder):
    """The first sound track of anything that PyAV opens."""

    def __init__(self, file: IO[bytes]) -> None:
        import av

        file.seek(0)
        self._failed = False
        try:
            # No name, so that content alone decides; no protocols, so that a playlist cannot fetch anything.
            self._file = open(os.dup(file.fileno()), "rb")  # noqa: SIM115
            self._container = av.open(self._file, options={"protocol_whitelist": "none"}, metadata_errors="ignore")
        except (av.FFmpegError, OSError) as error:
            self._file.close()
            raise UndecodableError(_CUT) from error
        self._blocks = self._decode(av)
        self.frames = None
        if (first := next(self._blocks, None)) is None:
            cause = _CUT if self._container.streams.audio else "has no sound track"
            self.close()
            raise UndecodableError(cause)
        self._unread, self.channels = first, first.shape[1]

    def _decode(self, av: Any) -> Iterator[Samples]:
        if not self._container.streams.audio:
            return
        stream, converter, form, layout = self._container.streams.audio[0], None, None, None
        try:
            for frame in self._decoded_frames(av, stream):
                if layout is None:
                    self.rate, layout = frame.sample_rate, frame.layout
                    if stream.duration and "mp4" in self._container.format.name:  # others only estimate it
                        self.frames = round(stream.duration * stream.time_base * self.rate)
                if converter is None or form != (frame.sample_rate, frame.layout.name):
                    form = frame.sample_rate, frame.layout.name  # joined files may differ
                    converter = av.AudioResampler("flt", layout, self.rate)  # interleaved: PyAV mishandles 8 planes
                for converted in converter.resample(frame):
                    yield converted.to_ndarray().reshape(converted.samples, -1)
        except (av.FFmpegError, ValueError):
            self._failed = True

    def _decoded_frames(self, av: Any, stream: Any) -> Iterator[Any]:
        for packet in self._container.demux(stream):
            try:
                yield from packet.decode()
            except av.InvalidDataError:
                self._failed = True

    def read(self, count: int) -> Samples:
        count = count if self.frames is None else min(count, self.frames - self.delivered)  # drops the codec's padding
        parts, held = [self._unread], len(self._unread)
        while held < count and (part := next(self._blocks, None)) is not None:
            parts.append(part)
            held += len(part)
        block, self._unread = np.split(np.concatenate(parts), [count])
        self.delivered += len(block)
        return block

    def damage(self) -> str | None:
        container, claimed = self._container, self.frames or 0
        if "matroska" in container.format.name and len(container.streams) == 1:
            claimed = (container.duration or 0) * self.rate // 1_000_000
        return _CUT if self._failed or self.delivered < claimed - self.rate / 4 else None

    def close(self) -> None:
        self._container.close()
        self._file.close()

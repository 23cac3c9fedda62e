"""libsndfile and FFmpeg behind one interface, with their quirks."""

import os
import re
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

import numpy as np
import soundfile

from pitchgraph.files import audio_probes as probes
from pitchgraph.files.pipes import EndlessFile, interruptibly, is_seekable, relayed
from pitchgraph.streams import Samples

JOINED = "is several files joined together"
SHARES_DESCRIPTORS = os.name != "nt"
"""Whether libsndfile can be given one of Python's file descriptors, which a Windows DLL may not share."""
_CHUNKED_FORMATS = {"WAV", "WAVEX", "RF64", "W64", "AIFF", "CAF", "SVX"}
_HARMLESS_BYTES = 4096  # Padding and small tags of unknown kinds stay below this.
# After a seek, MP3 and AAC need some frames to settle, and libsndfile lands wrongly within the last page of Ogg Vorbis.
_RUN_UP_SAMPLES = 2**19  # A page holds at most 255 packets, of up to 2,048 samples with the usual encoders.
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
    failed = False
    """Whether some of the data could not be decoded."""

    def read(self, count: int) -> Samples:
        raise NotImplementedError

    def seek_before(self, position: int) -> None:
        """Before the first read, move towards this sample if the format allows, and set `delivered` to match."""
        raise NotImplementedError

    def gave_up(self) -> bool:
        """Asked at the end: whether FFmpeg may be able to read further."""
        return False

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
        self._source, self._reading = file, False
        self._size = os.fstat(file.fileno()).st_size if is_seekable(file) else None
        source: int | IO[bytes] | EndlessFile
        if self._size is None:
            source = relayed(head, os.dup(file.fileno())) if SHARES_DESCRIPTORS else EndlessFile(head, file)
        elif probes.is_joined(file):
            raise UndecodableError(JOINED)  # libsndfile would silently stop after the first.
        elif (end := probes.end_of_sound(file)) and probes.is_mp3_without_length(file):
            # libsndfile would guess the length from the file's size and the first frame's bit rate, and stop there.
            source = EndlessFile(b"", file, end - file.tell())
        else:
            file.seek(0)
            source = os.dup(file.fileno()) if SHARES_DESCRIPTORS else file
        self._needs_thread = self._size is None or not isinstance(source, int)
        self._unexplained: int | None = None
        try:
            self._file = interruptibly(partial(_ForwardOnly, source)) if self._needs_thread else _ForwardOnly(source)
        except soundfile.LibsndfileError as error:
            raise UndecodableError(_cause(error, head)) from error
        self.rate, self.channels = self._file.samplerate, self._file.channels
        self.frames = self._file.frames if self._size and self._file.frames < 2**40 else None
        if isinstance(source, EndlessFile):
            source.is_opening, self.frames = False, None

    def read(self, count: int) -> Samples:
        if self.frames is not None and self._file.format in _CHUNKED_FORMATS and "MPEG" not in self._file.subtype:
            count = min(count, self.frames - self.delivered)  # Otherwise it reads on, and hides where the sound ended.
        block = np.full((0 if self.failed else count, self.channels), np.nan, np.float32)
        try:
            if len(block):
                self._reading, fill = True, partial(self._file.read, len(block), out=block)
                block = interruptibly(fill) if self._needs_thread else fill()
        except soundfile.LibsndfileError:
            self.failed = True
            block = block[: np.count_nonzero(~np.isnan(block[:, -1]))]  # what was decoded before the failure
        self._reading = False
        self.delivered += len(block)
        return block

    def seek_before(self, position: int) -> None:
        is_lossy = self._file.format == "OGG" or "MPEG" in self._file.subtype
        # A seek to the very end of a FLAC file reads nothing, and the file would then seem to hold unread sound.
        position = min(position, (self.frames or 0) - 1) - is_lossy * _RUN_UP_SAMPLES
        if position > 0 and soundfile.SoundFile.seekable(self._file):
            try:
                self.delivered = self._file.seek(position)
            except soundfile.LibsndfileError:
                self.failed = True

    def _unread_bytes(self) -> int:
        """What the file holds beyond the point where the decoder ended, if that is enough to matter."""
        if self._size is None or self._file.format == "OGG":  # Another stream, such as a video, may last longer.
            return 0
        if self._unexplained is None:
            has_chunks = self._file.format in _CHUNKED_FORMATS
            self._unexplained = probes.unexplained_bytes(self._source, self._source.tell(), has_chunks=has_chunks)
        return self._unexplained if self._unexplained > _HARMLESS_BYTES else 0

    def gave_up(self) -> bool:
        # The MP3 decoder ends at a change of sample rate or channels, and at damage of over a kilobyte.
        return self._file.format == "MP3" and self._unread_bytes() > 0

    def damage(self) -> str | None:
        unread, log = self._unread_bytes(), self._file.extra_info
        is_estimate = self._file.format != "MP3" and "MPEG" in self._file.subtype
        lengths = [(int(claimed), int(held)) for claimed, held in _SHORT_CHUNK.findall(log)]
        if (
            self.failed
            or (self.delivered < (self.frames or 0) and not is_estimate)
            or any(held < size < _UNKNOWN_LENGTHS for size, held in lengths)
        ):
            return _CUT
        if self._file.format == "OGG" and self._size and not probes.ends_with_last_page(self._source):
            return _CUT
        if self._size is None and self.delivered == self._file.frames and self.delivered * self.channels > 2**28:
            return "reached the most that a WAV header can state (pipe in AU instead, which has no limit)"
        if self._size is None and self.delivered < self._file.frames < 2**27 // self.channels:
            return _CUT
        if not self.delivered and (self._size or 0) > 4096:
            return "its header says that it holds no sound, as when a recorder stops without closing it"
        if unread and self._size:
            return _ends_early(unread, self._size)
        return None

    def close(self) -> None:
        if not (self._reading and self._needs_thread):  # Otherwise another thread is still inside it.
            self._file.close()


def _ends_early(unread: int, size: int) -> str:
    return f"the last {unread / size:.0%} of it lies beyond the end that its header or first part states"


def _cause(error: Any, head: bytes) -> str:
    reason = str(error.error_string).rstrip(".")
    if "unimplemented" in reason:
        return "its samples have an encoding or a bit depth that is not supported"
    if head.startswith((b"RIFF", b"RIFX", b"RF64", b"FORM", b"fLaC", b"OggS")):
        return f"its header is cut short or damaged ({reason})"
    return "is not in a known audio format"


class FfmpegDecoder(Decoder):
    """The first sound track of anything that PyAV opens."""

    def __init__(self, file: IO[bytes]) -> None:
        import av

        file.seek(0)
        # Before version 19, PyAV fails on tags that are not UTF-8 unless it is told otherwise.
        lenient: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
        try:
            # No name, so that content alone decides; no protocols, so that a playlist cannot fetch anything.
            self._file = open(os.dup(file.fileno()), "rb")  # noqa: SIM115
            self._container = av.open(self._file, options={"protocol_whitelist": "none"}, **lenient)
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
                    self._first_time = frame.time
                    if stream.duration and "mp4" in self._container.format.name:  # others only estimate it
                        self.frames = round(stream.duration * stream.time_base * self.rate)
                if converter is None or form != (frame.sample_rate, frame.layout.name):
                    form = frame.sample_rate, frame.layout.name  # joined files may differ
                    converter = av.AudioResampler("flt", layout, self.rate)  # interleaved: PyAV mishandles 8 planes
                for converted in converter.resample(frame):
                    yield converted.to_ndarray().reshape(converted.samples, -1)
        except (av.FFmpegError, ValueError):
            self.failed = True

    def _decoded_frames(self, av: Any, stream: Any) -> Iterator[Any]:
        for packet in self._container.demux(stream):
            try:
                yield from packet.decode()
            except av.InvalidDataError:
                self.failed = True

    def seek_before(self, position: int) -> None:
        """Only MP4 has time stamps that are exact to the sample, as it has an exact length."""
        import av

        if (position := min(position, self.frames or 0) - _RUN_UP_SAMPLES) > 0:
            stream, beginning = self._container.streams.audio[0], self._first_time
            try:
                self._container.seek(int((beginning + position / self.rate) / stream.time_base), stream=stream)
            except av.FFmpegError:
                return
            self._blocks = self._decode(av)
            self._unread = next(self._blocks, self._unread[:0])
            self.delivered = round((self._first_time - beginning) * self.rate)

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
        if container.format.name in ("wav", "aiff") and (
            (unread := probes.bytes_beyond_container(self._file)) > _HARMLESS_BYTES
        ):
            return _ends_early(unread, os.fstat(self._file.fileno()).st_size)
        return _CUT if self.failed or self.delivered < claimed - self.rate / 4 else None

    def close(self) -> None:
        self._container.close()
        self._file.close()

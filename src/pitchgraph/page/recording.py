"""Keeps the streams of a run in scratch files, so that memory stays flat and the page is made knowing their length."""

import os
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from pitchgraph.engine.buffer import Reader
from pitchgraph.engine.plan import Plan, Wire
from pitchgraph.streams import Audio, Candidates, Chunk, Contour, Floats, Slope, Track, WarpMap
from pitchgraph.streams.notes import Notes, Onsets

BLOCK_ROWS = 65536
CANDIDATES_KEPT = 4
_LARGEST_SAMPLE = float(np.finfo(np.float16).max)


def _best_candidates(candidates: Candidates) -> list[Floats]:
    """The frequencies of the cheapest few, and then their confidences."""
    order = np.argsort(np.where(candidates.frequency > 0, candidates.cost, np.inf), axis=1, kind="stable")
    best = (np.take_along_axis(a, order[:, :CANDIDATES_KEPT], 1) for a in (candidates.frequency, candidates.confidence))
    return [np.pad(columns, ((0, 0), (0, CANDIDATES_KEPT - columns.shape[1]))) for columns in best]


_COLUMNS: dict[type[Chunk], Callable[[Any], Sequence[NDArray[Any]]]] = {
    Audio: lambda audio: [audio.samples.clip(-_LARGEST_SAMPLE, _LARGEST_SAMPLE)],
    Track: lambda track: [track.f0, track.confidence, track.guess],
    Candidates: _best_candidates,
    Notes: lambda notes: [notes.note, notes.bend, notes.velocity],
    Onsets: lambda onsets: [onsets.strength],
    Slope: lambda slope: [slope.slope],
    Contour: lambda contour: [contour.ratio],
    WarpMap: lambda warp_map: [warp_map.warped_time],
}
RECORDED_KINDS = tuple(_COLUMNS)


class Recording:
    """One stream as rows of numbers, of which row i describes the instant `i * info.step`."""

    def __init__(self, plan: Plan, wire: Wire, reader: Reader[Any], scratch: IO[bytes]) -> None:
        self.wire, self.info = wire, reader.info.but(origin=Fraction(0))
        self.origin = float(reader.info.origin)
        """The time in the input at which the run began, which the page's script adds."""
        self.step = plan.steps[wire.node]
        outputs = self.step.type.outputs
        self.kind = next(kind for kind in RECORDED_KINDS if issubclass(outputs[wire.port].kind, kind))
        self.name = wire.node if wire.port == next(iter(outputs)) else f"{wire.node}.{wire.port}"
        self.is_result = wire == plan.result
        self.count = 0
        self.peak = 0.0
        """The greatest magnitude of any value."""
        self._reader, self._scratch = reader, scratch
        # Half precision halves the disk space that audio takes, and its error lies 66 dB below the signal.
        self._type = np.dtype(np.float16 if self.kind is Audio else np.float32)
        self._width = 1

    @property
    def duration(self) -> float:
        """In seconds on the stream's own clock. A live run that failed has left its streams open."""
        return float(self._reader.duration if self._reader.closed else self.count * self.info.step)

    def record(self) -> None:
        if len(chunk := self._reader.take()):
            rows = np.column_stack(_COLUMNS[self.kind](chunk))
            self._scratch.seek(0, os.SEEK_END)
            self._scratch.write(rows.astype(self._type).tobytes())
            self._width = rows.shape[1]
            self.count += len(rows)
            self.peak = max(self.peak, float(np.abs(rows).max()))

    def read(self, start: int, stop: int) -> Floats:
        """Exactly `stop - start` rows, repeating the first and last beyond the ends. There must be at least one."""
        first, last = (min(max(index, 0), self.count - 1) for index in (start, stop - 1))
        row_bytes = self._width * self._type.itemsize
        self._scratch.seek(first * row_bytes)
        rows = np.frombuffer(self._scratch.read((last + 1 - first) * row_bytes), self._type).reshape(-1, self._width)
        if len(rows) != stop - start:
            rows = rows[np.arange(start, stop).clip(first, last) - first]
        return rows.astype(np.float64)

    def track(self, start: int, stop: int) -> Track:
        return Track(self.info.times(start, stop), *self.read(start, stop).T)

    def notes(self, start: int, stop: int) -> Notes:
        """The level and the measured F0 are not recorded, and are 0."""
        note, bend, velocity = self.read(start, stop).T
        return Notes(self.info.times(start, stop), note, bend, velocity, *np.zeros((2, stop - start)))

    def blocks(self, multiple_of: int = 1) -> Iterator[tuple[int, int]]:
        """The start and stop of pieces that are small enough to read at once."""
        size = max(BLOCK_ROWS // multiple_of, 1) * multiple_of
        return ((start, min(start + size, self.count)) for start in range(0, self.count, size))


def main_audio(recordings: Sequence[Recording]) -> Recording | None:
    """The input, or else an audio result, or else any audio."""
    audio = [recording for recording in recordings if recording.kind is Audio]
    return min(audio, key=lambda r: (not r.step.takes_input, bool(r.step.wires), not r.is_result), default=None)


def main_pitch(recordings: Sequence[Recording], *kinds: type[Chunk]) -> Recording | None:
    """The result if it is of one of these kinds, or else the last such stream, preferably in the input's own time."""
    fitting = [recording for recording in reversed(recordings) if recording.kind in kinds]
    return min(fitting, key=lambda recording: (not recording.is_result, bool(recording.info.clock)), default=None)

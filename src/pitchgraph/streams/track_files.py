"""Writes a whole track, at its own times, in the format that a file's extension names."""

import io
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path

import numpy as np

from pitchgraph.atomic import replacing
from pitchgraph.errors import GraphError
from pitchgraph.streams import formats
from pitchgraph.streams.info import StreamInfo
from pitchgraph.streams.track_frames import TrackFrames

_NOMINAL_HOP_SECONDS = 0.01  # Praat needs a positive step even for a track that is too short to have one
_MOST_PITCH_FRAMES = 10**8  # rows at odd times can imply a grid that would not fit in memory


def save_track(track: TrackFrames, path: Path) -> None:
    if (encode := _ENCODERS.get(path.suffix.lower())) is None:
        choices = ".csv, .txt, .tsv, .f0, .jsonl, .ndjson, .npz, .Pitch or .PitchTier"
        raise GraphError(f"{path}: a track cannot be saved as '{path.suffix}'; end the name with {choices}")
    content = encode(track)
    with replacing(path) as file:
        file.write(content)


def _time_grid(track: TrackFrames) -> StreamInfo:
    """The coarsest decimal grid that holds every time, which decides how many decimals are written."""
    exact = (n for n in range(3, 9) if np.allclose(track.time, np.round(track.time, n), rtol=0, atol=1e-10))
    return StreamInfo(Fraction(1, 10 ** next(exact, 9)))


def _span(track: TrackFrames) -> tuple[float, float]:
    """Praat's objects need a time domain that is not empty."""
    start = float(track.time.min(initial=0))
    return start, float(track.time.max(initial=start + (track.hop or _NOMINAL_HOP_SECONDS)))


def _csv(track: TrackFrames) -> bytes:
    return formats.csv_header(track) + formats.csv_rows(track, _time_grid(track))


def _mirex(track: TrackFrames) -> bytes:
    return formats.mirex_rows(track, _time_grid(track))


def _json_lines(track: TrackFrames) -> bytes:
    return formats.json_lines(track, _time_grid(track))


def _npz(track: TrackFrames) -> bytes:
    content = io.BytesIO()
    np.savez(content, **formats.npz_constants(track, track.hop), **formats.npz_arrays(track))  # type: ignore[arg-type]
    return content.getvalue()


def _pitchtier(track: TrackFrames) -> bytes:
    voiced = track[track.voiced]
    return formats.pitchtier_header(*_span(track), len(voiced)) + formats.pitchtier_points(voiced, _time_grid(track), 0)


def _pitch(track: TrackFrames) -> bytes:
    """A Pitch has evenly spaced frames, and at least one, so rows that were left out return as unvoiced frames."""
    first, last = track.time[[0, -1]].tolist() if len(track) else (0.0, 0.0)
    hop = track.hop or _NOMINAL_HOP_SECONDS
    if (count := round((last - first) / hop) + 1) > _MOST_PITCH_FRAMES:
        raise GraphError("the track's times are too uneven for a Praat Pitch; save it as .PitchTier")
    even = track.at(first + hop * np.arange(count))
    highest = float(np.maximum(even.f0, even.guess).max(initial=600))  # 600 Hz is Praat's usual ceiling
    return formats.pitch_header(first, _span(track)[1], count, hop, highest) + formats.pitch_frames(even)


_ENCODERS: dict[str, Callable[[TrackFrames], bytes]] = {
    ".csv": _csv,
    **dict.fromkeys((".txt", ".tsv", ".f0"), _mirex),
    **dict.fromkeys((".jsonl", ".ndjson"), _json_lines),
    ".npz": _npz,
    ".pitch": _pitch,
    ".pitchtier": _pitchtier,
}

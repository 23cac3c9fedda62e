"""The layout of tracks and other tables in files. The output nodes and `Track.save` both write through this."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pitchgraph.streams.chunk import Table
from pitchgraph.streams.info import StreamInfo
from pitchgraph.streams.track_frames import TrackFrames

VERSION = 1
"""The version of our NPZ and JSON Lines files."""


def time_format(info: StreamInfo) -> str:
    """Just enough decimals to state every frame's time exactly, or else nine."""
    return f"%.{next((n for n in range(3, 9) if info.step * 10**n % 1 == 0 == info.origin * 10**n % 1), 9)}f"


def number_format(column: str, info: StreamInfo) -> str:
    return time_format(info) if column == "time" else {"frequency": "%.5f", "confidence": "%.4f"}.get(column, "%.10g")


def formatted_rows(template: str, *columns: NDArray[Any]) -> bytes:
    return "".join([template % row for row in zip(*[column.tolist() for column in columns], strict=True)]).encode()


def csv_header(rows: Table) -> bytes:
    return f"{','.join(rows.columns())}\n".encode()


def csv_rows(rows: Table, info: StreamInfo) -> bytes:
    columns = rows.columns()
    return formatted_rows(",".join(number_format(name, info) for name in columns) + "\n", *columns.values())


def json_lines(rows: Table, info: StreamInfo) -> bytes:
    columns = rows.columns()
    if rows.kind == "track":
        arrays = npz_arrays(rows)
        columns |= {"voiced": np.where(arrays["voiced"], "true", "false"), "guess": arrays["guess"]}
    members = [f'"{name}":{"%s" if name == "voiced" else number_format(name, info)}' for name in columns]
    return formatted_rows(f'{{{",".join(members)},"version":{VERSION}}}\n', *columns.values())


def npz_arrays(rows: Table) -> dict[str, NDArray[Any]]:
    return {**vars(rows), "voiced": vars(rows)["f0"] > 0} if rows.kind == "track" else rows.columns()


def npz_constants(rows: Table, hop: float) -> dict[str, Any]:
    return {"format": f"pitchgraph-{rows.kind}", "version": VERSION, "hop": hop}


def mirex_rows(track: TrackFrames, info: StreamInfo, *, guesses: bool = False) -> bytes:
    frequency = np.where(track.voiced, track.f0, 0.0 - track.guess) if guesses else track.f0
    return formatted_rows(f"{time_format(info)}\t%.5f\n", track.time, frequency)


def _praat_header(kind: str, start: float, end: float) -> str:
    return f'File type = "ooTextFile"\nObject class = "{kind}"\n\nxmin = {start:.12g}\nxmax = {end:.9f}\n'


def pitchtier_header(start: float, end: float, count: int) -> bytes:
    return f"{_praat_header('PitchTier', start, end)}points: size = {count}\n".encode()


def pitchtier_points(voiced: TrackFrames, info: StreamInfo, written: int) -> bytes:
    """`written` counts the points that come before these."""
    template = f"points [%d]:\n    number = {time_format(info)}\n    value = %.5f\n"
    return formatted_rows(template, written + 1 + np.arange(len(voiced)), voiced.time, voiced.f0)


def pitch_header(first_time: float, end: float, count: int, hop: float, fmax: float) -> bytes:
    ceiling = int(fmax) + 1  # Praat takes a frequency that reaches the ceiling for unvoiced
    grid = f"nx = {count}\ndx = {hop!r}\nx1 = {first_time!r}\nceiling = {ceiling}\nmaxnCandidates = 2\n"
    return f"{_praat_header('Pitch 1', min(first_time, 0), end)}{grid}frames []:\n".encode()


def pitch_frames(track: TrackFrames) -> bytes:
    """A line for each frame: its intensity, the number of candidates, and the Hz and strength of each.

    The first candidate is the chosen one. An unvoiced frame has its guess as the second, which Praat's editor lets
    the user choose. The intensity is always 1, since a track has no level.
    """
    other = np.where(track.voiced, 0.0, track.guess)
    return formatted_rows("1 2 %.5f %.4f %.5f %.4f\n", track.f0, track.confidence, other, track.confidence)

"""The table of a batch: statistics of F0 for each file, or for each labelled interval of the TextGrid beside it."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pitchgraph.engine.part import WHOLE, Part
from pitchgraph.errors import InputError, suggest, warn
from pitchgraph.files.spreadsheets import csv_bytes, inert
from pitchgraph.files.textgrids import Interval, Tier, read_textgrid
from pitchgraph.streams import Track

TABLE_VERSION = 1
_STATISTICS = [name for name in Track.empty().summary() if name != "duration"]
_BOUNDARY_SECONDS = 1e-9  # a frame on a boundary belongs to the later interval, however its time was rounded
_OVERHANG_SECONDS = 0.1  # editors and codecs disagree about a recording's length by less than this


class Row(NamedTuple):
    file: str
    tier: str
    interval: Interval
    statistics: Mapping[str, float]


def textgrid_beside(audio: Path) -> Path | None:
    names = (audio.with_suffix(suffix) for suffix in (".TextGrid", ".textgrid", ".Textgrid", ".TEXTGRID"))
    return next((path for path in names if path.is_file()), None)


def interval_rows(
    track: Track, audio: Path, name: str, tier: str | None = None, *, duration: float | None = None, part: Part = WHOLE
) -> list[Row]:
    """One row for each labelled interval of `tier`, or of every tier; or one for the file, if it has no TextGrid.

    `name` is what the table calls the file. `duration` is its length in seconds, or else the last frame's time counts.
    If the track covers only a `part`, the intervals that do not lie within it are left out.
    """
    duration = float(track.time.max(initial=0)) if duration is None else duration
    start, stop = float(part.start), float(part.end or math.inf)
    if (path := textgrid_beside(audio)) is None:
        if tier is not None:
            warn(f"{audio}: has no TextGrid beside it, so its row covers the whole file; add {audio.stem}.TextGrid")
        return [Row(name, "", Interval(start, min(duration, stop), ""), track.summary())]
    rows = [
        Row(name, chosen.name, interval, _within(track, interval).summary())
        for chosen in _chosen_tiers(path, tier)
        for interval in chosen.intervals
        if interval.label.strip() and (interval.start >= start or not start) and interval.end <= stop
    ]
    if not rows:
        problem = "has no labelled interval" + f" within {part}" * (part != WHOLE)
        warn(f"{path}: {problem}, so the table has no row for it; label some, or remove the TextGrid")
    elif (end := max(row.interval.end for row in rows)) > duration + track.hop + _OVERHANG_SECONDS:
        warn(f"{path}: its labels run to {end:g} s, but the recording lasts {duration:g} s; check that they match")
    return rows


def table_csv(rows: Iterable[Row]) -> bytes:
    """A statistic that could not be taken is an empty cell."""
    lines: list[list[object]] = [["file", "tier", "label", "start", "end", "duration", *_STATISTICS, "version"]]
    for file, tier, (start, end, label), statistics in rows:
        numbers = [start, end, end - start, *(statistics[name] for name in _STATISTICS)]
        cells = ["" if math.isnan(number) else f"{round(number, 6):z.12g}" for number in numbers]
        lines.append([*map(inert, (file, tier, label)), *cells, TABLE_VERSION])
    return csv_bytes(lines)


def _chosen_tiers(path: Path, name: str | None) -> list[Tier]:
    tiers = read_textgrid(path)
    chosen = [tier for tier in tiers if name in (None, tier.name)]
    if name is not None and not chosen:
        raise InputError(f"{path}: has no interval tier {name!r}; {suggest(name, [tier.name for tier in tiers])}")
    return chosen


def _within(track: Track, interval: Interval) -> Track:
    first, stop = np.searchsorted(track.time, np.array([interval.start, interval.end]) - _BOUNDARY_SECONDS)
    return track[first:stop]

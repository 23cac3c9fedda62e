"""Turns recorded streams into the curves of the page's lanes, thinned where they would not fit."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pitchgraph.dsp.scales import frequency
from pitchgraph.page.recording import CANDIDATES_KEPT, Recording, main_pitch
from pitchgraph.streams import Candidates, Contour, Floats, Slope, Track
from pitchgraph.streams.notes import Notes, Onsets
from pitchgraph.streams.track_frames import track_at

_MOST_POINTS = 80_000  # of one curve; a browser draws more too slowly
_CANDIDATE_WEIGHT = 0.1  # of a line's claim on the space, so that candidates are thinned first
_SMALLEST_CHANGE_CENTS = 0.01  # less than this is rounding
_PLAIN_LANES = {Slope: "slope", Onsets: "onsets", Contour: "warp"}

Values = Callable[[int, int], Floats]
"""Gives a curve's values from one row of its recording to another, with NaN where it has none."""


@dataclass(frozen=True)
class Curve:
    recording: Recording
    lane: str
    shown: bool
    style: Literal["line", "guess", "candidates", "notes"] = "line"
    values: Values | None = None
    """A line or a guess has these; candidates and notes are read from the recording as they are."""


def curves(recordings: Sequence[Recording], most_numbers: int) -> list[dict[str, Any]]:
    """What the page's script draws, holding no more than about `most_numbers` numbers in all.

    A curve's `y` is on its recording's frames, unless `x` gives the times. `stride` is above 1 if it was thinned.
    """
    chosen = list(_choose(recordings))
    weights = [_CANDIDATE_WEIGHT if curve.style == "candidates" else 1 for curve in chosen]
    needs = [_numbers_per_row(c) * c.recording.count / weight for c, weight in zip(chosen, weights, strict=True)]
    made: dict[int, dict[str, Any]] = {}
    waiting = sorted(range(len(chosen)), key=needs.__getitem__)  # what one curve leaves passes to the larger ones
    for turn, index in enumerate(waiting):
        curve, share = chosen[index], int(most_numbers * weights[index] / sum(weights[i] for i in waiting[turn:]))
        points = _POINTS[curve.style](curve, max(min(share, _MOST_POINTS * _numbers_per_row(curve)), 16))
        most_numbers -= sum(value.size for value in points.values() if isinstance(value, np.ndarray))
        recording = curve.recording
        about = {"name": recording.name, "node": recording.wire.node, "result": recording.is_result}
        axis = {"hop": recording.info.hop, "clock": recording.info.clock}
        made[index] = {**about, **axis, "lane": curve.lane, "style": curve.style, "shown": curve.shown, **points}
    return [made[index] for index in range(len(chosen))]


def _numbers_per_row(curve: Curve) -> int:
    return 2 * CANDIDATES_KEPT if curve.style == "candidates" else 1


def _choose(recordings: Sequence[Recording]) -> Iterator[Curve]:
    """The page opens with the main track, what its refiners started from, and the curves that have their own lane."""
    main = main_pitch(recordings, Track)
    changes = {after: before for after in recordings if (before := _before_refining(after, recordings))}
    refined = [before for after, before in changes.items() if after.step.type.refines]
    for recording in recordings:
        is_plain = not recording.info.clock
        if recording.kind is Track:
            is_main = recording is main
            shown = is_main or (is_plain and recording in refined)
            yield Curve(recording, "pitch", shown, values=_track_values(recording, _voiced_f0))
            if is_main:
                yield Curve(recording, "pitch", False, "guess", _track_values(recording, _unvoiced_guess))
            yield Curve(recording, "confidence", is_main, values=_track_values(recording, lambda t: t.confidence))
            if recording in changes:
                shown = is_plain and recording.step.type.refines  # a median's octaves would flatten a refiner's cents
                yield Curve(recording, "change", shown, values=_change(changes[recording], recording))
        elif recording.kind is Candidates:
            yield Curve(recording, "pitch", recording.is_result, "candidates")
        elif recording.kind is Notes:
            yield Curve(recording, "pitch", True, "notes")
        elif lane := _PLAIN_LANES.get(recording.kind):
            shown = recording.is_result or recording.kind is not Contour
            yield Curve(recording, lane, shown, values=_only_column(recording))


def _voiced_f0(track: Track) -> Floats:
    return np.where(track.voiced, track.f0, np.nan)


def _unvoiced_guess(track: Track) -> Floats:
    return np.where(~track.voiced & (track.guess > 0), track.guess, np.nan)


def _track_values(recording: Recording, pick: Callable[[Track], Floats]) -> Values:
    return lambda start, stop: pick(recording.track(start, stop))


def _only_column(recording: Recording) -> Values:
    return lambda start, stop: recording.read(start, stop)[:, 0]


def _before_refining(after: Recording, recordings: Sequence[Recording]) -> Recording | None:
    """The track that a node took in, if the node is a refiner or else changed that track's pitch."""
    tracks = {r.wire: r for r in recordings if r.kind is Track and r.info.clock == after.info.clock}
    before = next((tracks[wire] for wire in after.step.wires.values() if wire in tracks), None)
    if before is None or after.kind is not Track:
        return None
    change = _change(before, after)
    has_changed = ((np.abs(change(*block)) > _SMALLEST_CHANGE_CENTS).any() for block in after.blocks())
    return before if after.step.type.refines or any(has_changed) else None


def _change(before: Recording, after: Recording) -> Values:
    """Cents from one track to another, on the frames of the second that are voiced in both."""

    def values(start: int, stop: int) -> Floats:
        new = after.track(start, stop)
        positions = new.time / before.info.hop
        first = int(positions[0])
        old = track_at(before.track(first, int(positions[-1]) + 2), positions - first, new.time)
        return 1200 * np.log2(_voiced_f0(new) / _voiced_f0(old))

    return values


def _line_points(curve: Curve, most_numbers: int) -> dict[str, Any]:
    """Thinning keeps the lowest and the highest frame of every `stride`, so that no outlier is hidden."""
    recording, values = curve.recording, curve.values
    assert values is not None
    if recording.count <= most_numbers:
        return {"y": values(0, recording.count), "stride": 1}
    stride = math.ceil(4 * recording.count / most_numbers)  # each group costs two times and two values
    times, kept = [], []
    for start, stop in recording.blocks(stride):
        block = np.pad(values(start, stop), (0, (start - stop) % stride), constant_values=np.nan)
        groups = block.reshape(-1, stride)
        lowest, highest = (np.nan_to_num(sign * groups, nan=np.inf).argmin(axis=1) for sign in (1, -1))
        rows = (np.sort(np.column_stack((lowest, highest))) + stride * np.arange(len(groups))[:, None]).ravel()
        times.append((start + rows) * recording.info.hop)
        kept.append(block[rows])
    return {"x": np.concatenate(times), "y": np.concatenate(kept), "stride": stride}


def _candidate_points(curve: Curve, most_numbers: int) -> dict[str, Any]:
    """`y` and `confidence` hold `per_frame` values for one frame in every `stride`."""
    recording = curve.recording
    stride = math.ceil(recording.count * _numbers_per_row(curve) / most_numbers)
    rows = np.concatenate([recording.read(*block)[::stride].copy() for block in recording.blocks(stride)])
    hertz, confidence = np.hsplit(rows, 2)
    points = {"y": np.where(hertz > 0, hertz, np.nan).ravel(), "confidence": confidence.ravel()}
    return {**points, "per_frame": CANDIDATES_KEPT, "stride": stride}


def _note_points(curve: Curve, most_numbers: int) -> dict[str, Any]:
    """A note starts at `x` and lasts until `end`. Where there are too many, the longest are kept."""
    recording, most_notes = curve.recording, most_numbers // 3
    runs = np.zeros((0, 3))  # the first frame, the frame after the last, and the note's number
    open_run = np.array([[0, -1]])  # the first frame and the number of the latest note, or -1 for a rest
    total = 0
    for start, stop in recording.blocks():
        notes = recording.notes(start, stop)
        numbers = np.where(notes.velocity > 0, notes.note, -1)
        numbers = np.append(numbers, -1) if stop == recording.count else numbers
        changes = np.flatnonzero(np.diff(numbers, prepend=open_run[0, 1]))
        starts = np.concatenate((open_run, np.column_stack((start + changes, numbers[changes]))))
        ended, open_run = np.column_stack((starts[:-1, 0], starts[1:, 0], starts[:-1, 1])), starts[-1:]
        ended = ended[ended[:, 2] >= 0]
        total += len(ended)
        runs = np.concatenate((runs, ended))
        runs = runs[np.sort(np.argsort(runs[:, 0] - runs[:, 1], kind="stable")[:most_notes])]
    first, end = runs[:, :2].T * recording.info.hop
    return {"x": first, "end": end, "y": frequency(runs[:, 2]), "stride": 1, "left_out": total - len(runs)}


_POINTS = {"line": _line_points, "guess": _line_points, "candidates": _candidate_points, "notes": _note_points}

"""Gathers the frames of a stream of notes into whole notes, and moves those onto a rhythmic grid."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pitchgraph.dsp.notes.take import judged
from pitchgraph.dsp.rhythm.musical_time import MusicalTime
from pitchgraph.dsp.scales import note_name
from pitchgraph.streams import StreamInfo
from pitchgraph.streams.notes import Notes, NotesDescription, NoteTable


@dataclass(frozen=True)
class WholeNote:
    """Times are in seconds. The frames keep their own times when the note is moved."""

    start: float
    end: float
    frames: Notes
    name: str


class NoteCollector:
    """Turns frames into whole notes. If the stream has a grid, each starts and ends on one of its lines."""

    def __init__(self, info: StreamInfo) -> None:
        self._notes, self._hop = NotesDescription.of(info), info.hop
        self.time = MusicalTime.given(self._notes)
        """It is final once there have been frames."""
        self._has_begun = False
        self._sounding: list[Notes] = []
        self._on_grid: WholeNote | None = None
        """The latest note, which waits because the next may claim its place on the grid."""

    def read_time(self, frames: Notes) -> None:
        if len(frames) and not self._has_begun:
            self.time, self._has_begun = MusicalTime.of(self._notes, frames), True

    def add(self, frames: Notes) -> list[WholeNote]:
        """The notes that these frames complete."""
        if not len(frames):
            return []
        self.read_time(frames)
        numbers = np.where(frames.velocity > 0, frames.note, -1)
        borders = [0, *(np.flatnonzero(np.diff(numbers)) + 1).tolist(), len(frames)]
        complete = []
        for first, stop in itertools.pairwise(borders):
            if self._sounding and numbers[first] != self._sounding[0].note[0]:
                complete += self._end_note(float(frames.time[first]))
            if numbers[first] >= 0:
                self._sounding.append(frames[first:stop])
        return complete

    def finish(self) -> list[WholeNote]:
        """The notes that were still open or waiting."""
        complete = self._end_note(float(self._sounding[-1].time[-1]) + self._hop) if self._sounding else []
        waiting, self._on_grid = self._on_grid, None
        return [*complete, waiting] if waiting else complete

    def name(self, number: int) -> str:
        return self.time.key.note_name(number) if self.time.key else note_name(number)

    def _end_note(self, end: float) -> list[WholeNote]:
        frames, self._sounding = Notes.join(self._sounding), []
        note = WholeNote(float(frames.time[0]), end, frames, self.name(int(frames.note[0])))
        return [note] if self._notes.grid is None else self._quantise(note, float(4 * self._notes.grid))

    def _quantise(self, note: WholeNote, step: float) -> list[WholeNote]:
        """A note lasts at least one `step`, in quarters. Of two that would start on one line, the longer is kept."""
        beats = self.time.map
        first, last = (math.floor(beats.position(time) / step + 0.5) for time in (note.start, note.end))
        start, end = (float(beats.seconds(line * step)) for line in (first, max(last, first + 1)))
        moved = replace(note, start=start, end=end)
        earlier, self._on_grid = self._on_grid, moved
        if earlier is None:
            return []
        if earlier.start < moved.start:
            return [earlier]
        if len(earlier.frames) > len(moved.frames):
            self._on_grid = earlier
        return []


def moved_frames(notes: Sequence[WholeNote]) -> Notes:
    """The frames of these notes, stretched to fit their new starts and ends, with a rest at the end of each."""
    parts = []
    for note in notes:
        times = np.linspace(note.start, note.end, len(note.frames), endpoint=False)
        rest = replace(note.frames[-1:], time=np.full(1, note.end), velocity=np.zeros(1))
        parts += [replace(note.frames, time=times), rest]
    return Notes.join(parts)


NoteRow = tuple[float, float, int, str, float, int]
"""A row of a NoteTable."""


def note_row(note: WholeNote) -> NoteRow:
    number, measured = int(note.frames.note[0]), note.frames.f0[note.frames.f0 > 0]
    f0 = float(np.median(measured)) if len(measured) else 0.0
    # The grid line that is nearest to the first note may lie just before the recording.
    return max(note.start, 0.0), note.end, number, note.name, f0, int(note.frames.velocity[0])


def note_table(rows: Sequence[NoteRow]) -> NoteTable:
    types = (np.float64, np.float64, np.int64, np.str_, np.float64, np.int64)
    columns: list[Any] = [np.array([row[index] for row in rows], kind) for index, kind in enumerate(types)]
    return NoteTable(*columns)


def whole_notes(frames: Notes) -> NoteTable:
    """The table of a graph's complete result."""
    assert frames.info is not None
    collector = NoteCollector(frames.info)
    return note_table([note_row(note) for note in [*collector.add(judged(frames, frames.info)), *collector.finish()]])

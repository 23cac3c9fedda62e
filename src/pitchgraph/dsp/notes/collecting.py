"""Gathers the frames of a stream of notes into whole notes, and moves those onto a rhythmic grid."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pitchgraph.dsp.scales import note_name
from pitchgraph.streams import StreamInfo
from pitchgraph.streams.notes import Notes, NotesDescription, NoteTable


@dataclass(frozen=True)
class WholeNote:
    """Times are in seconds. The frames keep their own times when the note is moved."""

    start: float
    end: float
    frames: Notes


class NoteCollector:
    """Turns frames into whole notes. If the stream has a grid, each starts and ends on one of its lines."""

    def __init__(self, info: StreamInfo, tempo: float | None = None) -> None:
        """`tempo` stands in for the stream's own."""
        notes, self._hop = NotesDescription.of(info), info.hop
        self._step = None if notes.grid is None else float(4 * notes.grid * 60 / (tempo or notes.tempo))
        self._sounding: list[Notes] = []
        self._on_grid: WholeNote | None = None
        """The latest note, which waits because the next may claim its place on the grid."""

    def add(self, frames: Notes) -> list[WholeNote]:
        """The notes that these frames complete."""
        if not len(frames):
            return []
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

    def _end_note(self, end: float) -> list[WholeNote]:
        frames, self._sounding = Notes.join(self._sounding), []
        note = WholeNote(float(frames.time[0]), end, frames)
        return [note] if self._step is None else self._quantise(note, self._step)

    def _quantise(self, note: WholeNote, step: float) -> list[WholeNote]:
        """A note lasts at least one step. Of two that would start on the same line, the longer is kept."""
        first, last = (math.floor(time / step + 0.5) for time in (note.start, note.end))
        moved = replace(note, start=first * step, end=max(last, first + 1) * step)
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
        parts += [replace(note.frames, time=times), Notes(np.full(1, note.end), *np.zeros((5, 1)))]
    return Notes.join(parts)


NoteRow = tuple[float, float, int, str, float, int]
"""A row of a NoteTable."""


def note_row(note: WholeNote) -> NoteRow:
    number, measured = int(note.frames.note[0]), note.frames.f0[note.frames.f0 > 0]
    f0 = float(np.median(measured)) if len(measured) else 0.0
    return note.start, note.end, number, note_name(number), f0, int(note.frames.velocity[0])


def note_table(rows: Sequence[NoteRow]) -> NoteTable:
    types = (np.float64, np.float64, np.int64, np.str_, np.float64, np.int64)
    columns: list[Any] = [np.array([row[index] for row in rows], kind) for index, kind in enumerate(types)]
    return NoteTable(*columns)


def whole_notes(frames: Notes) -> NoteTable:
    """The table of a graph's complete result."""
    assert frames.info is not None
    collector = NoteCollector(frames.info)
    return note_table([note_row(note) for note in [*collector.add(frames), *collector.finish()]])

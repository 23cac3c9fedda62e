"""Draws notes as bars on an axis of note names."""

from typing import Any

import numpy as np

from pitchgraph.dsp.notes.collecting import NoteCollector, NoteRow, note_row, note_table
from pitchgraph.dsp.scales import SCALES
from pitchgraph.streams import StreamInfo
from pitchgraph.streams.notes import Notes

_MARGIN_SEMITONES = 3.5
_MIDDLE_C = 60
_MOST_NAMED_SEMITONES = 40  # Over a wider range, only two notes of each octave have room for a name.
_MOST_BAR_LINES = 200
_MOST_OUTLINED_NOTES = 400  # Outlines tell repeated notes apart, but would hide bars that are very narrow.


class PianoRoll:
    def __init__(self, info: StreamInfo) -> None:
        self._collector = NoteCollector(info)
        self._rows: list[NoteRow] = []

    def add(self, frames: Notes) -> None:
        self._rows += map(note_row, self._collector.add(frames))

    def draw(self, axes: Any) -> tuple[float, float]:
        """Louder notes are darker. Returns the limits of the vertical axis, as note numbers."""
        notes = note_table([*self._rows, *map(note_row, self._collector.finish())])
        if len(notes):
            colours = [(0.1, 0.45, 0.9, 0.3 + 0.5 * velocity / 127) for velocity in notes.velocity]
            outline = {"edgecolor": "#0b2f66", "linewidth": 0.6 * (len(notes) <= _MOST_OUTLINED_NOTES)}
            axes.barh(notes.note, notes.end - notes.start, 0.9, notes.start, color=colours, **outline)
        lowest, highest = (int(extreme(notes.note, default=_MIDDLE_C)) for extreme in (min, max))
        key = self._collector.time.key
        tonic = 7 * key.sharps if key else 0  # A minor key has the notes of its relative major.
        named = SCALES["major"] if highest - lowest <= _MOST_NAMED_SEMITONES else (0, 7)
        ticks = [note for note in range(lowest - 3, highest + 4) if (note - tonic) % 12 in named]
        axes.set_yticks(ticks, [self._collector.name(note) for note in ticks], fontsize=8)
        self._draw_bar_lines(axes, float(max(notes.end, default=0)))
        axes.set_ylabel("note")
        axes.grid(axis="y", color="black", alpha=0.1, linewidth=0.5)
        return lowest - _MARGIN_SEMITONES, highest + _MARGIN_SEMITONES

    def _draw_bar_lines(self, axes: Any, end: float) -> None:
        time = self._collector.time
        if time.metre:
            bar = float(time.metre.bar)
            lines = bar * np.arange(time.map.position(0) // bar + 1, time.map.position(end) // bar + 2)
            for line in time.map.seconds(lines) if len(lines) <= _MOST_BAR_LINES else ():
                axes.axvline(line, color="black", alpha=0.35, linewidth=0.6)

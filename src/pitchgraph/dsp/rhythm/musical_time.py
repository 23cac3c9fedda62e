"""The bars and the key of a stream of notes, whether they were given or found."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from pitchgraph.dsp.rhythm.bars import Metre, TempoMap
from pitchgraph.dsp.rhythm.keys import KEYS, Key, key_named
from pitchgraph.errors import GraphError
from pitchgraph.streams import Floats
from pitchgraph.streams.notes import USUAL_TEMPO, Notes, NotesDescription

_SHORTEST_QUARTER_SECONDS = 0.06  # This is 1,000 a minute, the greatest tempo that can be set.
_NEGLIGIBLE_LEAD_IN_SECONDS = 0.03


@dataclass(frozen=True)
class MusicalTime:
    map: TempoMap
    metre: Metre | None
    """None if nothing was said of bars."""
    key: Key | None

    @classmethod
    def given(cls, notes: NotesDescription) -> Self:
        """What the description states, with the usual value for whatever is still to be found."""
        tempo = USUAL_TEMPO if notes.tempo == "auto" else notes.tempo
        downbeat = 0.0 if notes.downbeat in (None, "auto") else float(notes.downbeat or 0)
        usual = Metre() if notes.finds_beat or notes.downbeat is not None else None
        metre = Metre.named(notes.metre) if notes.metre and notes.metre != "auto" else usual
        return cls(TempoMap.steady(tempo, downbeat), metre, key_named(notes.key or ""))

    @classmethod
    def of(cls, notes: NotesDescription, frames: Notes) -> Self:
        """`frames` is the stream's first piece, which is all of it if anything had to be found."""
        given = cls.given(notes)
        if not notes.needs_whole_take or not len(frames) or frames.time[0] == frames.time[-1]:
            return given
        if not frames.found.size:
            raise GraphError("a setting is auto, but the notes lack what was found; end them with a musical_time node")
        positions, (units, unit, key) = frames.found[:, 0], frames.found[0, 1:].astype(int).tolist()
        found_key = KEYS[key] if notes.key == "auto" else given.key
        if not notes.finds_beat:
            return cls(given.map, given.metre, found_key)
        metre = Metre(units, unit)
        beats = float(metre.beat) * np.arange(positions[0] // metre.beat, positions[-1] // metre.beat + 2, dtype=float)
        _, distinct = np.unique(positions, return_index=True)  # A rest may have no length.
        return cls(
            TempoMap(TempoMap(frames.time[distinct], positions[distinct]).seconds(beats), beats), metre, found_key
        )

    def as_column(self, times: Floats) -> Floats:
        """The column `found` of frames at these times."""
        constants = *(self.metre or Metre()), KEYS.index(self.key) if self.key in KEYS else 0
        return np.column_stack([self.map.position(times), np.tile(constants, (len(times), 1))])

    def from_the_start(self, first_note: float) -> TempoMap:
        """The map for a file that begins on a beat at time 0, and must yet keep time with the recording.

        The silence before the first beat or note is stretched or squeezed to a whole beat, so only it is out of time.
        """
        beat, first = float((self.metre or Metre()).beat), float(self.map.position(first_note)) + 1e-9
        start = beat * math.floor(min(self.map.position(_NEGLIGIBLE_LEAD_IN_SECONDS), first) / beat)
        if self.map.position(0) > start + beat / 2 and first >= start + 2 * beat:
            start += beat
        is_squeezed = self.map.seconds(start) < 0 and start + 1e-6 < first < start + beat - 1e-6
        early = [start, *[first] * bool(is_squeezed), start + beat, start + 2 * beat, start + 3 * beat]
        positions = np.array([*early, *self.map.positions[self.map.positions > early[-1] + 1e-6]])
        times = np.maximum(self.map.seconds(positions), (positions - start) * _SHORTEST_QUARTER_SECONDS)
        return TempoMap(np.array([0, *times[1:]]), positions)

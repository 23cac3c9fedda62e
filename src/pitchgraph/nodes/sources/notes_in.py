import itertools
from fractions import Fraction
from pathlib import Path

import numpy as np

from pitchgraph.engine.node import Infos, Inputs, Outputs, Port, Source
from pitchgraph.engine.parameters import InputPath, Parameters, setting
from pitchgraph.errors import InputError, warn
from pitchgraph.files.notes import Note, read_note_file
from pitchgraph.nodes.notes._levels import amplitude
from pitchgraph.nodes.notes._settings import LevelParameters
from pitchgraph.nodes.toolkit.settings import hop_setting
from pitchgraph.streams import StreamInfo, exact, frame_count
from pitchgraph.streams.notes import Notes, NotesDescription

_ROUNDING_SECONDS = 0.0011  # An overlap this short comes from times that were rounded to milliseconds.


class NotesInParameters(Parameters):
    path: InputPath = setting(None, "A table of notes or a MIDI file. If it is not set, the run's input is read.")
    hop: float = hop_setting(0.005, help="The time between frames. Notes keep their exact times with any value.")


class NotesIn(Source[NotesInParameters]):
    """One voice from a table of notes, such as one that `transcribe` wrote, or from a MIDI file. Bends are not read."""

    outputs = {"notes": Port(Notes, "The file's notes. The first frame of each note or rest has its exact time.")}

    def prepare(self, inputs: Inputs) -> Infos:
        path = self.params.path
        notes = [] if path is None else _one_voice(path, read_note_file(path))
        hertz = [note.frequency for note in notes]
        description = NotesDescription(bend=False, table="notes")
        self._info = StreamInfo(
            exact(self.params.hop), min(hertz, default=440), max(hertz, default=440), description=description
        )
        self._changes, self._done = _changes(notes), 0
        # Each change takes the first frame that is not before it and that no earlier change has taken.
        earliest, order = np.ceil(self._changes.time / self._info.hop - 1e-6), np.arange(len(self._changes))
        self._frames = np.maximum.accumulate(earliest - order).astype(np.int64) + order
        return {"notes": self._info}

    def reach(self, until: Fraction) -> Fraction:
        return min(until, int(self._frames[-1]) * self._info.step)

    def produce(self, until: Fraction) -> Outputs:
        start, self._done = self._done, frame_count(until, self._info.step)
        frames = np.arange(start, self._done)
        latest = np.searchsorted(self._frames, frames, "right") - 1
        notes = self._changes[latest]
        time = np.where(self._frames[latest] == frames, notes.time, self._info.times(start, self._done))
        return {"notes": Notes(**{**vars(notes), "time": time})}


def _one_voice(path: Path, notes: list[Note]) -> list[Note]:
    """A note that lasts into the next, as in legato, is ended there. Notes that sound together are refused."""
    shortened = []
    for index, (note, following) in enumerate(itertools.pairwise(notes)):
        if note.end - following.start > _ROUNDING_SECONDS:
            place = f"{path}:{following.line}" if note.line else path
            other = f"the note of row {note.line}" if note.line else "the note before it"
            overlap = f"{place}: the note at {following.start:g} s overlaps {other}, which lasts until {note.end:g} s"
            if following.start - note.start <= _ROUNDING_SECONDS or following.end <= note.end:
                raise InputError(f"{overlap}; a graph takes one voice, so shorten or remove one of them")
            shortened.append(overlap)
        notes[index] = note._replace(end=min(note.end, following.start))
    if shortened:
        others = f", as are {len(shortened) - 1} more" if len(shortened) > 1 else ""
        warn(f"{shortened[0]}; the earlier note is shortened{others}")
    return notes


def _changes(notes: list[Note]) -> Notes:
    """A row for each start of a note or a rest, from time 0. A rest of no length separates a repeated note."""
    rows = [(0.0, 0, 0, 0.0)]
    for index, note in enumerate(notes):
        if note.start == rows[-1][0] and not (index and round(notes[index - 1].pitch) == round(note.pitch)):
            rows.pop()
        rows += [(note.start, round(note.pitch), note.velocity, note.frequency), (note.end, 0, 0, 0.0)]
    time, number, velocity, f0 = np.array(rows, np.float64).T
    scale = LevelParameters()
    level = amplitude(np.interp(velocity, (1, 127), (scale.quiet_db, scale.loud_db))) * (velocity > 0)
    return Notes(time, number, np.zeros(len(time)), velocity, level, f0)

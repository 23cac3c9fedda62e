"""Tunes whose bars are known because they were written first, and a reader of MIDI files that knows only mido."""

from dataclasses import dataclass
from fractions import Fraction

import mido
import numpy as np

from pitchgraph.api.running import run_plan
from pitchgraph.engine.loading import load_plan

AGAIN = {"version": 1, "nodes": {"notes": {"type": "notes_in"}}, "result": "notes"}
THIRD = Fraction(1, 3)
BARS = {
    "4/4": [[1, 1, 2], [1.5, 0.5, 1, 1], [2, 1, 0.5, 0.5], [1, 0.5, 0.5, 1, 0.75, 0.25], [3, 1]],
    "3/4": [[2, 1], [1.5, 0.5, 1], [1, 1, 0.5, 0.5], [3], [2, 0.5, 0.5]],
    "6/8": [[1, 0.5, 1, 0.5], [0.5, 0.5, 0.5, 1, 0.5], [1.5, 0.5, 0.5, 0.5], [1.5, 0.75, 0.25, 0.5]],
    "swing": [[2 * THIRD, THIRD] * 3 + [1], [1, 2 * THIRD, THIRD, 2], [THIRD] * 3 + [1, 2 * THIRD, THIRD, 1]],
    "triplets": [[1, THIRD, THIRD, THIRD, 2], [2, 1, THIRD, THIRD, THIRD], [1.5, 0.5, 1, 1], [2, 1, 0.75, 0.25]],
}
MAJOR, MINOR = (0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 11)


def tune(kind, seed, bars=10):
    """The places of the notes in quarters, and last the place of the end."""
    choices = np.random.default_rng(seed).integers(len(BARS[kind]), size=bars)
    lengths = [length for choice in choices for length in BARS[kind][choice]] + [sum(BARS[kind][0])]
    return np.cumsum([0, *map(float, lengths)])


def melody(count, seed, tonic=60, scale=MAJOR):
    degrees = np.random.default_rng(seed).choice([0, 0, 1, 2, 2, 3, 4, 4, 5, 6], count)
    degrees[[0, -1]] = 0
    return tonic + np.take(scale, degrees)


def performed(places, tempo, seed=0, lead_in=0.39, drift=0.0, scatter=0.0):
    """The seconds of these places. The tempo swings by the fraction `drift`, once in 32 quarters."""
    seconds = lead_in + (places + drift * 32 / (2 * np.pi) * np.sin(2 * np.pi * places / 32)) * 60 / tempo
    return seconds + np.random.default_rng(seed).normal(0, scatter, len(places))


def write(path, starts, ends, notes=None, **settings):
    """Make `path` from a table of these notes. The settings are those of the output."""
    notes = melody(len(starts), 0) if notes is None else notes
    rows = [f"{start:.5f},{end:.5f},{note}\n" for start, end, note in zip(starts, ends, notes, strict=True)]
    (table := path.with_name("table.csv")).write_text("start,end,note\n" + "".join(rows))
    settings = {f"{path.suffix[1:]}.{key}": value for key, value in settings.items()}
    list(run_plan(load_plan(AGAIN, settings, [path]), table))
    return path


@dataclass
class Sequence:
    """What a DAW shows of a MIDI file. Places are in quarters from the start of the file."""

    places: np.ndarray
    seconds: np.ndarray
    tempos: list
    metres: list
    """The place and the name of each time signature."""
    key: str | None

    @classmethod
    def read(cls, path):
        file = mido.MidiFile(path)
        (track,) = file.tracks
        places, seconds = np.cumsum([m.time for m in track]) / file.ticks_per_beat, np.cumsum([m.time for m in file])
        starts = [message.type == "note_on" for message in track]
        tempos = [mido.tempo2bpm(m.tempo) for m in track if m.type == "set_tempo"]
        signatures = [(at, m) for at, m in zip(places, track, strict=True) if m.type == "time_signature"]
        key = next((m.key for m in track if m.type == "key_signature"), None)
        metres = [(at, f"{m.numerator}/{m.denominator}") for at, m in signatures]
        return cls(places[starts], seconds[starts], tempos, metres, key)

    @property
    def in_bar(self):
        """Each note's quarters since the last bar line."""
        since, name = self.metres[-1]
        return np.round(self.places - since, 6) % float(4 * Fraction(name))

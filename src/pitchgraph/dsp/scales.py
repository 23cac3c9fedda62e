"""Pitch in semitones, as MIDI counts it, and the notes of scales."""

import math
from bisect import bisect_left

import numpy as np

from pitchgraph.streams import Floats

NOTE_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")
KEY_PATTERN = r"^[A-Ga-g][#b]?$"
SCALES = {
    "chromatic": tuple(range(12)),
    "major": (0, 2, 4, 5, 7, 9, 11),
    "minor": (0, 2, 3, 5, 7, 8, 10),
    "harmonic_minor": (0, 2, 3, 5, 7, 8, 11),
    "dorian": (0, 2, 3, 5, 7, 9, 10),
    "mixolydian": (0, 2, 4, 5, 7, 9, 10),
    "pentatonic": (0, 2, 4, 7, 9),
    "minor_pentatonic": (0, 3, 5, 7, 10),
    "blues": (0, 3, 5, 6, 7, 10),
}
_A4 = 69


def semitones(f0: Floats, tuning: float = 440) -> Floats:
    """`tuning` is the frequency of A4."""
    return np.asarray(_A4 + 12 * np.log2(np.maximum(f0, 1e-9) / tuning))


def frequency(pitch: Floats) -> Floats:
    return np.asarray(440 * 2 ** ((pitch - _A4) / 12))


def note_name(note: int) -> str:
    return f"{NOTE_NAMES[note % 12]}{note // 12 - 1}"


class Scale:
    """The MIDI notes that lie so many semitones (`degrees`) above a key note, in any octave."""

    def __init__(self, degrees: tuple[int, ...], key: str) -> None:
        root = NOTE_NAMES.index(key[0].upper()) + {"#": 1, "b": -1, "": 0}[key[1:]]
        self._notes = [note for note in range(128) if (note - root) % 12 in degrees]

    def nearest(self, pitch: float) -> int:
        above = bisect_left(self._notes, math.ceil(pitch))
        return min(self._notes[max(above - 1, 0) : above + 1], key=lambda note: abs(note - pitch))

    def moved(self, note: int, pitch: float, hysteresis: float) -> int:
        """`note`, unless the pitch is more than `hysteresis` past the border to a nearer one."""
        nearest = self.nearest(pitch)
        return nearest if abs(pitch - note) - abs(pitch - nearest) > 2 * hysteresis else note

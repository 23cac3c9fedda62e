"""Keys: their signatures, the names that they give to notes, and the key that fits a tune."""

import re
from typing import NamedTuple

import numpy as np

from pitchgraph.streams import Floats, Indices

_FIFTHS = "FCGDAEB"
# The share of a tune that each semitone above the tonic takes, in round figures.
_MAJOR_SHARES = (19, 0.2, 14, 0.4, 18, 10, 0.6, 20, 0.3, 10, 0.7, 7)
_MINOR_SHARES = (19, 0.4, 14, 16, 0.4, 12, 0.4, 20, 6, 1.2, 6, 4)
# What a first or a last note adds to the log-likelihood, by its semitones above the tonic.
_FIRST_NOTE_GAINS = {0: 1.2, 7: 1.0}
_LAST_NOTE_GAINS = {0: 2.5, 7: 0.5}


class Key(NamedTuple):
    sharps: int = 0
    """Flats count as negative."""
    is_minor: bool = False

    def __str__(self) -> str:
        """The name as MIDI libraries write it, such as `Bb` or `F#m`."""
        letter, alteration = _on_the_line(self.sharps + 3 * self.is_minor)
        return letter + _signs(alteration) + "m" * self.is_minor

    @property
    def mode(self) -> str:
        return "minor" if self.is_minor else "major"

    def spell(self, note: int) -> tuple[str, int, int]:
        """The letter, the alteration in semitones and the octave.

        It takes twelve neighbours on the line of fifths. For C major these run from Eb to G#, and for A minor from Bb
        to D#. Double sharps and flats are avoided.
        """
        flattest = min(max(self.sharps - 3 + self.is_minor, -8), 1)
        letter, alteration = _on_the_line(flattest + (7 * note - flattest) % 12)
        return letter, alteration, (note - alteration) // 12 - 1

    def note_name(self, note: int) -> str:
        letter, alteration, octave = self.spell(note)
        return f"{letter}{_signs(alteration)}{octave}"

    def alteration(self, letter: str) -> int:
        """The semitones that the signature adds to this letter."""
        return (self.sharps - _FIFTHS.index(letter) + 6) // 7


KEYS = [Key(sharps, is_minor) for is_minor in (False, True) for sharps in range(-5, 7)]
"""Each key that sounds different, with its simplest signature."""


def key_named(name: str) -> Key | None:
    """A key that would need more than seven signs, such as A# major, gives its enharmonic twin."""
    parts = re.fullmatch(r"([A-Ga-g])([#b♯♭]?)[ _-]?(m|(?i:min|minor|maj|major))?", name)
    if parts is None:
        return None
    letter, sign, mode = parts.groups("")
    is_minor = mode.lower() in ("m", "min", "minor")
    sharps = _FIFTHS.index(letter.upper()) - 1 - 3 * is_minor + (7 if sign in ("#", "♯") else -7 if sign else 0)
    return Key(sharps - 12 * (sharps > 7) + 12 * (sharps < -7), is_minor)


def find_key(notes: Indices, lengths: Floats) -> Key:
    """The key under which the notes are most likely. A long note counts for more, but less than in proportion."""
    weights = np.sqrt(lengths) / np.sqrt(lengths).mean()

    def log_likelihood(key: Key) -> float:
        degrees = (notes - 7 * (key.sharps + 3 * key.is_minor)) % 12
        shares = np.array(_MINOR_SHARES if key.is_minor else _MAJOR_SHARES)
        ends = _FIRST_NOTE_GAINS.get(int(degrees[0]), 0) + _LAST_NOTE_GAINS.get(int(degrees[-1]), 0)
        return float(np.sum(weights * np.log(shares / shares.sum())[degrees])) + ends

    return max(KEYS, key=log_likelihood)


def _on_the_line(fifths_above_c: int) -> tuple[str, int]:
    alteration, index = divmod(fifths_above_c + 1, 7)
    return _FIFTHS[index], alteration


def _signs(alteration: int) -> str:
    return "#" * alteration + "b" * -alteration

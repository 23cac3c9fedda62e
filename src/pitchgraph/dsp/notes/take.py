"""Judges notes against the level of their take, so that the result does not depend on the gain of the recording."""

import itertools
import math
from dataclasses import replace

import numpy as np

from pitchgraph.streams import Floats, StreamInfo
from pitchgraph.streams.notes import Notes, NotesDescription

QUIET_DB, LOUD_DB = -60, -12  # of velocities 1 and 127, unless they are set
VELOCITY_SECONDS = 0.1  # A bowed or sung note takes this long to reach its level.
_USUAL_LEVELS_DB = (-32.0, -22.0)  # A take within these leaves room for its dynamics as it is.
_MEMORY_NOTES = 200
_PHRASE_GAP_SECONDS = 0.5
_PHRASE_STEP_DB = 8.0  # A crescendo is one phrase, and a string that is touched just before it is another.


def velocity_at(level_db: float, quiet_db: float = QUIET_DB, loud_db: float = LOUD_DB) -> int:
    return 1 + round(126 * min(max((level_db - quiet_db) / (loud_db - quiet_db), 0), 1))


def _make_up_db(level_db: float) -> float:
    """The least gain that brings a take to a usual level."""
    return min(max(level_db, _USUAL_LEVELS_DB[0]), _USUAL_LEVELS_DB[1]) - level_db


def _level_db(powers: Floats, weights: Floats) -> float:
    return 10 * math.log10(np.average(powers, weights=weights) + 1e-30)


class TakeSoFar:
    """Gives each note its velocity at once, by the mean power of the notes up to it."""

    def __init__(self) -> None:
        self._power = self._count = 0.0

    def velocity(self, level_db: float) -> int:
        self._count = min(self._count + 1, _MEMORY_NOTES)
        self._power += (10 ** (level_db / 10) - self._power) / self._count
        return velocity_at(level_db + _make_up_db(10 * math.log10(self._power + 1e-30)))


def judged(frames: Notes, info: StreamInfo) -> Notes:
    """A whole take without its faint phrases, and with velocities by its own level if the stream asks for them."""
    description = NotesDescription.of(info)
    numbers = np.where(frames.velocity > 0, frames.note, -1)
    borders = np.flatnonzero(np.diff(numbers, prepend=-1, append=-1))
    spans = [(first, stop) for first, stop in itertools.pairwise(borders) if numbers[first] >= 0]
    if description.floor_db is None or not spans:
        return frames
    firsts, stops = np.array(spans).T
    powers, lengths = np.array([frames.level[first:stop].max() ** 2 for first, stop in spans]), stops - firsts

    # Weighted by their energy, faint notes count for nothing in the take's level, however many they are.
    least_db = _level_db(powers, lengths * np.sqrt(powers) + 1e-30) + description.floor_db
    breaks = (firsts[1:] - stops[:-1]) * info.hop > _PHRASE_GAP_SECONDS
    breaks |= np.abs(np.diff(10 * np.log10(powers + 1e-30))) > _PHRASE_STEP_DB
    kept = np.zeros(len(spans), bool)
    for phrase in np.split(np.arange(len(spans)), np.flatnonzero(breaks) + 1):
        kept[phrase] = _level_db(powers[phrase], lengths[phrase]) >= least_db

    loudness = frames.velocity[firsts]
    if description.auto_level:
        reach = max(round(VELOCITY_SECONDS / info.hop), 1)
        attacks = np.array([frames.level[first : min(first + reach, stop)].max() ** 2 for first, stop in spans])
        make_up_db = _make_up_db(_level_db(attacks, kept + 1e-30))
        loudness = np.array([velocity_at(10 * math.log10(power + 1e-30) + make_up_db) for power in attacks], float)
    velocity = np.zeros(len(frames))
    for (first, stop), value in zip(spans, loudness * kept, strict=True):
        velocity[first:stop] = value
    return replace(frames, note=frames.note * (velocity > 0), bend=frames.bend * (velocity > 0), velocity=velocity)

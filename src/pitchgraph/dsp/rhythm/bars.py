"""Time signatures, and the map between seconds and quarter notes."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np

from pitchgraph.streams import Floats


class Metre(NamedTuple):
    """A time signature. Its lengths are in quarter notes."""

    units: int = 4
    unit: int = 4

    @classmethod
    def named(cls, name: str) -> Self:
        return cls(*map(int, name.split("/")))

    def __str__(self) -> str:
        return f"{self.units}/{self.unit}"

    @property
    def is_compound(self) -> bool:
        """Whether the beat is a dotted note, as in 6/8."""
        return self.unit >= 8 and self.units % 3 == 0

    @property
    def bar(self) -> Fraction:
        return Fraction(4 * self.units, self.unit)

    @property
    def beat(self) -> Fraction:
        """A metre of half notes is counted in quarters, which is where its triplets and sixteenths fall."""
        return Fraction(12 if self.is_compound else 4, max(self.unit, 4))


@dataclass(frozen=True)
class TempoMap:
    """Positions are in quarter notes from a downbeat. The tempo is constant between two points, and beyond the ends."""

    times: Floats
    positions: Floats

    @classmethod
    def steady(cls, tempo: float, downbeat: float = 0.0) -> Self:
        return cls(downbeat + np.array([0, 60 / tempo]), np.array([0.0, 1.0]))

    def position(self, seconds: Any) -> Any:
        return _extended(seconds, self.times, self.positions)

    def seconds(self, position: Any) -> Any:
        return _extended(position, self.positions, self.times)

    @property
    def tempos(self) -> Floats:
        """Quarter notes a minute from each point to the next."""
        return 60 * np.diff(self.positions) / np.diff(self.times)

    def usual_tempo(self, start: float, end: float) -> float:
        """The median between two times, which a fermata does not change."""
        first, last = np.searchsorted(self.times[1:-1], [start, end])
        return float(np.median(self.tempos[first : last + 1]))


def _extended(x: Any, known_x: Floats, known_y: Floats) -> Any:
    before = np.searchsorted(known_x[1:-1], x)
    run, rise = known_x[before + 1] - known_x[before], known_y[before + 1] - known_y[before]
    return known_y[before] + (x - known_x[before]) / run * rise

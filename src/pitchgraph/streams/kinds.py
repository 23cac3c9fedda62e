"""The stream types of pitch tracking."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from pitchgraph.streams.chunk import Chunk, Floats, Samples, Table


@dataclass(frozen=True, eq=False)
class Audio(Chunk):
    """One channel, with full scale at 1."""

    kind: ClassVar[str] = "audio"
    samples: Samples

    @classmethod
    def empty(cls) -> Self:
        return cls(np.zeros(0, np.float32))


@dataclass(frozen=True, eq=False)
class Track(Table):
    """F0 frame by frame, as arrays of equal length.

    `time` is in seconds. `f0` is in Hz, and 0 where unvoiced. `confidence` lies in 0..1. `guess` is the estimate
    before the voicing decision, and 0 if there is none. Nothing is ever NaN.
    """

    kind: ClassVar[str] = "track"
    time: Floats
    f0: Floats
    confidence: Floats
    guess: Floats

    @property
    def voiced(self) -> NDArray[np.bool_]:
        return self.f0 > 0

    def columns(self) -> dict[str, NDArray[Any]]:
        return {"time": self.time, "frequency": self.f0, "confidence": self.confidence}


@dataclass(frozen=True, eq=False)
class Candidates(Chunk):
    """Rival values of F0 for each frame, for a decoder to choose from.

    `frequency`, `cost` and `confidence` have the shape (frames, places); a frequency of 0 marks an unused place.
    `cost` and `unvoiced_cost` are on one scale, and lower is better.
    """

    kind: ClassVar[str] = "candidates"
    frequency: Floats
    cost: Floats
    confidence: Floats
    unvoiced_cost: Floats


@dataclass(frozen=True, eq=False)
class Slope(Table):
    """The change of pitch in octaves a second, and its integral: pitch relative to the end of the last pause."""

    kind: ClassVar[str] = "slope"
    time: Floats
    slope: Floats
    confidence: Floats
    relative: Floats


@dataclass(frozen=True, eq=False)
class Contour(Table):
    """How fast warped time is to run: F0 over the reference pitch. Positive, and linear between its points."""

    kind: ClassVar[str] = "contour"
    time: Floats
    ratio: Floats


@dataclass(frozen=True, eq=False)
class WarpMap(Table):
    """Warped time in seconds at each point of a contour, with its derivative."""

    kind: ClassVar[str] = "map"
    time: Floats
    warped_time: Floats
    ratio: Floats

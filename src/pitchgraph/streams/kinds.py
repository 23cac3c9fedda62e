"""The stream types of pitch tracking."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from pitchgraph.streams.chunk import Chunk, Floats, Samples, Table
from pitchgraph.streams.info import Description
from pitchgraph.streams.track import Track as Track  # tracks that users have pickled name this module


@dataclass(frozen=True)
class AudioDescription(Description):
    watched_by: str = ""
    """The `audio_in` node whose pitch this sound still has, and which warns of a pitch outside the range."""


@dataclass(frozen=True, eq=False)
class Audio(Chunk):
    """One channel of sound. The stream's `StreamInfo` has the sample rate.

    Parameters
    ----------
    samples : ndarray
        The samples as float32, with full scale at 1.

    Examples
    --------
    >>> len(Audio(np.zeros(160, np.float32)))
    160
    """

    kind: ClassVar[str] = "audio"
    described_by = AudioDescription
    samples: Samples

    @classmethod
    def empty(cls) -> Self:
        return cls(np.zeros(0, np.float32))


@dataclass(frozen=True, eq=False)
class Candidates(Chunk):
    """Several possible values of F0 for each frame, for a decoder to choose from.

    Parameters
    ----------
    frequency : ndarray
        The candidates in Hz, shaped (frames, candidates). A frequency of 0 marks an unused entry.
    cost : ndarray
        The cost of choosing each candidate, in the same shape. Lower is better.
    confidence : ndarray
        The confidence, from 0 to 1, that the track gets if the candidate is chosen.
    unvoiced_cost : ndarray
        The cost of calling each frame unvoiced, on the same scale as `cost`.

    Examples
    --------
    >>> hertz, cost = np.array([[220.0, 110.0]]), np.array([[0.1, 0.3]])
    >>> len(Candidates(hertz, cost, 1 - cost, np.array([0.5])))
    1
    """

    kind: ClassVar[str] = "candidates"
    frequency: Floats
    cost: Floats
    confidence: Floats
    unvoiced_cost: Floats


@dataclass(frozen=True, eq=False)
class Slope(Table):
    """How fast pitch changes, frame by frame.

    Parameters
    ----------
    time : ndarray
        The instant of each frame, in seconds.
    slope : ndarray
        The change of pitch in octaves a second, which is positive where pitch rises.
    confidence : ndarray
        How sure the estimator is, from 0 to 1.
    relative : ndarray
        The pitch relative to the end of the last pause, which follows from integrating the slope.

    Examples
    --------
    >>> graph = pitchgraph.load("variation")
    >>> isinstance(graph.run("voice.wav"), Slope)
    True
    """

    kind: ClassVar[str] = "slope"
    time: Floats
    slope: Floats
    confidence: Floats
    relative: Floats


@dataclass(frozen=True)
class ContourDescription(Description):
    reference: float | None = None
    """The pitch in Hz at which the ratio is 1. A contour that was made from a slope has none."""


@dataclass(frozen=True)
class MapDescription(ContourDescription):
    clock: str = ""
    """The warp node to whose time the map leads."""


@dataclass(frozen=True, eq=False)
class Contour(Table):
    """How fast warped time is to run: F0 over the reference pitch. Positive, and linear between its points."""

    kind: ClassVar[str] = "contour"
    described_by = ContourDescription
    time: Floats
    ratio: Floats


@dataclass(frozen=True, eq=False)
class WarpMap(Table):
    """Warped time in seconds at each point of a contour, with its derivative."""

    kind: ClassVar[str] = "map"
    described_by = MapDescription
    time: Floats
    warped_time: Floats
    ratio: Floats

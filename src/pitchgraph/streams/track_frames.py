"""The arrays of a track, and reading them at any instant. The files and plots of a `Track` are built on this."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pitchgraph.errors import GraphError
from pitchgraph.streams.chunk import Floats, Table
from pitchgraph.streams.info import Description, exact

LEAP = 2 ** (3 / 12)
"""Neighbouring frames further apart than this ratio are two notes, and no pitch lay between them."""
_MIDI_ZERO_HZ = 440 * 2 ** (-69 / 12)
_REACH_HOPS = 0.75  # an instant further than this from every row lies in a pause whose rows were left out
_END_REACH_HOPS = 1.001  # the audio can last up to one hop beyond its last frame


@dataclass(frozen=True)
class TrackDescription(Description):
    breakpoints: str = ""
    """The `breakpoints` node that the contour came from, if any, so that `bit_rate` can count its corners."""


@dataclass(frozen=True, eq=False, repr=False)
class TrackFrames(Table):
    kind: ClassVar[str] = "track"
    described_by = TrackDescription
    time: Floats
    f0: Floats
    confidence: Floats
    guess: Floats

    @property
    def voiced(self) -> NDArray[np.bool_]:
        """A Boolean array that is true for the frames that have a pitch."""
        return self.f0 > 0

    @property
    def hop(self) -> float:
        """The seconds between frames. It is the usual spacing if rows are missing, and 0 with fewer than two frames."""
        gaps = np.diff(self.time)
        if not len(gaps := gaps[gaps > 0]):
            return 0.0
        usual = np.quantile(gaps, 0.5, method="lower")
        return float(exact(float(gaps[np.abs(gaps / usual - 1) < 0.25].mean())))  # the mean undoes a file's rounding

    def columns(self) -> dict[str, NDArray[Any]]:
        return {"time": self.time, "frequency": self.f0, "confidence": self.confidence}

    def at(self, times: ArrayLike) -> Self:
        """Read the track at other instants, such as another tool's frames or the midpoints of vowels.

        F0 is interpolated between two voiced frames, but never across a leap of three semitones or more. Voicing is
        that of the nearest frame. An instant outside the track, or in a gap between its rows, is unvoiced.

        Parameters
        ----------
        times : float or array_like
            The instants in seconds, in any order.

        Returns
        -------
        Track
            One frame for each instant.

        Examples
        --------
        >>> f0 = np.array([0.0, 200.0, 210.0, 220.0])
        >>> Track(np.arange(4) / 100, f0, np.ones(4), f0).at([0.015, 5.0]).f0
        array([205.,   0.])
        """
        time = np.array(times, np.float64, ndmin=1)
        if time.ndim > 1 or not np.isfinite(time).all():
            raise GraphError("the times must be finite seconds in one dimension; remove NaN and flatten the array")
        if not len(self):
            return type(self)(time, *np.zeros((3, len(time))))
        found = track_at(self, np.interp(time, self.time, np.arange(len(self))), time)
        covered = covers(self, time)
        return type(self)(time, found.f0 * covered, found.confidence * covered, found.guess * covered)

    def semitones(self, reference: float | None = None) -> Floats:
        """Convert F0 to semitones.

        Parameters
        ----------
        reference : float, optional
            The frequency in Hz that counts as 0, such as 100 or the speaker's median. Without it, the values are MIDI
            note numbers, so that 440 Hz is 69.

        Returns
        -------
        ndarray
            The pitch of each frame, or NaN where it is unvoiced.

        Examples
        --------
        >>> f0 = np.array([0.0, 220.0, 440.0])
        >>> track = Track(np.arange(3) / 100, f0, np.ones(3), f0)
        >>> track.semitones(), track.semitones(220)
        (array([nan, 57., 69.]), array([nan,  0., 12.]))
        """
        if reference is not None and not 0 < reference < math.inf:
            raise GraphError(f"the reference is {reference!r}; give a frequency in Hz above 0")
        return 12 * np.log2(np.where(self.voiced, self.f0, np.nan) / (reference or _MIDI_ZERO_HZ))


Frames = TypeVar("Frames", bound=TrackFrames)


def track_at(track: Frames, points: Floats, time: Floats) -> Frames:
    """The track at fractional frame indices. Voicing is the nearest frame's, and pitch is never mixed across a leap."""
    points = np.clip(np.round(points, 7), 0, len(track) - 1)  # so that rounding noise cannot decide a tie
    left = points.astype(np.int64)
    right = np.minimum(left + 1, len(track) - 1)
    part = points - left
    nearest = np.where(part < 0.5, left, right)

    def blend(values: Floats) -> Floats:
        a, b = values[left], values[right]
        return np.where(np.maximum(a, b) < LEAP * np.minimum(a, b), a + part * (b - a), values[nearest])

    f0 = blend(track.f0)
    confidence = track.confidence[left] + part * (track.confidence[right] - track.confidence[left])
    return type(track)(time, f0, confidence, np.where(f0 > 0, f0, blend(track.guess)))


def covers(track: TrackFrames, time: Floats) -> NDArray[np.bool_]:
    """Whether a track that is not empty has a row near each instant. Some tools leave their unvoiced rows out."""
    if len(track) < 2:
        return np.asarray(np.isclose(time, track.time[0]))
    spacing = float(np.median(np.diff(track.time)))
    after = np.searchsorted(track.time, time).clip(1, len(track) - 1)
    distance = np.minimum(np.abs(track.time[after] - time), np.abs(track.time[after - 1] - time))
    beyond = (time < track.time[0]) | (time > track.time[-1])
    return np.asarray(distance <= np.where(beyond, _END_REACH_HOPS, _REACH_HOPS) * spacing)

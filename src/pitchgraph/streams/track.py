"""The F0 track: the stream type that estimators give, and the result that users work with."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pitchgraph.errors import GraphError, PitchgraphError
from pitchgraph.streams.chunk import Floats, Table
from pitchgraph.streams.info import Description, exact
from pitchgraph.streams.track_files import save_track
from pitchgraph.streams.track_plot import plot_track

LEAP = 2 ** (3 / 12)
"""Neighbouring frames further apart than this ratio are two notes, and no pitch lay between them."""
_MIDI_ZERO_HZ = 440 * 2 ** (-69 / 12)
_REACH_HOPS = 0.75  # an instant further than this from every row lies in a pause whose rows were left out
_END_REACH_HOPS = 1.001  # the audio can last up to one hop beyond its last frame


@dataclass(frozen=True, eq=False)
class ContinuousF0(Table):
    """F0 without gaps, as `Track.interpolated` gives it.

    Attributes
    ----------
    time : ndarray
        The instant of each frame, in seconds.
    f0 : ndarray
        The F0 in Hz, which is filled in where the frame is unvoiced.
    voiced : ndarray
        True where the F0 was measured, and false where it was filled in.

    Examples
    --------
    >>> continuous = pitchgraph.track("voice.wav", graph="yin").interpolated()
    >>> features = np.column_stack((np.log(continuous.f0), continuous.voiced))
    """

    kind: ClassVar[str] = "continuous"
    time: Floats
    f0: Floats
    voiced: NDArray[np.bool_]


@dataclass(frozen=True)
class TrackDescription(Description):
    breakpoints: str = ""
    """The `breakpoints` node that the contour came from, if any, so that `bit_rate` can count its corners."""


@dataclass(frozen=True, eq=False, repr=False)
class Track(Table):
    """F0 frame by frame, as NumPy arrays of equal length. Nothing in them is ever NaN.

    `len(track)` counts the frames, a slice or a Boolean mask gives a shorter track, and `Track.join(pieces)` puts a
    stream's pieces together. Unvoiced frames have an `f0` of 0, so take statistics from `summary` and not from `f0`.

    Parameters
    ----------
    time : ndarray
        The instant that each frame describes, in seconds.
    f0 : ndarray
        The fundamental frequency in Hz, or 0 where the frame is unvoiced.
    confidence : ndarray
        How sure the estimator is, from 0 to 1.
    guess : ndarray
        The estimate in Hz before the voicing decision, or 0 if there is none.

    Examples
    --------
    >>> f0 = np.array([0.0, 200.0, 210.0, 220.0])
    >>> Track(np.arange(4) / 100, f0, np.ones(4), f0)
    <Track: 4 frames, 0 to 0.03 s, 75% voiced, median 210.0 Hz>
    """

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

    def __repr__(self) -> str:
        if not len(self):
            return "<Track: no frames>"
        median = f", median {np.median(self.f0[self.voiced]):.1f} Hz" if self.voiced.any() else ""
        frames = f"{len(self):,} frame{'s' * (len(self) > 1)}"
        return f"<Track: {frames}, {self.time[0]:g} to {self.time[-1]:g} s, {self.voiced.mean():.0%} voiced{median}>"

    def columns(self) -> dict[str, NDArray[Any]]:
        return {"time": self.time, "frequency": self.f0, "confidence": self.confidence}

    def at(self, times: ArrayLike) -> "Track":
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
            return Track(time, *np.zeros((3, len(time))))
        found = track_at(self, np.interp(time, self.time, np.arange(len(self))), time)
        covered = covers(self, time)
        return Track(time, found.f0 * covered, found.confidence * covered, found.guess * covered)

    def interpolated(self) -> ContinuousF0:
        """Fill the unvoiced frames, as speech synthesis needs.

        Each gap is bridged by a straight line in log frequency, and the first and last voiced values are held to the
        ends. A track with no voiced frame stays at 0.

        Returns
        -------
        ContinuousF0
            The arrays `time`, `f0` (in Hz, without gaps) and `voiced` (the track's own voicing).

        Examples
        --------
        >>> f0 = np.array([100.0, 0.0, 400.0, 0.0])
        >>> continuous = Track(np.arange(4) / 100, f0, np.ones(4), f0).interpolated()
        >>> continuous.f0, continuous.voiced
        (array([100., 200., 400., 400.]), array([ True, False,  True, False]))
        """
        voiced = self.voiced
        bridged = np.exp(np.interp(self.time, self.time[voiced], np.log(self.f0[voiced]))) if voiced.any() else 0.0
        return ContinuousF0(self.time, np.where(voiced, self.f0, bridged), voiced)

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

    def summary(self) -> dict[str, float]:
        """Describe the voiced frames. A statistic that needs more voiced frames than there are is NaN.

        Returns
        -------
        dict
            `duration` is the seconds from the first frame to the last, and `voiced_share` lies in 0..1. `median`,
            `mean`, `std`, `min`, `max` and the percentiles `p5` and `p95` are in Hz. `range_semitones` is the distance
            from `p5` to `p95`, which a few stray frames do not change. `slope_semitones_per_second` is that of the
            least-squares line.

        Examples
        --------
        >>> f0 = np.array([0.0, 200.0, 210.0, 220.0])
        >>> summary = Track(np.arange(4) / 100, f0, np.ones(4), f0).summary()
        >>> summary["median"], summary["voiced_share"]
        (210.0, 0.75)
        """
        voiced = self[self.voiced]
        f0 = voiced.f0 if len(voiced) else np.array([np.nan])
        lowest, p5, median, p95, highest = np.percentile(f0, [0, 5, 50, 95, 100])
        has_slope = len(voiced) > 1 and np.ptp(voiced.time) > 0
        slope = np.polyfit(voiced.time - voiced.time.mean(), voiced.semitones(), 1)[0] if has_slope else np.nan
        statistics = {
            "duration": np.ptp(self.time) if len(self) else 0,
            "voiced_share": len(voiced) / len(self) if len(self) else np.nan,
            "median": median,
            "mean": f0.mean(),
            "std": f0.std(ddof=1) if len(f0) > 1 else np.nan,
            "min": lowest,
            "max": highest,
            "p5": p5,
            "p95": p95,
            "range_semitones": 12 * np.log2(p95 / p5),
            "slope_semitones_per_second": slope,
        }
        return {name: float(value) for name, value in statistics.items()}

    def to_pandas(self) -> Any:
        """Convert the track to a data frame. This needs pandas.

        Returns
        -------
        pandas.DataFrame
            The columns `time`, `f0`, `confidence`, `voiced` and `guess`. `f0` is NaN where the frame is unvoiced, and
            `guess` where there is none, so that the statistics of pandas pass over those frames.

        Examples
        --------
        >>> f0 = np.array([0.0, 200.0, 210.0, 220.0])
        >>> float(Track(np.arange(4) / 100, f0, np.ones(4), f0).to_pandas().f0.mean())
        210.0
        """
        try:
            import pandas as pd
        except ImportError as error:
            raise PitchgraphError("to_pandas needs pandas; run pip install pandas") from error
        f0, guess = (np.where(hertz > 0, hertz, np.nan) for hertz in (self.f0, self.guess))
        return pd.DataFrame(
            {"time": self.time, "f0": f0, "confidence": self.confidence, "voiced": self.voiced, "guess": guess}
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the track to a file, which `read_track` reads back. An old file is replaced only by a whole new one.

        Parameters
        ----------
        path : str or path
            The extension chooses the format: `.csv`, `.txt`, `.tsv`, `.f0`, `.jsonl`, `.ndjson`, `.npz`, `.Pitch` or
            `.PitchTier`. Only `.npz` keeps every array at full precision.

        Examples
        --------
        >>> f0 = np.array([0.0, 200.0, 210.0, 220.0])
        >>> Track(np.arange(4) / 100, f0, np.ones(4), f0).save("f0.csv")
        """
        save_track(self, Path(path))

    def plot(
        self,
        ax: Any = None,
        *,
        start: float | None = None,
        end: float | None = None,
        semitones: bool = False,
        **style: Any,
    ) -> Any:
        """Draw F0 against time, with gaps where it is unvoiced. This needs the `plot` extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. Without it, a new figure is made.
        start, end : float, optional
            The time range to show, in seconds.
        semitones : bool
            Whether the axis is in semitones, counted as MIDI note numbers, in place of Hz.
        **style
            Options for Matplotlib's `plot`, such as `label` and `color`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> f0 = np.array([0.0, 200.0, 210.0, 220.0])
        >>> ax = Track(np.arange(4) / 100, f0, np.ones(4), f0).plot(start=0.01, semitones=True)
        >>> ax.figure.savefig("f0.png")
        """
        return plot_track(self, ax, start, end, semitones, style)


def track_at(track: Track, points: Floats, time: Floats) -> Track:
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
    return Track(time, f0, confidence, np.where(f0 > 0, f0, blend(track.guess)))


def covers(track: Track, time: Floats) -> NDArray[np.bool_]:
    """Whether a track that is not empty has a row near each instant. Some tools leave their unvoiced rows out."""
    if len(track) < 2:
        return np.asarray(np.isclose(time, track.time[0]))
    spacing = float(np.median(np.diff(track.time)))
    after = np.searchsorted(track.time, time).clip(1, len(track) - 1)
    distance = np.minimum(np.abs(track.time[after] - time), np.abs(track.time[after - 1] - time))
    beyond = (time < track.time[0]) | (time > track.time[-1])
    return np.asarray(distance <= np.where(beyond, _END_REACH_HOPS, _REACH_HOPS) * spacing)

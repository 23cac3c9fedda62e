"""The F0 track: the stream type that estimators give, and the result that users work with."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from pitchgraph.errors import PitchgraphError
from pitchgraph.streams.chunk import Floats, Table
from pitchgraph.streams.track_files import save_track
from pitchgraph.streams.track_frames import TrackFrames
from pitchgraph.streams.track_plot import plot_track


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


@dataclass(frozen=True, eq=False, repr=False)
class Track(TrackFrames):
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

    def __repr__(self) -> str:
        if not len(self):
            return "<Track: no frames>"
        median = f", median {np.median(self.f0[self.voiced]):.1f} Hz" if self.voiced.any() else ""
        frames = f"{len(self):,} frame{'s' * (len(self) > 1)}"
        return f"<Track: {frames}, {self.time[0]:g} to {self.time[-1]:g} s, {self.voiced.mean():.0%} voiced{median}>"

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

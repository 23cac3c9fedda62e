"""Cuts an audio stream into frames that are centred on i * hop, at the rate that a node wants to work at."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pitchgraph.dsp.levels import levels_db
from pitchgraph.dsp.resampling import Resampler
from pitchgraph.engine.buffer import Reader
from pitchgraph.streams import Audio, Floats, Indices, Samples, frame_count

_DC_ROUNDING_RATIO = 1e-5  # well above the ripple that resampling in float32 leaves on a constant


class Frames(NamedTuple):
    """Consecutive frames in one stretch of audio. Frame i has its instant `time[i]` at `samples[centres[i]]`.

    A compiled kernel reads `samples` around each centre, and NumPy code calls `matrix`.

    Examples
    --------
    >>> frames = Frames(np.arange(5, dtype=np.float32), np.array([1, 3]), np.array([0.0, 0.01]), origin=-1)
    >>> frames.matrix().tolist()
    [[0.0, 1.0, 2.0], [2.0, 3.0, 4.0]]
    """

    samples: Samples
    centres: Indices
    time: Floats
    origin: int
    """The number in the stream, at the framer's rate, of `samples[0]`."""

    @property
    def size(self) -> int:
        """The number of samples in a frame."""
        return len(self.samples) - int(self.centres[-1] - self.centres[0])

    def matrix(self) -> Floats:
        """A new float64 array with one frame in each row."""
        windows = sliding_window_view(self.samples.astype(np.float64), self.size)
        return np.asarray(windows[self.centres - self.centres[0]])


def without_dc(matrix: Floats) -> Floats:
    """Each row less its mean. A row that varies by no more than the rounding of its mean becomes exactly zero."""
    mean = matrix.mean(axis=1, keepdims=True)
    varies = np.ptp(matrix, axis=1, keepdims=True) > _DC_ROUNDING_RATIO * np.abs(mean)
    return np.asarray((matrix - mean) * varies)


class Resampled:
    """A view of an audio stream at `rate`, which is the input's unless given.

    Beyond its ends the stream's first and last samples are held, so that a DC offset makes no step. The resampler is
    -6 dB at `cutoff` and reaches `zeros / (2 * cutoff)` seconds to each side.
    """

    def __init__(self, audio: Reader[Audio], rate: int | None, cutoff: float, zeros: int) -> None:
        self._audio = audio
        self.rate = rate or audio.info.rate
        self._resampler = None
        self.lookahead = 0.0
        if self.rate != audio.info.rate or cutoff < math.inf:
            cutoff = min(cutoff, 0.42 * min(self.rate, audio.info.rate))
            self._resampler = Resampler(audio.info.rate, self.rate, cutoff, zeros)
            self.lookahead = (self._resampler.reach + 1) / audio.info.rate

    @property
    def available(self) -> int:
        """How many samples are final while the stream is open."""
        return self._resampler.available(self._audio.end) if self._resampler else self._audio.end

    def read(self, start: int, stop: int) -> Samples:
        if self._resampler is None:
            return self._audio.held(start, stop).samples
        return self._resampler(self._audio.held(*self._resampler.span(start, stop)).samples, start, stop)

    def release(self, before: int) -> None:
        self._audio.release(self._resampler.span(before, before + 1)[0] if self._resampler else before)


class Framer:
    """Cuts an audio input into frames that are centred on i * hop, and releases the audio that they have passed.

    `FrameEstimator` is built on it. Other nodes make one in `prepare`, return its `info` and declare its `lookahead`.
    Beyond the ends of the input, the first and the last sample are repeated.

    Parameters
    ----------
    audio
        The node's reader of its audio input.
    hop
        The time between frames in seconds, as a ratio from `exact`.
    before, after
        The samples of a frame on each side of its centre, at `rate`.
    rate
        The sample rate of the frames in Hz. None keeps the input's.
    cutoff
        The frequency in Hz above which the audio is filtered out.
    zeros
        The zero crossings on each side of the resampling filter. More make it steeper and add look-ahead.

    Examples
    --------
    >>> def prepare(self, inputs):
    ...     self.framer = Framer(inputs["audio"], exact(self.params.hop), 200, 200, rate=8000)
    ...     self.lookahead = self.framer.lookahead
    ...     return {"slope": self.framer.info}
    """

    def __init__(
        self,
        audio: Reader[Audio],
        hop: Fraction,
        before: int,
        after: int,
        *,
        rate: int | None = None,
        cutoff: float = math.inf,
        zeros: int = 6,
    ) -> None:
        self._audio, self._before, self._after = audio, before, after
        self._view = Resampled(audio, rate, cutoff, zeros)
        self.info = audio.info.but(step=hop)
        self.rate = self._view.rate
        self.done = 0
        """How many frames have been taken."""
        self._samples_per_hop = hop * self.rate
        self.lookahead = (after + 1.5) / self.rate + self._view.lookahead

    @property
    def ready(self) -> int:
        """How many frames, from the first, the audio so far completes."""
        if self._audio.closed:
            return frame_count(self._audio.duration, self.info.step)
        # Half a sample is kept in hand for the rounding of a centre.
        room = (2 * (self._view.available - 1 - self._after) - 1) * self._samples_per_hop.denominator
        return max(room // (2 * self._samples_per_hop.numerator) + 1, 0)

    def take(self, stop: int | None = None) -> Frames | None:
        """The frames that are new, up to `stop` if given; None if there are none."""
        stop = self.ready if stop is None else min(stop, self.ready)
        frames = None
        if stop > self.done:
            time = self.info.times(self.done, stop)
            centres = np.rint((time - float(self.info.origin)) * self.rate).astype(np.int64)
            origin = int(centres[0]) - self._before
            frames = Frames(self._view.read(origin, int(centres[-1]) + self._after + 1), centres - origin, time, origin)
            self.done = stop
        next_centre = self.done * self._samples_per_hop.numerator // self._samples_per_hop.denominator
        self._view.release(next_centre - self._before - 1)
        return frames


class LevelMeter(Framer):
    """The level of audio, in dB relative to full scale, on the frames of a track."""

    def __init__(self, audio: Reader[Audio], hop: Fraction, window: float) -> None:
        self._half = max(round(window * audio.info.rate / 2), 1)
        super().__init__(audio, hop, self._half, self._half)

    def levels(self, stop: int) -> Floats:
        """The levels that are new, up to frame `stop`."""
        frames = self.take(stop)
        return np.zeros(0) if frames is None else levels_db(frames.samples, frames.centres, self._half)

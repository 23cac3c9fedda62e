"""Changes a stream's short-time spectra and adds them up again."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from pitchgraph.streams import Floats

Spectrum = NDArray[np.complex128]
Change = Callable[[Spectrum, int], Spectrum]
"""Is given the spectra of consecutive frames and the number of the first."""


class ShortTimeFilter:
    """Frame i is centred on the sample nearest `i * spacing`, and is windowed before and after the change.

    That gives the signal whose spectra are nearest to the changed ones (Griffin and Lim 1984). Samples may have
    leading axes, which `change` must sum away. Before the first sample lies silence.
    """

    def __init__(self, window: Floats, size: int, spacing: Fraction, change: Change) -> None:
        self._window, self._size, self._spacing, self._change = window, size, spacing, change
        self._before = len(window) // 2
        self._input: Floats | None = None
        self._sums = np.zeros((2, 0))  # of the frames, and of their squared windows
        self._origin = -self._before  # the number of the first sample that is kept of both
        self.frames = 0
        """How many frames are done."""

    def push(self, samples: Floats, frames: int) -> Floats:
        """The samples that are now final, going no further than so many `frames` from the start."""
        if self._input is None:
            self._input = np.zeros((*samples.shape[:-1], self._before))
        self._input = np.concatenate((self._input, samples), axis=-1)
        length = len(self._window)
        last_centre = self._origin + self._input.shape[-1] - length + self._before
        stop = min(frames, math.floor(last_centre / self._spacing) + 1)
        if stop <= self.frames:
            return np.zeros(0)
        starts = np.rint(np.arange(self.frames, stop + 1) * float(self._spacing)).astype(np.int64)
        starts -= self._before + self._origin
        rows = np.lib.stride_tricks.sliding_window_view(self._input, length, axis=-1)[..., starts[:-1], :]
        spectra = self._change(scipy.fft.rfft(rows * self._window, self._size), self.frames)
        changed, squared = scipy.fft.irfft(spectra, self._size)[:, :length] * self._window, self._window**2
        sums = np.zeros((2, starts[-1] + length))
        sums[:, : self._sums.shape[1]] = self._sums
        for start, row in zip(starts[:-1], changed, strict=True):
            sums[0, start : start + length] += row
            sums[1, start : start + length] += squared
        done = int(starts[-1])
        final = sums[:, max(-self._origin, 0) : done]
        self._input, self._sums = self._input[..., done:], sums[:, done:]
        self._origin, self.frames = self._origin + done, stop
        return np.asarray(final[0] / np.maximum(final[1], 1e-3))

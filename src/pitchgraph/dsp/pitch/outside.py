"""Tells whether a frame of audio has a clear pitch above or below a range.

These tests are for a warning, so they prefer to miss a pitch rather than to report one that is not there. They use
NumPy alone, so that they add nothing to the time that a first run spends compiling.
"""

import math
from typing import NamedTuple

import numpy as np

from pitchgraph.dsp.mains import is_mains
from pitchgraph.dsp.peaks import parabolic_peak
from pitchgraph.streams import Floats, Samples

_FEWEST_PERIODS = 3.0  # that a frame must hold of a pitch below the range
_HIGHEST_HZ = 10_000.0  # partials above this add little to the tests
_RUMBLE_CORNER_HZ = 150.0  # the spectrum is tilted below this, so that rumble does not hide a voice
_LOW_BAND_HZ = 2000.0  # the autocorrelation for low pitches needs no more than this band
_EDGE_RATIO = 1.01  # estimators accept a pitch this close outside their range

_PARTIAL_IN_RANGE_RATIO = 0.03  # of the strongest one's power; a frame with such a partial needs no closer test
_HARMONIC_SHARE = 0.75  # of the power, for a pitch above the range; white noise at 10 dB SNR leaves 0.9
_HARMONIC_WIDTH_RATIO = 0.035  # to each side of a harmonic, which holds a vibrato of 60 cents
_HIGHEST_HARMONIC = 8  # the strongest partial is tried as each harmonic up to this one
_FAINTEST_PARTIAL_RATIO = 1e-3  # of the strongest one's power; a fundamental 30 dB down still sets the pitch
_ABOVE_NOISE_RATIO = 30.0  # of the median power nearby; a bin of noise practically never reaches it

_PERIODIC_CORRELATION = 0.85  # for a pitch below the range; low-passed noise stays under it
_SHORTER_PERIOD_MARGIN = 0.06  # a shorter period wins if its correlation is within this of the best
_STRONG_PARTIAL_RATIO = 3e-3  # of the strongest one's power; such partials tell a note from rumble
_LOW_HARMONICS = 5
_FEWEST_LOW_HARMONICS = 3  # of those, that a single note has; a clarinet has only the odd ones
_MAINS_TOLERANCE_RATIO = 0.01  # the nearest notes of the scale are 2% away


class Finding(NamedTuple):
    """What one frame holds."""

    level_db: float
    pitch: float = 0.0
    """In Hz, if the frame has a clear pitch outside the range, and otherwise 0."""
    may_be_noise: bool = False
    """Whether that pitch could as well be mains hum or rumble."""


class OutsideTest:
    """Examines frames of `size` samples, which last `seconds` or a little more, for a pitch outside `fmin..fmax`."""

    def __init__(self, rate: int, seconds: float, fmin: float, fmax: float) -> None:
        self._fmin, self._fmax = fmin / _EDGE_RATIO, fmax * _EDGE_RATIO
        self.size = _fast_length(seconds * rate)
        self._bin_hz = rate / self.size
        self._window = (np.sin(np.pi * np.arange(self.size) / self.size) ** 2).astype(np.float32)
        frequency = self._bin_hz * np.arange(min(self.size // 2, round(_HIGHEST_HZ / self._bin_hz)))
        self._tilt = (frequency**2 / (frequency**2 + _RUMBLE_CORNER_HZ**2)).astype(np.float32)
        self._tilt[:2] = 0  # the window spreads a DC offset over two bins

        self._low_bins = round(max(_LOW_BAND_HZ, 4 * fmin) / self._bin_hz)
        self._lag_count = _fast_length(4 * self._low_bins)
        self._lag_rate = self._lag_count * self._bin_hz
        turn = np.arange(round(self._lag_count / _FEWEST_PERIODS)) / self._lag_count
        self._lag_scale = (self._lag_count / 2 / _hann_correlation(turn)).astype(np.float32)

    def __call__(self, frames: Samples) -> list[Finding]:
        """One finding for each row of `frames`."""
        spectra = np.fft.rfft(frames * self._window, norm="forward")[:, : len(self._tilt)]
        powers = np.abs(spectra) ** 2 * self._tilt
        totals = powers.sum(axis=1) + 1e-30
        levels = 10 * np.log10(totals * (16 / 3))  # the factor undoes the window and the one-sided spectrum
        edge = max(int(self._fmax / self._bin_hz * (1 - _HARMONIC_WIDTH_RATIO)) - 2, 1)
        may_be_high = powers[:, edge // 4 : edge].max(axis=1) < _PARTIAL_IN_RANGE_RATIO * powers.max(axis=1)
        low_pitches = self._low_pitches(powers, totals)

        findings = []
        for power, level, is_high, low_pitch in zip(powers, levels.tolist(), may_be_high, low_pitches, strict=True):
            if 0 < low_pitch < self._fmin:
                findings.append(self._low_finding(power, level, low_pitch))
            elif is_high:
                findings.append(Finding(level, self._high_pitch(power)))
            else:
                findings.append(Finding(level))
        return findings

    def _low_pitches(self, powers: Samples, totals: Samples) -> list[float]:
        """The pitch of each frame by autocorrelation (Boersma 1993), and 0 where it is not clearly periodic."""
        count = len(self._lag_scale)
        correlation = np.fft.irfft(powers[:, : self._low_bins] / totals[:, None], self._lag_count)[:, :count]
        correlation *= self._lag_scale
        for row in correlation:
            row[: (row < 0).argmax() or count] = 0  # the peak around lag 0 is no period
        best = correlation.max(axis=1)
        rises = (correlation >= best[:, None] - _SHORTER_PERIOD_MARGIN).argmax(axis=1)
        pitches = [0.0] * len(powers)
        for frame in np.flatnonzero(best > _PERIODIC_CORRELATION):
            row, lag = correlation[frame], int(rises[frame])
            lag += int(row[lag : lag + lag // 4 + 2].argmax())
            if lag + 1 < count:
                before, here, after = row[lag - 1 : lag + 2].tolist()
                pitches[frame] = self._lag_rate / (lag + parabolic_peak(before, here, after, 0.5)[0])
        return pitches

    def _low_finding(self, power: Samples, level_db: float, pitch: float) -> Finding:
        """Tells a low note from the other sounds that repeat slowly, by which of its harmonics are strong."""
        numbers = np.arange(1, min(self._low_bins, len(power) - 1) * self._bin_hz / pitch, dtype=np.int64)
        partials = power[np.rint(numbers * pitch / self._bin_hz).astype(np.int64)]
        strong = numbers[partials > _STRONG_PARTIAL_RATIO * power.max()].tolist()
        if strong in ([1], [1, 2]):  # rumble looks the same
            return Finding(level_db, pitch, may_be_noise=True)
        # Notes of the range that sound together, or one of them over rumble, leave out most of the low harmonics.
        if sum(number <= _LOW_HARMONICS for number in strong) < _FEWEST_LOW_HARMONICS:
            return Finding(level_db)
        return Finding(level_db, pitch, any(is_mains(pitch / n, _MAINS_TOLERANCE_RATIO) for n in (1, 2)))

    def _high_pitch(self, power: Samples) -> float:
        """The fundamental of the strongest partial, if it is above the range and its harmonics hold the power."""
        peak = int(power.argmax())
        if peak * self._bin_hz < self._fmax - self._bin_hz:
            return 0.0
        around = self._around(peak)
        strongest = float(np.arange(len(power))[around] @ power[around] / power[around].sum())
        faintest = _FAINTEST_PARTIAL_RATIO * power[peak]
        pitch = strongest
        for number in range(2, _HIGHEST_HARMONIC + 1):
            # The fundamental may be missing, so the two neighbours of the strongest partial are tried as well.
            others = (strongest * other / number for other in (1, number - 1, number + 1))
            if any(self._is_partial(power, other, faintest) for other in others):
                pitch = strongest / number
        if pitch * self._bin_hz <= self._fmax:
            return 0.0
        harmonics = np.arange(pitch, len(power), pitch)[:_HIGHEST_HARMONIC]
        held = sum(power[self._around(harmonic)].sum() for harmonic in harmonics)
        return pitch * self._bin_hz if held > _HARMONIC_SHARE * power[peak // _HIGHEST_HARMONIC :].sum() else 0.0

    def _is_partial(self, power: Samples, centre: float, faintest: float) -> bool:
        """Whether a peak at this bin stands out of the noise around it, such as the thump of a pluck."""
        height = power[self._around(centre, 0.01)].max(initial=0)
        return bool(height > faintest and height > _ABOVE_NOISE_RATIO * np.median(power[self._around(centre, 0.3)]))

    @staticmethod
    def _around(centre: float, ratio: float = _HARMONIC_WIDTH_RATIO) -> slice:
        """The bins near a fractional one, which are never fewer than the window spreads a partial over."""
        width = max(ratio * centre, 1.5)
        return slice(max(math.ceil(centre - width), 0), math.floor(centre + width) + 1)


def _hann_correlation(turn: Floats) -> Floats:
    """The autocorrelation of a Hann window, at lags given as shares of its length."""
    return np.asarray((1 - turn) * (2 + np.cos(2 * np.pi * turn)) / 3 + np.sin(2 * np.pi * turn) / (2 * np.pi))


def _fast_length(least: float) -> int:
    """The shortest length from `least` up that is a power of two times 1, 3 or 5, which an FFT is quick at."""
    return min(odd << max(math.ceil(math.log2(least / odd) - 1e-9), 0) for odd in (1, 3, 5))

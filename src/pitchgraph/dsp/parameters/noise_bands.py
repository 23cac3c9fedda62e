"""Noise described by its RMS in bands that are equally wide in mel, from 0 Hz to half the sample rate."""

import math
from fractions import Fraction

import numpy as np
import scipy.fft

from pitchgraph.dsp.short_time import ShortTimeFilter, Spectrum
from pitchgraph.streams import Floats, Indices, Samples

WINDOW = 0.02  # seconds
_MOST_CORRECTION = 3.0  # of a band's amplitude in one pass


def band_edges(rate: int, bands: int) -> Floats:
    return np.asarray(700 * ((1 + rate / 1400) ** np.linspace(0, 1, bands + 1) - 1))


def half_window(rate: int) -> int:
    return max(round(WINDOW * rate / 2), 1)


def measure_bands(samples: Samples, centres: Indices, half: int, rate: int, bands: int) -> Samples:
    window, size = _window(half)
    frames = np.lib.stride_tricks.sliding_window_view(samples, len(window))[centres - half]
    frames = (frames - np.average(frames, axis=1, weights=window)[:, None]) * window  # an offset is no sound
    return np.sqrt(_band_power(scipy.fft.rfft(frames, size), window, rate, bands)).astype(np.float32)


def _window(half: int) -> tuple[Floats, int]:
    """The window, and the size of its transform."""
    return np.hanning(2 * half + 3)[1:-1], 2 * scipy.fft.next_fast_len(half + 1, real=True)


def _band_power(spectra: Spectrum, window: Floats, rate: int, bands: int) -> Floats:
    size = 2 * (spectra.shape[1] - 1)
    power = (spectra.real**2 + spectra.imag**2) / (size * (window**2).sum())
    power[:, 1:-1] *= 2
    return _regrouped(power, _bin_edges(rate, size), band_edges(rate, bands))


class NoiseCorrector:
    """Measures synthesised noise as the analysis did, and scales each band towards its wanted level.

    Random noise has the right level only in the mean. In a narrow band it strays by several decibels from frame to
    frame, which is heard as roughness.
    """

    def __init__(self, rate: int, spacing: Fraction, bands: int, passes: int) -> None:
        self._rate, self._spacing, (self._window, size) = rate, spacing, _window(half_window(rate))
        self._filters = [ShortTimeFilter(self._window, size, spacing, self._match) for _ in range(passes)]
        self._levels, self._first = np.zeros((0, bands)), 0
        self.lag = passes * (len(self._window) + 1) / rate
        """Seconds, at most."""

    def push(self, noise: Floats, levels: Samples) -> Floats:
        """Takes the next samples and the next frames' levels, and returns the samples that are final."""
        if self._filters:
            spent = max(min(self._filters[-1].frames - self._first, len(self._levels) - 1), 0)
            self._levels, self._first = np.concatenate((self._levels[spent:], levels)), self._first + spent
        for stage in self._filters:
            noise = stage.push(noise, self._first + len(self._levels))
        return noise

    def flush(self) -> Floats:
        """At least the rest of the samples."""
        if not len(self._levels):
            return np.zeros(0)
        samples = math.ceil(self.lag * self._rate + self._spacing)
        return self.push(
            np.zeros(samples), self._levels[np.full(math.ceil(samples / self._spacing) + 1, -1)].astype(np.float32)
        )

    def _match(self, spectra: Spectrum, first: int) -> Spectrum:
        wanted, bins = (
            self._levels[first - self._first :][: len(spectra)],
            _bin_edges(self._rate, 2 * spectra.shape[1] - 2),
        )
        found, edges = (
            _band_power(spectra, self._window, self._rate, wanted.shape[1]),
            band_edges(self._rate, wanted.shape[1]),
        )
        gains = np.minimum(wanted / np.sqrt(found + 1e-30), _MOST_CORRECTION)
        return np.asarray(spectra * _regrouped(gains * np.diff(edges), edges, bins) / np.diff(bins))


def shape_noise(white: Floats, levels: Samples, rate: int) -> Floats:
    """Filter each row of white noise, of unit variance and even length, to the band levels of its frame."""
    bins = _bin_edges(rate, white.shape[1])
    power = _regrouped(levels.astype(np.float64) ** 2, band_edges(rate, levels.shape[1]), bins)
    return np.asarray(scipy.fft.irfft(scipy.fft.rfft(white) * np.sqrt(power * (rate / 2) / np.diff(bins))))


def _bin_edges(rate: int, size: int) -> Floats:
    return np.clip((np.arange(size // 2 + 2) - 0.5) * rate / size, 0, rate / 2)


def _regrouped(power: Floats, edges: Floats, new_edges: Floats) -> Floats:
    """The power between other edges, if it is spread evenly between these."""
    below = np.cumsum(power, axis=1) - power
    place = np.interp(new_edges, edges, np.arange(len(edges)))
    index = np.minimum(place.astype(np.int64), len(edges) - 2)
    return np.asarray(np.maximum(np.diff(below[:, index] + (place - index) * power[:, index], axis=1), 0))

"""The harmonic coder's envelope: levels in mel bands, without the ripple that the harmonics leave in them.

A level is a band's power to the power of 0.11. That is between loudness and a logarithm, so one step serves all.
"""

import numpy as np
import scipy.fft

from pitchgraph.dsp.pgc.contour_coding import hertz
from pitchgraph.dsp.pgc.integer_network import Integers
from pitchgraph.dsp.tracks import joined
from pitchgraph.streams import Floats
from pitchgraph.streams.bitstream import CODER_RATE, ENVELOPE_BANDS, ENVELOPE_HOP

SIZE = 512
WINDOW = np.hanning(SIZE + 1)[:-1]
EXPONENT = 0.11
FREQUENCIES = np.fft.rfftfreq(SIZE, 1 / CODER_RATE)
_MEL_CORNER_HZ = 900  # higher than the usual 700, which keeps the lowest bands a bin apart
_LOWEST_HZ, _HIGHEST_HZ = 45, 7700  # the centres of the outermost bands
_PEAK_WIDTH_HZ = 19  # the standard deviation of a Gaussian that fits the window's main lobe
_JITTER = 0.005  # widens a harmonic by this share of its frequency
_WINDOW_SPREAD_FRAMES = 0.45  # the standard deviation of the window's power in time
_VALLEY_POWER = 0.1  # assumed between harmonics, relative to the mean
QUIETEST = 1e-11**EXPONENT
"""Is taken off every level, so that digital silence and the noise of 16-bit samples cost no bits."""


def _triangles() -> Floats:
    lowest, highest = np.log1p(np.array([_LOWEST_HZ, _HIGHEST_HZ]) / _MEL_CORNER_HZ)
    mels = np.linspace(lowest, highest, ENVELOPE_BANDS)
    return np.array([np.interp(FREQUENCIES, _MEL_CORNER_HZ * np.expm1(mels), row) for row in np.eye(ENVELOPE_BANDS)])


TRIANGLES = _triangles()
"""Shaped (bands, bins). They add up to 1, so they also interpolate from bands to bins."""
WIDTHS = TRIANGLES.sum(axis=1)


def power_spectra(samples: Floats) -> Floats:
    """Of frames that start `ENVELOPE_HOP` apart. White noise of unit variance reads 1."""
    frames = np.lib.stride_tricks.sliding_window_view(samples, SIZE)[::ENVELOPE_HOP]
    return power_of(scipy.fft.rfft(frames * WINDOW))


def power_of(spectra: Floats | np.ndarray) -> Floats:
    return np.asarray((spectra.real**2 + spectra.imag**2) / (WINDOW @ WINDOW))


def to_levels(band_power: Floats) -> Floats:
    return np.asarray(np.maximum(band_power**EXPONENT - QUIETEST, 0))


def to_power(levels: Floats) -> Floats:
    return np.asarray(np.where(levels > 0, np.maximum(levels, 0) + QUIETEST, 0) ** (1 / EXPONENT))


def frame_f0(pitch: Integers) -> Floats:
    """F0 for twice as many frames, less one. A frame between two pitches is voiced if either is."""
    f0, frames = hertz(pitch), np.empty(2 * len(pitch) - 1)
    frames[::2] = f0
    frames[1::2] = np.where(joined(f0), (f0[:-1] + f0[1:]) / 2, np.where(f0[1:] > 0, f0[1:], f0[:-1]))
    return frames


def comb(f0: Floats) -> Floats:
    """The power spectrum of a pulse train with a mean of 1, for all frames but the first and last. Unvoiced is flat."""
    changes = np.diff(np.log(np.maximum(f0, 1))) * joined(f0)
    spread = np.hypot(_JITTER, (changes[:-1] + changes[1:]) / 2 * _WINDOW_SPREAD_FRAMES)
    voiced, spectra = f0[1:-1] > 0, np.ones((len(f0) - 2, len(FREQUENCIES)))
    spacing, width = f0[1:-1][voiced, None], np.hypot(_PEAK_WIDTH_HZ, spread[voiced, None] * FREQUENCIES)
    below = np.maximum(np.floor(FREQUENCIES / spacing), 1) * spacing
    peaks = sum(np.exp(-0.5 * ((FREQUENCIES - harmonic) / width) ** 2) for harmonic in (below, below + spacing))
    spectra[voiced] = peaks * np.maximum(spacing / (np.sqrt(2 * np.pi) * width), 0.8)
    return spectra


def ripple(combs: Floats) -> Floats:
    """The factor that the harmonics put on each band's level."""
    return np.asarray(((1 - _VALLEY_POWER) * (combs @ TRIANGLES.T) / WIDTHS + _VALLEY_POWER) ** EXPONENT)


def envelope(samples: Floats, f0: Floats) -> Floats:
    """The levels of all frames of `f0` but the first and last."""
    return to_levels(power_spectra(samples) @ TRIANGLES.T) / ripple(comb(f0))

"""The harmonic coder's synthesis: pulses and noise under a minimum-phase envelope, then matched to the band levels."""

from fractions import Fraction

import numpy as np
import scipy.fft

from pitchgraph.dsp.pgc import mel_envelope
from pitchgraph.dsp.pgc.mel_envelope import SIZE, TRIANGLES, WIDTHS, WINDOW
from pitchgraph.dsp.short_time import ShortTimeFilter, Spectrum
from pitchgraph.dsp.tracks import joined
from pitchgraph.streams import Floats
from pitchgraph.streams.bitstream import CODER_RATE, ENVELOPE_BANDS, ENVELOPE_HOP

_HIGHEST_HARMONIC_HZ = 7900
_MOST_CORRECTION = 4.0  # of a band's amplitude in one pass
_PHASE_TERMS = 24  # of the cepstrum: enough for formants, too few for harmonics
_PHASE_FLOOR = 1e-6  # of the frame's highest power


class Vocoder:
    """Takes frames as they come. The sound lags them by `(passes + 1) * SIZE` samples and one frame, at most."""

    def __init__(self, passes: int, seed: int) -> None:
        self._random, self._cycles = np.random.default_rng(seed), 0.0
        self._first = 0  # the number of the first frame that is kept
        self._f0, self._power, self._noise_share = np.zeros(0), *np.zeros((2, 0, ENVELOPE_BANDS))
        changes = [self._shape, *[self._match] * passes]
        self._filters = [ShortTimeFilter(WINDOW, SIZE, Fraction(ENVELOPE_HOP), change) for change in changes]

    def push(self, f0: Floats, levels: Floats, aperiodicity: Floats) -> Floats:
        pulses = self._pulses(np.concatenate((self._f0[-1:], f0)))
        spent = self._filters[-1].frames - self._first
        self._first += spent
        self._f0 = np.concatenate((self._f0[spent:], f0))
        self._power = np.concatenate((self._power[spent:], mel_envelope.to_power(levels)))
        self._noise_share = np.concatenate((self._noise_share[spent:], np.where(f0[:, None] > 0, aperiodicity, 1)))
        samples = np.stack((pulses, self._random.standard_normal(len(pulses))))
        for stage in self._filters:
            samples = stage.push(samples, self._first + len(self._f0))
        return samples

    def _pulses(self, f0: Floats) -> Floats:
        """Harmonics of equal size from each frame to the next, with the power density of unit white noise."""
        part, before, after = np.arange(ENVELOPE_HOP) / ENVELOPE_HOP, f0[:-1, None], f0[1:, None]
        held = np.where(((part < 0.5) & (before > 0)) | (after == 0), before, after)
        speed = np.where(joined(f0)[:, None], before + part * (after - before), held).ravel() / CODER_RATE
        gate = ((before > 0) * (1 - part) + (after > 0) * part).ravel()
        cycles = np.cumsum(np.concatenate(([self._cycles], speed)))
        self._cycles, angle = float(cycles[-1] % 1), 2 * np.pi * (cycles[:-1] % 1) + 1e-6
        fading, whole = np.modf(_HIGHEST_HARMONIC_HZ / CODER_RATE / np.maximum(speed, 1e-3))
        # The sum of cosines in closed form. The highest fades in, so that a glide does not click.
        cosines = np.sin((whole - 0.5) * angle) / (2 * np.sin(angle / 2)) - 0.5 + fading * np.cos(whole * angle)
        return np.asarray(2 * np.sqrt(speed) * gate * cosines)

    def _shape(self, spectra: Spectrum, first: int) -> Spectrum:
        frames = slice(first - self._first, first - self._first + spectra.shape[1])
        share = self._noise_share[frames] @ TRIANGLES
        source = spectra[0] * np.sqrt(1 - np.minimum(share, 1)), spectra[1] * np.sqrt(share)
        found = (mel_envelope.power_of(source[0]) + share) @ TRIANGLES.T
        gains = np.sqrt((self._power[frames] / np.maximum(found, 1e-9)) @ TRIANGLES)
        return np.asarray((source[0] * _minimum_phase(self._power[frames]) + source[1]) * gains)

    def _match(self, spectra: Spectrum, first: int) -> Spectrum:
        wanted = self._power[first - self._first :][: len(spectra)]
        found = mel_envelope.power_of(spectra) @ TRIANGLES.T
        return np.asarray(spectra * (np.minimum(np.sqrt(wanted / (found + 1e-30)), _MOST_CORRECTION) @ TRIANGLES))


def _minimum_phase(band_power: Floats) -> Spectrum:
    """The phase, as a unit phasor for each bin, of the minimum-phase filter with these bands' smoothed envelope."""
    density = band_power / WIDTHS
    logarithm = np.log(density + _PHASE_FLOOR * density.max(axis=1, keepdims=True) + 1e-30) @ TRIANGLES
    cepstrum = scipy.fft.irfft(logarithm)[:, :_PHASE_TERMS] * np.hanning(2 * _PHASE_TERMS + 1)[_PHASE_TERMS:-1]
    return np.asarray(np.exp(1j * scipy.fft.rfft(cepstrum, SIZE).imag))

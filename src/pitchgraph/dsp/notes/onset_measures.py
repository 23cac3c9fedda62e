"""What the onset network is told about each frame: its spectrum, its harmonics, its periodicity and its pitch.

The harmonics follow the track, so vibrato does not change them, while a sung vowel makes them rise. A brief loss of
periodicity is all that tells two bowed or blown notes of one pitch and level apart.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pitchgraph.dsp.jit import inner_kernel, kernel
from pitchgraph.dsp.products import dot
from pitchgraph.streams import Floats, Indices, Samples, Track

RATE = 16000
BANDS, HARMONICS = 40, 11

# The columns of a frame's measures. The bands come first and the harmonics after them, and all up to PITCH are in dB.
LEVEL = BANDS + HARMONICS
PEAK = LEVEL + 1
APERIODICITY = LEVEL + 2
PITCH = LEVEL + 3  # in semitones above 440 Hz
VOICING = LEVEL + 4  # 1 if voiced, -1 if unvoiced, and 0 without a track
COLUMNS = LEVEL + 5

_WINDOW = 512
BIN_HZ = RATE / _WINDOW
BINS = 224  # of the spectrum, up to 7 kHz
_CAUSAL_AHEAD = 96  # Samples. The live tracker waits longer than these 6 ms, so they add no latency to it.
_LOWEST_HZ, _HIGHEST_HZ = 20, 7000
_LOWEST_RESOLVED_HZ = 100.0  # The window cannot tell harmonics apart that lie closer.
_LONGEST_PERIOD = RATE // 25
_SHORTEST_COMPARISON = 200  # Samples that are compared with those one period earlier.
_SINC_TAPS, _SINC_PHASES = 8, 64
_PREDICTORS = 3
_LEAST_POWER = 1e-24  # The squares of a fainter sound vanish in single precision.
SILENCE_DB = -140.0
_PEAK_DECAY_DB_PER_SECOND = 10.0
_PERIODIC_DB = -40.0  # Aperiodicity below this varies by chance.


def silence(frames: int) -> Floats:
    """The measures of the frames before a stream begins."""
    measures = np.zeros((frames, COLUMNS))
    measures[:, :APERIODICITY] = SILENCE_DB
    return measures


class Measurer:
    """Measures consecutive frames of audio at RATE, which need `before` and `after` samples around their centres."""

    def __init__(self, hop: float, *, causal: bool) -> None:
        self._hop, self._causal = hop, causal
        self._last, self._period = silence(1), 0.0
        self._scratch = np.zeros((_PREDICTORS + 2, _LONGEST_PERIOD + 2), np.float32)

        self._window_ahead = ahead = _CAUSAL_AHEAD if causal else _WINDOW // 2
        behind = _WINDOW - ahead
        window = np.r_[np.hanning(2 * behind + 1)[:behind], np.hanning(2 * ahead + 1)[ahead:-1]]
        self._window = (window / window.sum()).astype(np.float32)
        self.after = _CAUSAL_AHEAD if causal else _LONGEST_PERIOD + _SINC_TAPS
        self.before = 2 * _LONGEST_PERIOD + 2 * _SINC_TAPS

    def __call__(self, samples: Samples, centres: Indices, track: Track | None) -> tuple[Floats, Samples]:
        """The measures and the power spectrum at each centre. Where the track has no guess, its last one is used."""
        windowed = sliding_window_view(samples, _WINDOW)[centres + self._window_ahead - _WINDOW]
        spectra = np.fft.rfft((windowed - windowed.mean(axis=1, keepdims=True)) * self._window, norm="forward")
        power = np.asarray((spectra.real**2 + spectra.imag**2) * _WINDOW**2, np.float32)
        measures, periods = np.concatenate((self._last, np.zeros((len(centres), COLUMNS)))), np.zeros(len(centres))
        if track is not None:
            for index, frequency in enumerate(track.guess.tolist()):
                periods[index] = self._period = RATE / frequency if frequency else self._period
            measures[1:, PITCH] = 12 * np.log2(RATE / 440 / np.where(periods > 0, periods, RATE / 440))
            measures[1:, VOICING] = 2 * track.voiced - 1
            emphasised = samples[1:] - samples[:-1]  # The upper harmonics lose their periodicity most clearly.
            _measure_aperiodicity(emphasised, centres - 1, periods, self._causal, self._scratch, measures[1:])
        _measure_spectra(power, periods, _PEAK_DECAY_DB_PER_SECOND * self._hop, measures)
        self._last = measures[-1:]
        return measures[1:], power


def _band_positions() -> Floats:
    """Where each bin lies among triangular bands on a mel-like scale. The centre of band b is at b + 1."""
    scale = np.log1p(np.array([_LOWEST_HZ, _HIGHEST_HZ]) / 400)
    edges = 400 * np.expm1(np.linspace(scale[0], scale[1], BANDS + 2))
    return np.asarray(np.interp(np.arange(_WINDOW // 2 + 1) * BIN_HZ, edges, np.arange(BANDS + 2)))


def _fractional_delays() -> Samples:
    distance = np.arange(_SINC_TAPS) - _SINC_TAPS // 2 + np.arange(_SINC_PHASES + 1)[:, None] / _SINC_PHASES
    return np.asarray(np.sinc(distance) * np.cos(np.pi * distance / (_SINC_TAPS + 1)) ** 2, np.float32)


_BAND_POSITIONS = _band_positions()
_FRACTIONAL_DELAYS = _fractional_delays()


@inner_kernel
def _decibels(power: float) -> float:
    return 10 * math.log10(power + 1e-14)


@kernel
def _measure_spectra(power: Samples, periods: Floats, peak_decay_db: float, measures: Floats) -> None:
    """Fill in the measures from row 1 on. Row 0 is the frame before."""
    for frame in range(len(power)):
        spectrum, row, total = power[frame], measures[frame + 1], 0.0
        for k in range(len(spectrum)):
            total += spectrum[k]
            upper = int(_BAND_POSITIONS[k])
            share = _BAND_POSITIONS[k] - upper
            if 0 < upper <= BANDS:
                row[upper - 1] += (1 - share) * spectrum[k]
            if upper < BANDS:
                row[upper] += share * spectrum[k]
        for band in range(BANDS):
            row[band] = _decibels(row[band])
        row[LEVEL] = _decibels(total)
        row[PEAK] = max(row[LEVEL], measures[frame, PEAK] - peak_decay_db)

        spacing = max(RATE / periods[frame] if periods[frame] else 0.0, _LOWEST_RESOLVED_HZ) / BIN_HZ
        for index in range(HARMONICS):
            strongest, last = 0.0, int((index + 2.3) * spacing + 0.5)
            if last * BIN_HZ <= _HIGHEST_HZ:
                for k in range(int((index + 1.7) * spacing + 0.5), last + 1):
                    strongest = max(strongest, spectrum[k])
            row[BANDS + index] = _decibels(strongest)


@kernel
def _measure_aperiodicity(
    samples: Samples, centres: Indices, periods: Floats, causal: bool, scratch: Samples, measures: Floats
) -> None:
    """The share of the power that the signal one period earlier does not predict.

    The slope of that earlier signal is a second predictor, which takes up a small error in the period. The slope times
    a ramp is a third, which takes up a period that changes, as in vibrato.
    """
    for frame in range(len(centres)):
        period = periods[frame]
        if not _SINC_TAPS / 4 <= period <= _LONGEST_PERIOD:
            continue
        lag, length = int(period), max(int(period), _SHORTEST_COMPARISON)
        end = centres[frame] + (_CAUSAL_AHEAD - _SINC_TAPS if causal else (length + lag) // 2)
        taps = _FRACTIONAL_DELAYS[int((period - lag) * _SINC_PHASES + 0.5)]
        past, now = samples[end - length - lag - _SINC_TAPS // 2 - 1 :], samples[end - length :]
        delayed, rows = scratch[_PREDICTORS + 1], scratch[: _PREDICTORS + 1]
        for n in range(length + 2):
            total = np.float32(0)
            for tap in range(_SINC_TAPS):
                total += taps[tap] * past[n + tap]
            delayed[n] = total
        for n in range(length):
            slope = delayed[n + 2] - delayed[n]
            rows[0, n], rows[1, n], rows[2, n], rows[3, n] = delayed[n + 1], slope, slope * (n / length - 0.5), now[n]
        power = dot(now, now, length)
        if power > _LEAST_POWER and dot(rows[0], now, length) > 0:
            _orthogonalise(rows, length)
            residual = dot(rows[_PREDICTORS], rows[_PREDICTORS], length)
            measures[frame, APERIODICITY] = max(_decibels(residual / power), _PERIODIC_DB)


@inner_kernel
def _orthogonalise(rows: Samples, length: int) -> None:
    """Gram-Schmidt, which leaves in the last row what the others do not predict."""
    for index in range(len(rows) - 1):
        basis = rows[index]
        power = dot(basis, basis, length) + 1e-30
        for later in range(index + 1, len(rows)):
            row = rows[later]
            gain = np.float32(dot(basis, row, length) / power)
            for n in range(length):
                row[n] -= gain * basis[n]

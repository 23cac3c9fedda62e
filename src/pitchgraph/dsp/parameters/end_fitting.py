"""Follows a pitch out to the edge of a recording by matching the waveform from further in."""

import numpy as np

from pitchgraph.dsp.tracks import joined
from pitchgraph.streams import Floats

PERIODS = 3
STEP = 0.005  # seconds between the points of the fitted contour
_TABLE = 1024
_MOST_HARMONICS = 30
_STIFFNESS = 0.05
_LEAST_MATCH = 0.8


def fit_outwards(samples: Floats, rate: int, known: Floats, steps: int) -> Floats:
    """F0 every STEP from a trusted instant outwards, as far as the waveform goes on.

    `samples` run from inside to the edge, which lies `steps` past the trusted instant. `known` is F0 at those of them
    that come before it. The contour grows a point at a time, and after each all are fitted anew by Gauss-Newton.
    """
    broken = np.flatnonzero(~joined(known))
    whole = known[broken[-1] + 1 :] if len(broken) else known
    cycles = (np.cumsum(whole) - whole / 2 - whole.sum()) / rate  # the trusted instant is half a sample past the last
    if not len(cycles) or cycles[0] > -PERIODS:
        return np.zeros(0)
    inside = cycles > -PERIODS
    wave, slope = _one_period(
        samples[len(known) - len(whole) : len(known)][inside], cycles[inside], whole[inside], rate
    )
    outer = samples[len(known) :]
    points = (np.arange(len(outer)) + 0.5) / (rate * STEP)
    # Column k holds the cycles that one hertz at point k adds by each sample.
    shares = STEP * (_hat_integral(points[:, None] - np.arange(steps + 1)) - _hat_integral(-np.arange(steps + 1.0)))
    stiffness = _STIFFNESS * (slope**2).mean() * rate * STEP**3 + 1e-30

    f0 = known[-1:]
    for count in range(1, steps + 1):
        heard = int(np.searchsorted(points, count))
        trial, basis = np.append(f0, f0[-1]), shares[:heard, : count + 1]
        bend = np.diff(np.eye(count + 1), min(count, 2), axis=0)
        penalty = stiffness * bend.T @ bend
        for _ in range(3):
            place = basis @ trial
            jacobian = _read(slope, place)[:, None] * basis
            gradient = jacobian.T @ (outer[:heard] - _read(wave, place)) - penalty @ trial
            trial[1:] += np.linalg.lstsq((jacobian.T @ jacobian + penalty)[1:, 1:], gradient[1:])[0]
        newest = slice(max(heard - round(max(rate / f0[-1], rate * STEP)), 0), heard)
        ours, theirs = _read(wave, basis[newest] @ trial), outer[newest]
        if not joined(trial).all() or ours @ theirs <= _LEAST_MATCH * np.sqrt((ours @ ours) * (theirs @ theirs)):
            break
        f0 = trial
    return f0


def _one_period(samples: Floats, cycles: Floats, f0: Floats, rate: int) -> tuple[Floats, Floats]:
    """The mean waveform, and its derivative by cycles, as tables."""
    weights = np.sin(np.pi * cycles / PERIODS) ** 2 * f0
    orders = np.arange(min(_MOST_HARMONICS, int(0.45 * rate / f0[-1])) + 1)
    spectrum = np.exp(-2j * np.pi * orders[:, None] * cycles) @ (samples * weights) * (_TABLE / weights.sum())
    return np.fft.irfft(spectrum, _TABLE), np.fft.irfft(spectrum * 2j * np.pi * orders, _TABLE)


def _read(table: Floats, cycles: Floats) -> Floats:
    return np.asarray(np.interp(cycles % 1 * _TABLE, np.arange(_TABLE + 1), np.append(table, table[0])))


def _hat_integral(at: Floats) -> Floats:
    at = at.clip(-1, 1)
    return np.asarray(0.5 + at - at * np.abs(at) / 2)

"""Tells vibrato from the melody under it. Pitch is in cents here."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from pitchgraph.streams import Floats

_RATE_RESOLUTION, _FASTEST = 0.02, 12  # Hz
_SMALLEST = 5  # cents; less is an estimator's jitter


def stretches(joined: NDArray[np.bool_]) -> list[slice]:
    """The runs of frames between the pairs that are not joined."""
    cuts = [0, *(np.flatnonzero(~joined) + 1).tolist(), len(joined) + 1]
    return [slice(start, stop) for start, stop in itertools.pairwise(cuts)]


def melody(cents: Floats, half: int) -> Floats:
    """Midway between the envelopes of all swings that are shorter than 2 * half + 1 frames.

    These are the morphological opening and closing. Unlike a moving mean, they leave steps and glides as they are.
    """
    if len(cents) <= 2 * half + 1:
        return np.full(len(cents), (cents.min() + cents.max()) / 2)
    return np.asarray((_opening(cents, half) - _opening(-cents, half)) / 2)


def _opening(values: Floats, half: int) -> Floats:
    lowest = minimum_filter1d(values, 2 * half + 1, mode="constant", cval=-np.inf)  # only whole windows count
    return np.asarray(maximum_filter1d(lowest, 2 * half + 1, mode="constant", cval=-np.inf))


class Shape(NamedTuple):
    centre: float
    bend: float
    vibrato_rate: float
    vibrato_extent: float


def describe(cents: Floats, hop: float, half: int) -> Shape:
    """A note as a straight line with swings around it. They are vibrato if most of their power is near one rate."""
    place = np.linspace(-0.5, 0.5, len(cents))
    bend, middle = 0.0, cents
    for _ in range(6):  # the envelopes of a slanted vibrato are stairs, so the slant is taken out first
        bend += float(middle @ place / (place @ place))
        middle = melody(cents - bend * place, half) if len(cents) > 2 * half + 1 else cents - bend * place
    swings = cents - bend * place - middle
    window = np.hanning(len(cents) + 2)[1:-1]
    size = max(len(cents), round(1 / (_RATE_RESOLUTION * hop)))
    power = np.abs(np.fft.rfft(swings * window, size)) ** 2 * 2 / (size * (window @ window))
    rates, duration = np.fft.rfftfreq(size, hop), len(cents) * hop
    rate = float(rates[np.argmax(power)])
    near = power[np.abs(rates - rate) <= max(2 / duration, 0.25 * rate)].sum()
    extent = float(np.sqrt(2 * near))
    slowest = max(2 / duration, 0.9 / ((2 * half + 1) * hop))
    if not slowest <= rate <= _FASTEST or extent < _SMALLEST or near < 0.6 * power.sum():
        rate = extent = 0.0
    return Shape(float(middle.mean()), bend, rate, extent)

"""The test signals of the coding experiments."""

from dataclasses import dataclass

import numpy as np

from pitchgraph.evaluation.corpora import find_clips

RANGES = {"vibrato": (50, 500), "speech": (50, 500), "singing": (65, 1100)}


@dataclass(frozen=True)
class Sound:
    samples: np.ndarray
    rate: int
    fmin: float
    fmax: float


def vibrato_tones(count=12, rate=16000, seconds=3):
    """Ten harmonics at 100 to 400 Hz that swing by 50 to 150 cents, 5 to 7 times a second, cut off at both ends."""
    random = np.random.default_rng(8)
    time, orders = np.arange(seconds * rate) / rate, np.arange(1, 11)[:, None]
    tones = []
    for centre, extent, speed in random.uniform((100, 50, 5), (400, 150, 7), (count, 3)):
        f0 = centre * 2 ** (extent / 1200 * np.sin(2 * np.pi * speed * time))
        cycles = (np.cumsum(f0) - f0 / 2) / rate
        partials = np.cos(2 * np.pi * (orders * cycles + random.random(orders.shape))) / orders
        tones.append(Sound(0.2 * partials[orders[:, 0] * f0.max() < rate / 2].sum(axis=0), rate, *RANGES["vibrato"]))
    return tones


def recordings(corpora, name, every):
    return [Sound(*clip.read_audio(), *RANGES[name]) for clip in find_clips(corpora / name)[::every]]

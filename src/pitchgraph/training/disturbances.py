"""What else a microphone hears of a performance: a metronome, drums and a large room."""

from collections.abc import Sequence

import numpy as np

from pitchgraph.dsp.learned.layers import Singles
from pitchgraph.training import noises
from pitchgraph.training.clips import Random, gain, log_uniform, unit_power

_SHARE_OF_RECORDED_HITS = 0.45


def beats(random: Random, length: int, rate: int, percussion: Sequence[Singles]) -> Singles:
    """A metronome or a drummer, with a peak of 1."""
    recorded = bool(percussion) and random.random() < _SHARE_OF_RECORDED_HITS
    hits = [
        _recorded_hit(random, percussion, rate) if recorded else _click(random, rate)
        for _ in range(random.integers(1, 4))
    ]
    track, period = np.zeros(length, np.float32), rate * log_uniform(random, 0.2, 0.9)
    for start in np.arange(random.uniform(0, period), length, period).astype(int):
        hit = hits[int(random.integers(len(hits)))][: length - start]
        track[start : start + len(hit)] += hit * np.float32(random.uniform(0.6, 1))
    return track


def _click(random: Random, rate: int) -> Singles:
    """A burst of noise and up to three partials, which either dies away or is a beep that is switched off."""
    since = np.arange(rate // 8) / rate
    noise = noises.coloured_noise(random, len(since), rate) if random.random() < 0.4 else random.normal(size=len(since))
    sound = noise * random.choice([0.03, 0.3, 1, 1])
    for _ in range(random.integers(4)):
        sound = sound + random.uniform(0, 2) * np.sin(2 * np.pi * log_uniform(random, 400, 4000) * since)
    is_beep = random.random() < 0.12
    sound = sound * (
        since < random.uniform(0.01, 0.06) if is_beep else np.exp(-since / log_uniform(random, 0.001, 0.025))
    )
    return np.asarray(sound / np.abs(sound).max(), np.float32)


def _recorded_hit(random: Random, percussion: Sequence[Singles], rate: int) -> Singles:
    sound = percussion[int(random.integers(len(percussion)))][: rate // 2]
    sound = sound * np.exp(-np.arange(len(sound)) / (rate * log_uniform(random, 0.02, 0.15)))
    return np.asarray(sound / (np.abs(sound).max() + 1e-12), np.float32)


def in_a_hall(random: Random, audio: Singles, rate: int) -> Singles:
    """A long reverberation, at times stronger than the direct sound, whose high frequencies may die sooner."""
    seconds = log_uniform(random, 0.4, 1.6)
    since = np.arange(round(0.7 * seconds * rate), dtype=np.float32) / rate
    response = random.standard_normal(len(since), np.float32) * np.exp(-6.9 * since / seconds)
    if random.random() < 0.5:
        dull = noises.convolved(response, unit_power(np.hanning(round(log_uniform(random, 5, 20)))))
        response = unit_power(dull) + unit_power(response * np.exp(-6.9 * since / seconds))
    response[: round(random.uniform(0.003, 0.03) * rate)] = 0
    response *= gain(-random.uniform(-8, 10)) / np.linalg.norm(response)
    response[0] = 1
    return noises.convolved(audio, response)

"""What is added to a clip to hide it."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from pitchgraph.dsp.learned.layers import Singles
from pitchgraph.training.clips import Clip, Random, gain, log_uniform, unit_power, wander


def excerpt(random: Random, audio: Singles, length: int) -> Singles:
    """A random stretch, looped if `audio` is too short."""
    if len(audio) <= length:
        return np.resize(np.roll(audio, random.integers(len(audio))), length)
    start = random.integers(len(audio) - length)
    return audio[start : start + length]


def convolved(audio: Singles, response: Singles) -> Singles:
    """As long as `audio`."""
    size = fft.next_fast_len(len(audio) + len(response), real=True)
    return np.asarray(fft.irfft(fft.rfft(audio, size) * fft.rfft(response, size), size)[: len(audio)], np.float32)


def random_colour(random: Random, bins: int, rate: int, slope: float, ripple: float) -> Singles:
    """A smooth magnitude response: `slope` and random `ripple` in dB, both by the octave."""
    octaves = np.linspace(0, np.log2(rate / 2 / 30), 64)
    decibels = slope * octaves + ripple * wander(random, 64, random.uniform(4, 14))
    return np.interp(np.linspace(0, rate / 2, bins), 30 * 2**octaves, 10 ** (decibels / 20)).astype(np.float32)


def coloured_noise(random: Random, length: int, rate: int) -> Singles:
    """Anything from a rumble to a hiss, steady or swelling."""
    bins = length // 2 + 1
    colour = random_colour(random, bins, rate, random.uniform(-8, 1.5), random.choice([0, 3, 7]))
    noise = fft.irfft(random.standard_normal(2 * bins, np.float32).view(np.complex64) * colour, length)
    if random.random() < 0.35:
        swell = np.exp(random.uniform(0.1, 0.7) * wander(random, length // 32 + 1, log_uniform(random, 8, 250)))
        noise *= np.repeat(swell, 32)[:length]
    return unit_power(noise)


def engine_noise(random: Random, length: int, rate: int) -> Singles:
    """A rumble with the lines of a turning machine, unrelated whines and, at times, knocks."""
    bins = length // 2 + 1
    lines = np.zeros(bins, np.complex64)
    firing = log_uniform(random, 8, 65)
    frequencies = [*(firing * np.arange(1, random.integers(3, 30))), *np.exp(random.uniform(4, 8, random.integers(6)))]
    width = int(log_uniform(random, 1, 16))
    for frequency in frequencies:
        part = lines[round(frequency * length / rate) :][:width]
        part += np.exp(random.normal(0, 1.1)) * random.standard_normal(2 * len(part), np.float32).view(np.complex64)
    colour = random_colour(random, bins, rate, random.uniform(-8, -1), 5)
    rumble = unit_power(fft.irfft(random.standard_normal(2 * bins, np.float32).view(np.complex64) * colour, length))
    noise = rumble + gain(random.uniform(-14, 2)) * unit_power(fft.irfft(lines * colour, length))
    if random.random() < 0.35:
        for start in random.integers(0, length, random.integers(1, 10)):
            part = noise[start : start + rate // 5]
            since = np.arange(len(part)) / rate
            ring = random.random() * np.sin(2 * np.pi * log_uniform(random, 150, 3000) * since)
            burst = (random.standard_normal(len(part)) + 2 * ring) * np.exp(-since / log_uniform(random, 0.004, 0.06))
            part += log_uniform(random, 0.3, 3) * burst
    return unit_power(noise)


def room_tone(random: Random, length: int, rate: int) -> Singles:
    """The floor of a clean recording, at times with the whine of some equipment."""
    noise = (coloured_noise if random.random() < 0.6 else engine_noise)(random, length, rate)
    if random.random() < 0.3:
        noise += random.uniform(0.2, 1.2) * np.sin(2 * np.pi * log_uniform(random, 50, 3000) / rate * np.arange(length))
    return noise


def mains_hum(random: Random, length: int, rate: int, rectified: bool) -> Singles:
    """A steady hum or buzz at 50 or 60 Hz. From a rectifier it has little but the even harmonics."""
    hertz = random.choice([50, 60]) * (1 + random.normal(0, 0.001))
    numbers = np.arange(1, round(log_uniform(random, 3, 45)) + 1)
    levels = numbers ** -random.uniform(0.2, 1.6) * np.exp(random.normal(0, random.choice([0.2, 0.5, 1]), len(numbers)))
    if rectified:
        levels[::2] *= gain(random.uniform(-40, -10))
    elif random.random() < 0.25:  # a transformer gives mostly odd harmonics
        levels[1::2] *= gain(random.uniform(-30, -6))
    cycle = np.zeros(2049, np.complex64)
    cycle[numbers] = levels * np.exp(2j * np.pi * random.random(len(numbers)) * (random.random() < 0.8))
    cycle[round(0.48 * rate / hertz) :] = 0
    place = (random.random() + np.arange(length) * hertz / rate) % 1 * 4096
    return unit_power(np.interp(place, np.arange(4097), np.resize(fft.irfft(cycle), 4097)))


def babble(random: Random, talkers: Sequence[Clip], length: int, without: str) -> Singles:
    """A crowd of speakers other than `without`."""
    noise = np.zeros(length, np.float32)
    for index in random.integers(len(talkers), size=round(log_uniform(random, 5, 48))):
        if talkers[index].speaker != without:
            noise += gain(random.normal(0, 3)) * excerpt(random, talkers[index].audio, length)
    return unit_power(noise)


def degenerate_noise(random: Random, length: int) -> Singles:
    """Silence, an offset, clicks, or the last bit of a quiet converter."""
    kind, noise = random.integers(4), np.zeros(length, np.float32)
    if kind == 1:
        noise[random.choice([0, int(random.integers(length))]) :] = 1
    elif kind == 2:
        noise[random.integers(length, size=random.integers(1, 8))] = 1
    elif kind == 3:
        noise += np.round(random.normal(0, random.uniform(0.15, 0.8), length))
    return noise


def measured_room(response: Singles, rate: int, direct_ratio: float) -> Singles:
    """A measured impulse response from its direct sound on, scaled as in `room_response`."""
    start = int(np.abs(response).argmax())
    response = response[start : start + rate // 2].copy()
    response[: rate // 500] = 0
    response *= gain(-direct_ratio) / (np.linalg.norm(response) + 1e-12)
    response[0] = 1
    return response


def room_response(random: Random, rate: int, direct_ratio: float) -> Singles:
    """An impulse response whose direct sound is `direct_ratio` dB above its reverberation."""
    seconds = log_uniform(random, 0.12, 0.9)
    length, gap = int(min(seconds, 0.5) * rate), int(random.uniform(0.002, 0.02) * rate)
    response = random.standard_normal(length, np.float32) * np.exp(
        np.arange(length, dtype=np.float32) * (-6.9 / seconds / rate)
    )
    response[:gap] = 0
    response *= gain(-direct_ratio) / np.linalg.norm(response)
    response[0] = 1
    return np.asarray(response, np.float32)

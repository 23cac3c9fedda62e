"""Synthesises a short sung phrase, with slides, vibrato and breath: python examples/sing.py song.wav"""

import sys

import numpy as np
import soundfile
from scipy.ndimage import gaussian_filter1d

RATE = 22050
NOTES = [
    (57, 0.45),
    (60, 0.45),
    (64, 1.1),
    (None, 0.25),
    (62, 0.35),
    (60, 0.35),
    (59, 0.35),
    (57, 1.3),
]  # MIDI, seconds
FORMANTS = [(700, 130), (1150, 150), (2700, 250)]  # centre and width in Hz


def phrase() -> np.ndarray:
    lengths = [round(seconds * RATE) for _, seconds in NOTES]
    sounding = np.pad(np.repeat([note is not None for note, _ in NOTES], lengths), RATE // 5)
    notes = np.pad(np.repeat([float(note or 62) for note, _ in NOTES], lengths), RATE // 5, "edge")
    age = np.pad(np.concatenate([np.arange(length) / RATE for length in lengths]), RATE // 5)
    depth = gaussian_filter1d(np.clip(age - 0.25, 0, 0.5), RATE * 0.02) * 1.3
    pitch = gaussian_filter1d(notes, RATE * 0.025) + depth * np.sin(2 * np.pi * 5.6 * np.arange(len(notes)) / RATE)
    f0 = 440 * 2 ** ((pitch - 69) / 12)
    phase = 2 * np.pi * np.cumsum(f0) / RATE
    voice = np.zeros(len(f0))
    for harmonic in range(1, 25):
        resonance = sum(1 / (1 + ((harmonic * f0 - centre) / width) ** 2) for centre, width in FORMANTS)
        voice += (0.25 + resonance) / harmonic * np.sin(harmonic * phase)
    breath = np.random.default_rng(0).standard_normal(len(f0))
    return 0.4 * (voice + 0.01 * breath) * gaussian_filter1d(sounding.astype(float), RATE * 0.015) + 0.0003 * breath


if __name__ == "__main__":
    soundfile.write(sys.argv[1], phrase(), RATE)

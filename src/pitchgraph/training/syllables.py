"""Song with known onsets: each syllable of an articulation is held on a note, which begins at its vowel."""

import itertools
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from pitchgraph.streams import Floats
from pitchgraph.training.articulation import Articulation, envelope_frequencies
from pitchgraph.training.clips import Clip, Mask, Random, log_uniform, wander
from pitchgraph.training.contours import vibrato
from pitchgraph.training.synthesis import voice

_FORMANT_BAND_HZ = (450, 3500)  # Nasals and other voiced consonants are weak here, and vowels are strong.
_VOWEL_PROMINENCE_DB = 5.0
_VOWEL_RANGE_DB = 28.0  # below the loudest
_VOWEL_EDGE_DB = 5.5  # A vowel lasts while it is within this of its own peak.
_EDGE_LABELS = 3  # at each end of a vowel, which keep their pace
_CONSONANT_LABELS = (10, 34)
_SHARE_REPEATED = 0.27
_SHARE_TIED = 0.3  # Two vowels may lie within one note, as in a diphthong,
_LONGEST_TIE_LABELS = 30  # if the sound between them is voiced and short.
_SHORTEST_MELISMA_LABELS = 32


def sung_syllables(random: Random, speech: Articulation, rate: int, speaker: str = "") -> Clip:
    vowels = _vowels(speech, rate)
    durations, pace = np.full(len(speech.voiced), random.uniform(0.8, 1.3)), log_uniform(random, 28, 95)
    for (_, end), (start, _) in itertools.pairwise(vowels):  # Singers draw out the voiced consonants too.
        drawn = random.uniform(*_CONSONANT_LABELS) / max(start - end, 1) if speech.voiced[end:start].all() else 0
        durations[end:start] = np.maximum(durations[end:start], drawn)
    for start, end in vowels:
        held = pace * log_uniform(random, 0.5, 2) * (3 if random.random() < 0.15 else 1)
        middle = slice(start + _EDGE_LABELS, max(end - _EDGE_LABELS, start + _EDGE_LABELS + 1))
        durations[middle] = max(held / (middle.stop - middle.start), 1)
    times = np.cumsum(durations) - durations
    source = np.interp(np.arange(int(times[-1])), times, np.arange(len(times)))
    notes = [(round(times[start]), round(times[min(end, len(times) - 1)])) for start, end in vowels]
    song = _stretched(random, speech, source, notes)
    f0, onsets = _melody(random, notes, song.voiced)
    return replace(voice(random, song, rate, sung=True, speaker=speaker, f0=f0), onsets=tuple(onsets))


def _vowels(speech: Articulation, rate: int) -> list[tuple[int, int]]:
    """The first and the last label of each vowel."""
    hertz = envelope_frequencies(rate)
    band = (hertz >= _FORMANT_BAND_HZ[0]) & (hertz <= _FORMANT_BAND_HZ[1])
    power = np.exp(2 * speech.envelope[:, band]).sum(axis=1) * np.where(speech.voiced, 1, 0.01)
    level = gaussian_filter1d(10 * np.log10(power + 1e-30), 1.5)
    peaks = find_peaks(level, level.max() - _VOWEL_RANGE_DB, prominence=_VOWEL_PROMINENCE_DB)[0]
    vowels = []
    for peak in peaks[speech.voiced[peaks]].tolist():
        earlier, later = peaks[peaks < peak].max(initial=0), peaks[peaks > peak].min(initial=len(level) - 1)
        edges = []
        for side in level[earlier : peak + 1][::-1], level[peak : later + 1]:
            fall = min(_VOWEL_EDGE_DB, (level[peak] - side.min()) / 2)
            edges.append(int(np.argmax(side <= level[peak] - fall)))
        vowels.append((peak - edges[0], peak + edges[1]))
    return vowels


def _stretched(random: Random, speech: Articulation, source: Floats, notes: list[tuple[int, int]]) -> Articulation:
    """The articulation at the labels `source`, with its notes evened out in loudness as a singer's are."""
    steady, whole = (
        gaussian_filter1d(speech.envelope, 1.0, axis=0),
        np.minimum(source.astype(int), len(speech.voiced) - 2),
    )
    envelope = steady[whole] + (source - whole).astype(np.float32)[:, None] * (steady[whole + 1] - steady[whole])
    level = 0.5 * np.log(np.exp(2 * envelope).mean(axis=1))
    voiced = speech.voiced[np.round(source).astype(int)]
    middles = [(start + end) // 2 for start, end in notes if end < len(level)] or [0]
    lift = -random.uniform(0.4, 1) * np.interp(np.arange(len(level)), middles, level[middles])
    lift += random.uniform(0, 0.5) * gaussian_filter1d(np.clip(-lift - level, 0, 3) * voiced, 2)
    lift += random.uniform(0.03, 0.25) * wander(random, len(level), log_uniform(random, 12, 50))
    colours = np.array([wander(random, len(level), 20) for _ in range(8)]).T
    ripple = colours @ np.cos(np.outer(np.arange(1, 9), np.linspace(0, 3 * np.pi, envelope.shape[1])))
    return Articulation((envelope + lift[:, None] + random.uniform(0, 0.1) * ripple).astype(np.float32), voiced)


def _melody(random: Random, vowels: list[tuple[int, int]], voiced: Mask) -> tuple[Floats, list[int]]:
    """An amateur's contour and the starts of its notes. A long vowel may carry several notes."""
    length, onsets, note = len(voiced), list[int](), 0.0
    steps, ornaments, scooping = np.zeros(length), np.zeros(length), log_uniform(random, 0.2, 1.7)
    labels, last_end = np.arange(length), 0
    for start, end in vowels:
        is_legato = bool(onsets) and voiced[last_end:start].all()
        if is_legato and start - last_end < _LONGEST_TIE_LABELS and random.random() < _SHARE_TIED:
            last_end = end
            continue
        onsets.append(start)
        if random.random() > _SHARE_REPEATED / (1 + is_legato):
            note = round(0.75 * note + random.choice([-1, 1]) * log_uniform(random, 1, 6))
        # The pitch moves during the consonant, and so often arrives well before the note begins.
        moves = round(random.uniform(np.clip(last_end - 4, start - 24, start), start + 2 + 3 * is_legato))
        steps[max(moves, 0) :], last_end = note + random.normal(0, 0.15), end
        since = labels - start + random.uniform(0, 1) * (start - moves)
        scoop = np.where(since < 0, np.exp(np.minimum(since, 0) / 9), np.exp(-np.abs(since) / random.uniform(5, 22)))
        ornaments += scooping * random.normal(-0.9, 1.0) * scoop
        ornaments += scooping * random.normal(-0.5, 0.9) * np.exp(-np.abs(labels - end - 6) / random.uniform(4, 14))
        at = start + round(log_uniform(random, _SHORTEST_MELISMA_LABELS, 140))
        while at < end - _SHORTEST_MELISMA_LABELS and random.random() < 0.4:
            note += int(random.choice([-4, -3, -2, -2, -2, -1, 1, 2, 2, 2, 3, 5]))
            steps[at:] = note + random.normal(0, 0.15)
            onsets.append(at)
            at += round(log_uniform(random, _SHORTEST_MELISMA_LABELS, 140))
    semitones = gaussian_filter1d(steps, random.uniform(3, 9))
    # A voice prepares a step by moving the other way, and overshoots it.
    semitones += ornaments + random.uniform(0, 0.7) * (semitones - gaussian_filter1d(semitones, random.uniform(8, 16)))
    semitones += vibrato(random, length, log_uniform(random, 0.05, 1.4))
    semitones += random.uniform(0.05, 0.25) * wander(random, length, 40) + 0.07 * wander(random, length, 9)
    return np.clip(log_uniform(random, 100, 520) * 2 ** (semitones / 12), 55, 1500), onsets

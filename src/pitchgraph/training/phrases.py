"""Phrases assembled from single notes: recorded ones with a known pitch, or synthetic strings."""

import csv
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soxr
from scipy.ndimage import gaussian_filter1d, median_filter

import pitchgraph
from pitchgraph.dsp.learned.layers import Singles
from pitchgraph.errors import InputError, PitchgraphWarning
from pitchgraph.streams import Floats
from pitchgraph.training.clips import LABEL_RATE, Clip, Random, gain, log_uniform, read_audio, unit_power
from pitchgraph.training.contours import reflected

PITCH_TABLE = "pitches.tsv"
RECORDING_RATE = 24000  # leaves the band whole when a note is played an octave lower
_LONGEST_NOTE_LABELS = 3 * LABEL_RATE
_SHARE_TRANSPOSED = 0.6  # to a register drawn evenly from the whole range, since few recorded notes are high
_TRANSPOSITIONS = (0.5, 10)
_SOUNDING_DB = -28  # a note's pitch is labelled from when it first comes this close to its peak ...
_FADED_DB = -58  # ... until it has died away this far
_UNSURE_ATTACK_LABELS = 2  # the noise of an attack may or may not be called voiced

Player = Callable[[float, int], tuple[Singles, Floats]]
"""Plays a pitch in Hz for a number of labels. It gives the audio, which may end sooner, and the pitch at each label."""


@dataclass(frozen=True)
class RecordedNote:
    audio: Singles
    hertz: float
    drift: Floats
    """The pitch at each label over `hertz`."""


def read_notes(folder: Path) -> list[list[RecordedNote]]:
    """The notes that the folder's table lists, grouped by their subfolder, which stands for an instrument."""
    table, instruments = folder / PITCH_TABLE, dict[Path, list[RecordedNote]]()
    remedy = "give it the header `file`, tab, `hertz`, and a row for each note"
    try:
        rows = csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines(), delimiter="\t")
        listed = [(folder / row["file"], float(row["hertz"])) for row in rows]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{table}: cannot be read as a table of notes ({error}); {remedy}") from error
    if not listed or not all(15 <= hertz <= 6000 for _, hertz in listed):
        raise InputError(f"{table}: must list notes between 15 and 6,000 Hz; {remedy}")
    for path, hertz in listed:
        audio = read_audio(path, RECORDING_RATE)
        instruments.setdefault(path.parent, []).append(RecordedNote(audio, hertz, _drift(audio, hertz)))
    return list(instruments.values())


def _drift(audio: Singles, hertz: float) -> Floats:
    """Vibrato and sag, model-labelled by `yin`. Its offset is dropped, since it reads a stiff string as sharp."""
    with warnings.catch_warnings(action="ignore", category=PitchgraphWarning):
        limits = {"fmin": hertz / 1.15, "fmax": hertz * 1.15, "hop": 1 / LABEL_RATE}
        track = pitchgraph.track(audio, RECORDING_RATE, graph="yin", **limits)
    sure = track.voiced & (track.confidence > 0.85)
    if sure[: LABEL_RATE // 2].mean() < 0.4:
        return np.ones(len(track))
    smooth = gaussian_filter1d(median_filter(np.interp(track.time, track.time[sure], track.f0[sure]), 7), 1.5)
    return np.asarray(smooth / np.median(smooth[: LABEL_RATE // 2]))


def recorded_phrase(
    random: Random, instruments: Sequence[Sequence[RecordedNote]], limits: tuple[float, float], rate: int, length: int
) -> Clip:
    """A tune on one instrument, which is often transposed far beyond its own range."""
    notes = instruments[int(random.integers(len(instruments)))]
    pitches = np.array([note.hertz for note in notes])
    register = log_uniform(random, pitches.min(), pitches.max() + 1)
    transposition = 1.0
    if random.random() < _SHARE_TRANSPOSED:
        transposition = float(np.clip(log_uniform(random, *limits) / register, *_TRANSPOSITIONS))
    centre = register * transposition

    def play(hertz: float, labels: int) -> tuple[Singles, Floats]:
        distance = np.abs(np.log2(pitches * transposition / hertz)) + random.uniform(0, 0.2, len(notes))
        note = notes[int(distance.argmin())]
        speed = hertz / note.hertz
        audio = note.audio[: int((labels + 1) / LABEL_RATE * speed * RECORDING_RATE)]
        drift = np.interp(np.arange(labels) * speed, np.arange(len(note.drift)), note.drift)
        return soxr.resample(audio, RECORDING_RATE * speed, rate, quality="MQ"), hertz * drift

    return phrase(random, play, centre, limits, rate, length)


def phrase(random: Random, play: Player, centre: float, limits: tuple[float, float], rate: int, length: int) -> Clip:
    """Notes and rests around the pitch `centre`, with the thump of a body and some ringing into the next note."""
    step, spare = rate // LABEL_RATE, length + 2 * _LONGEST_NOTE_LABELS
    audio, f0, voicing = np.zeros(spare * step, np.float32), np.zeros(spare), np.zeros(spare)
    release = round(log_uniform(random, 1, 10) if random.random() < 0.85 else log_uniform(random, 10, 40))
    damping_seconds = log_uniform(random, 0.06, 1) if random.random() < 0.25 else np.inf
    knock = thump(random, rate) if random.random() < 0.4 else np.zeros(1, np.float32)
    unevenness_db, onsets = random.uniform(0, 6), []
    for start, labels, hertz in _tune(random, centre, limits, length):
        sound, pitch = play(hertz, labels + release)
        total = min(labels + release, len(sound) // step)
        if (held := total - release) < 4:
            continue
        since = np.arange(total * step, dtype=np.float32)
        fade = np.minimum((total * step - since) / (release * step), 1) ** 2
        sound = sound[: total * step] * fade * np.exp(since * np.float32(-1 / damping_seconds / rate))
        levels = np.sqrt(gaussian_filter1d((sound.reshape(total, step) ** 2).mean(axis=1), 2)) + 1e-12
        loudness = gain(random.normal(0, unevenness_db))
        audio[start * step :][: len(sound)] += sound * (loudness / levels.max())
        audio[start * step :][: len(knock)] += knock * (loudness * gain(random.normal(0, 3)))

        first = int(np.argmax(levels >= levels.max() * gain(_SOUNDING_DB)))
        onsets.append(start + first)
        last = min(held, int(np.flatnonzero(levels >= levels.max() * gain(_FADED_DB))[-1]))
        f0[start : start + total], voicing[start : start + total] = 0, np.nan
        f0[start + first : start + last] = pitch[first:last]
        voicing[start + first + _UNSURE_ATTACK_LABELS : start + last] = 1
    return Clip.of(audio[: length * step], f0[:length], voicing[:length], onsets=onsets)


def _tune(random: Random, centre: float, limits: tuple[float, float], length: int) -> Iterator[tuple[int, int, float]]:
    """The start, the length in labels and the pitch of each note: from runs at 55 ms a note to long held notes."""
    pace, spread = log_uniform(random, 16, 220), random.uniform(1.5, 6)
    at, semitones = int(random.integers(60)), 0
    while at < length:
        if random.random() > 0.12:  # otherwise the note is repeated
            leap = random.choice([-12, 12]) if random.random() < 0.07 else random.normal(0, spread)
            semitones = round(0.8 * semitones + leap)
        hertz = np.asarray(centre * 2 ** ((semitones + random.normal(0, 0.08)) / 12))
        labels = int(np.clip(pace * log_uniform(random, 0.55, 2.2), 11, _LONGEST_NOTE_LABELS))
        yield at, labels, float(reflected(hertz, limits))
        at += labels + (round(log_uniform(random, 5, 150)) if random.random() < 0.22 else 0)


def thump(random: Random, rate: int) -> Singles:
    """The knock of a pick or a hammer, and the resonances of the body that it excites, whatever the note."""
    since = np.arange(rate // 2) / rate
    knock = gaussian_filter1d(random.standard_normal(len(since)), log_uniform(random, 0.3, 8))
    sound = unit_power(knock) * np.exp(-since / log_uniform(random, 0.003, 0.04)) * random.uniform(0.2, 1)
    for _ in range(random.integers(1, 7)):
        ring = np.sin(2 * np.pi * log_uniform(random, 60, 700) * since)
        sound += random.uniform(0.2, 1) * ring * np.exp(-since / log_uniform(random, 0.012, 0.11))
    return np.asarray(sound * gain(random.uniform(-20, 4)), np.float32)

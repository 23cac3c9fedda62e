"""Lines as a player performs them: recorded notes with slurs, slides, vibrato, ringing strings and an amplifier."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import soxr
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from pitchgraph.dsp.learned.layers import Singles
from pitchgraph.streams import Floats
from pitchgraph.training import noises
from pitchgraph.training.clips import LABEL_RATE, Clip, Random, gain, log_uniform, unit_power, wander
from pitchgraph.training.contours import reflected
from pitchgraph.training.phrases import RECORDING_RATE, RecordedNote, thump
from pitchgraph.training.recipe import Performed

_OVERSAMPLING = 2  # Notes are read by linear interpolation and may be distorted, and both make high partials.
_LONGEST_STROKE_LABELS = 450
_BEGUN_DB = -20  # A note begins when it comes this close to the peak of its first 200 ms,
_FADED_DB = -45  # and is over once it has died away this far.
_DECAYING_DB = -4  # An instrument is taken as plucked or struck if its notes lose this much in 0.6 s.
_LOWEST_ROOT = 76.4  # semitones above 1 Hz, which is a guitar's low E
_CHORDS = (
    (0, 7, 12, 16, 19, 24), (0, 7, 12, 15, 19, 24), (0, 4, 7, 12, 16, 19), (0, 3, 7, 12, 15, 19),
    (0, 7, 10, 16, 19, 24), (0, 5, 9, 12, 17, 21), (0, 3, 8, 12, 15, 20), (0, 4, 7, 11, 14, 19),
    (0, 10, 15, 19, 22, 26), (0, 7, 16, 19, 24, 28),
)  # fmt: skip


@dataclass(frozen=True)
class _Style:
    """How one line is played. Times count labels."""

    decays: bool
    pace: float
    slurred: float
    """The share of notes that have no attack of their own."""
    detached: float
    """The share of notes that are stopped before the next."""
    ringing: float
    """The share of notes that are left to ring under the next."""
    release: float
    vibrato_semitones: float
    tremolo: float
    scoop_semitones: float
    unevenness_db: float

    @classmethod
    def drawn(cls, random: Random, decays: bool) -> "_Style":
        def at_times(share: float, value: float) -> float:
            return value * (random.random() < share)

        return cls(
            decays=decays,
            pace=log_uniform(random, 20, 230),
            slurred=at_times(0.4, random.uniform(0, 0.4)) if decays else at_times(0.7, random.uniform(0.2, 1)),
            detached=at_times(0.7, random.random()),
            ringing=at_times(0.45 * decays, random.uniform(0.2, 1)),
            release=log_uniform(random, 2, 16) if random.random() < 0.8 else log_uniform(random, 16, 50),
            vibrato_semitones=at_times(0.3 if decays else 0.65, log_uniform(random, 0.1, 1.2)),
            tremolo=at_times(0.5, random.uniform(0, 0.2 if decays else 0.45)),
            scoop_semitones=at_times(0.35, random.uniform(0.1, 0.8)),
            unevenness_db=random.uniform(0.5, 5),
        )


@dataclass
class _Stroke:
    """One pluck, bow or breath. It plays several notes if the finger slides, hammers on or changes the fingering."""

    starts: list[int]
    semitones: list[float]
    end: int
    is_slurred: bool


@dataclass(frozen=True)
class _Player:
    notes: Sequence[RecordedNote]
    pitches: Floats
    """The pitch in Hz that each recording stands for."""
    style: _Style
    is_distorted: bool
    plays_chords: bool
    knock: Singles
    dynamics: Floats
    """In dB, at each label. It runs on past the line's end, as the last notes do."""


def performance(
    random: Random, instruments: Sequence[Sequence[RecordedNote]], source: Performed, rate: int, length: int
) -> Clip:
    """A line on one instrument, in or near its own range. Chords have onsets, but neither pitch nor voicing."""
    notes = instruments[int(random.integers(len(instruments)))]
    pitches = np.array([note.hertz for note in notes]) * (2 ** random.uniform(-0.5, 1) if random.random() < 0.4 else 1)
    limits = max(0.9 * pitches.min(), 28), min(1.1 * pitches.max(), 4100)
    style, fine = _Style.drawn(random, _decays(random, notes)), _OVERSAMPLING * rate
    is_distorted = style.decays and random.random() < source.distorted
    knock = thump(random, fine) * gain(-4) if style.decays and random.random() < 0.5 else np.zeros(1, np.float32)
    dynamics = random.uniform(0, 6) * wander(random, length + 3 * _LONGEST_STROKE_LABELS, log_uniform(random, 100, 600))
    player = _Player(notes, pitches, style, is_distorted, source.chords, knock, dynamics)
    strokes = list(_strokes(random, style, limits, length))
    line = _play(random, player, _as_chords(random, strokes, limits) if source.chords else strokes, fine, length)
    if source.chords:
        unknown, strums = np.where(line.voicing == 0, 0, np.nan), (stroke.starts[0] for stroke in strokes)
        line = Clip.of(line.audio, np.zeros(length), unknown, onsets=strums)
    audio = _amplified(random, line.audio, fine) if is_distorted else line.audio
    if not source.chords:
        audio = unit_power(audio) + _doubling(random.spawn(1)[0], player, strokes, fine, length)
    return replace(line, audio=unit_power(_through_body(random, soxr.resample(audio, fine, rate), rate)))


def _doubling(random: Random, player: _Player, strokes: Sequence[_Stroke], rate: int, length: int) -> Singles:
    """At times a quieter harmony in the same rhythm, or the subharmonic with which a rough attack begins."""
    kind, step = random.choice(["none", "harmony", "rough"], p=[0.7, 0.2, 0.1]), rate // LABEL_RATE
    if kind == "none":
        return np.zeros(length * step, np.float32)
    intervals = random.choice([-12, -9, -8, -7, -5, -4, -3, 3, 4, 5, 7, 12], 2) if kind == "harmony" else [-12]
    moved = [
        replace(stroke, semitones=np.add(stroke.semitones, random.choice(intervals)).tolist()) for stroke in strokes
    ]
    audio = _play(random, player, moved, rate, length).audio
    if kind == "harmony":
        return np.asarray(audio * np.float32(gain(-random.uniform(11, 22))))
    starts, samples = step * np.array([0, *(stroke.starts[0] for stroke in strokes)]), np.arange(len(audio))
    since = (samples - starts[np.searchsorted(starts, samples, "right") - 1]) / rate
    return np.asarray(
        audio * gain(random.uniform(-8, 3)) * np.exp(-since / log_uniform(random, 0.006, 0.02)), np.float32
    )


def _play(random: Random, player: _Player, strokes: Sequence[_Stroke], rate: int, length: int) -> Clip:
    style, step, spare = player.style, rate // LABEL_RATE, len(player.dynamics)
    audio, f0, voicing, onsets = np.zeros(spare * step, np.float32), np.zeros(spare), np.zeros(spare), []
    for stroke, following in zip(strokes, [*strokes[1:], None], strict=True):
        start, held = stroke.starts[0], stroke.end - stroke.starts[0]
        rings = random.random() < style.ringing / (1 + 2 * player.is_distorted)
        tail = round(random.uniform(30, 200) if rings else style.release * log_uniform(random, 0.7, 1.4))
        hertz, swing = _contour(random, style, stroke, held + tail)
        distance = np.abs(np.log2(player.pitches / hertz[0])) + random.uniform(0, 0.2, len(player.notes))
        note = player.notes[int(distance.argmin())]
        sound = _read(note, hertz, random.uniform(0.08, 0.3) * stroke.is_slurred, rate)
        sound *= np.repeat(_envelope(random, style, stroke, swing, rings), step)
        sound = _smooth_start(sound, round(rate * log_uniform(random, 0.008, 0.06)) * stroke.is_slurred)
        levels = np.sqrt(gaussian_filter1d((sound.reshape(-1, step) ** 2).mean(axis=1), 2)) + 1e-12
        loudness = gain(
            player.dynamics[start]
            + random.normal(0, style.unevenness_db / (1 + stroke.is_slurred) + 2 * player.plays_chords)
        )
        audio[start * step :][: len(sound)] += sound * np.float32(loudness / levels.max())
        if not stroke.is_slurred:
            audio[start * step :][: len(player.knock)] += player.knock * np.float32(
                loudness * gain(random.normal(0, 3))
            )
        if style.decays and following and random.random() < 0.3:
            touch = _touch(random, rate) * np.float32(loudness * gain(random.uniform(-40, -18)))
            audio[max(following.starts[0] - int(random.integers(6, 30)), 0) * step :][: len(touch)] += touch

        first = int(np.argmax(levels >= levels[:40].max() * gain(_BEGUN_DB)))
        last = min(held, int(np.flatnonzero(levels >= levels.max() * gain(_FADED_DB))[-1]))
        onsets += [start + first, *(at for at in stroke.starts[1:] if at < start + last)]
        f0[start : start + len(hertz)], voicing[start : start + len(hertz)] = 0, np.nan
        f0[start + first : start + last], voicing[start + first : start + last] = hertz[first:last], 1
    return Clip.of(audio[: length * step], f0[:length], voicing[:length], onsets=onsets)


def _decays(random: Random, notes: Sequence[RecordedNote]) -> bool:
    tenth = RECORDING_RATE // 10
    sounds = [np.pad(notes[index].audio[: 7 * tenth], (0, 7 * tenth)) for index in random.integers(len(notes), size=5)]
    ratios = [sound[6 * tenth : 7 * tenth].std() / (sound[:tenth].std() + 1e-12) for sound in sounds]
    return bool(np.median(ratios) < gain(_DECAYING_DB))


def _strokes(random: Random, style: _Style, limits: tuple[float, float], length: int) -> Iterator[_Stroke]:
    """A tune of steps, leaps, repetitions and rests, in semitones above 1 Hz."""
    centre, spread, repeated = log_uniform(random, *limits), random.uniform(1.5, 5), random.uniform(0, 0.3)
    at, degree, stroke = int(random.integers(80)), 0, None
    while at < length:
        before = degree
        if random.random() > repeated:
            move = random.choice([-12, 12]) if random.random() < 0.05 else random.normal(0, spread)
            degree = round(0.85 * degree + move)
        hertz = reflected(np.asarray(centre * 2 ** ((degree + random.normal(0, 0.06)) / 12)), limits)
        pitch = float(12 * np.log2(hertz))
        labels = int(np.clip(style.pace * random.choice([0.5, 0.67, 1, 1, 1, 1.33, 2, 4]), 13, _LONGEST_STROKE_LABELS))
        leap = abs(pitch - stroke.semitones[-1]) if stroke and stroke.end == at and degree != before else 0
        is_slurred = leap > 0.8 and random.random() < style.slurred
        fits = stroke is not None and at + labels - stroke.starts[0] < _LONGEST_STROKE_LABELS
        if stroke and is_slurred and fits and leap < 5.5 and (style.decays or random.random() < 0.5):
            stroke.starts.append(at)
            stroke.semitones.append(pitch)
        else:
            if stroke:
                if degree == before and not style.decays:  # The tongue or the bow stops the sound for a moment.
                    stroke.end = max(min(stroke.end, at - int(random.integers(2, 10))), stroke.starts[-1] + 9)
                yield stroke
            stroke = _Stroke([at], [pitch], 0, is_slurred and not style.decays)
        gap = min(round(log_uniform(random, 2, 50)), labels - 11) * (random.random() < style.detached)
        stroke.end = at + labels - gap
        at += labels + (round(log_uniform(random, 10, 250)) if random.random() < 0.12 else 0)
    if stroke:
        yield stroke


def _as_chords(random: Random, strokes: Sequence[_Stroke], limits: tuple[float, float]) -> list[_Stroke]:
    """Each stroke plays a chord, which is struck at once, strummed, or picked while its other strings ring on."""
    size, strum = int(random.integers(3, 7)), random.choice([0, random.uniform(0.5, 3)])
    picked, played, strings = random.random() < 0.4, list[_Stroke](), dict[float, _Stroke]()
    for stroke in strokes:
        start, chosen = stroke.starts[0], list(strings)
        if not strings or start - min(own.starts[0] for own in strings.values()) > 250 or random.random() < 0.3:
            intervals = _CHORDS[int(random.integers(len(_CHORDS)))][:size]
            root = min(max(stroke.semitones[0], _LOWEST_ROOT), 12 * np.log2(limits[1]) - intervals[-1] / 2)
            chosen, strings = [root + interval for interval in intervals], {}
        elif picked:
            chosen = random.choice(chosen, int(random.integers(1, 3)), replace=False).tolist()
            for pitch in strings.keys() - chosen:
                strings[pitch].end = stroke.end
        for order, pitch in enumerate(chosen[:: random.choice([1, -1])]):
            delay = round(order * strum)
            strings[pitch] = _Stroke([start + delay], [pitch], stroke.end + delay, is_slurred=False)
            played.append(strings[pitch])
    return played


def _contour(random: Random, style: _Style, stroke: _Stroke, labels: int) -> tuple[Floats, Floats]:
    """The pitch in Hz, and the swing of the vibrato from -1 to 1."""
    since = np.arange(labels)
    starts = np.array(stroke.starts) - stroke.starts[0]
    which = np.searchsorted(starts, since, "right") - 1
    semitones = gaussian_filter1d(np.array(stroke.semitones)[which], log_uniform(random, 0.5, 3 if style.decays else 7))
    semitones += style.scoop_semitones * random.normal(-0.6, 0.8) * np.exp(-since / random.uniform(3, 16))
    semitones += (
        style.scoop_semitones
        * random.normal(-0.3, 0.8)
        * np.exp(np.minimum(since - stroke.end + stroke.starts[0], 8) / 10)
    )
    speed = random.uniform(4.2, 7.5) * (1 + 0.06 * wander(random, labels, 60))
    swing = np.sin(2 * np.pi * (random.random() + np.cumsum(speed) / LABEL_RATE))
    swing *= np.minimum((since - starts[which] + 1) / log_uniform(random, 5, 120), 1) * random.uniform(0.6, 1)
    semitones += style.vibrato_semitones * gaussian_filter1d(swing, 1)
    semitones += random.uniform(0, 0.02 if style.decays else 0.08) * wander(random, labels, 30)
    return 2 ** (semitones / 12), swing


def _read(note: RecordedNote, hertz: Floats, skipped_seconds: float, rate: int) -> Singles:
    """The recording, played at a speed that follows the pitch."""
    speed, step = hertz[0] / note.hertz, rate // LABEL_RATE
    places = np.cumsum(np.repeat(hertz / hertz[0], step))
    recorded = note.audio[round(skipped_seconds * RECORDING_RATE) :][
        : int(places[-1] / rate * speed * RECORDING_RATE) + 2
    ]
    even = soxr.resample(np.pad(recorded, (0, 8)), RECORDING_RATE * speed, rate, quality="MQ")
    even[-rate // 50 :] *= np.linspace(1, 0, min(rate // 50, len(even)))
    return np.asarray(np.interp(places, np.arange(len(even)), even, right=0), np.float32)


def _envelope(random: Random, style: _Style, stroke: _Stroke, swing: Floats, rings: bool) -> Singles:
    since, held = np.arange(len(swing)), stroke.end - stroke.starts[0]
    nepers = style.tremolo * random.choice([-1, 1]) * swing
    if rings:  # It is well below the next note, which is the one to name.
        nepers -= np.minimum(since / held, 3) * random.uniform(0.4, 1.4)
    elif not style.decays:
        nepers += random.uniform(0, 0.35) * wander(random, len(since), log_uniform(random, 40, 200))
    for start in stroke.starts[1:]:
        nepers -= random.uniform(0, 1) * np.exp(-(((since - start + stroke.starts[0]) / random.uniform(2, 7)) ** 2))
    left = np.clip((len(since) - since - 1) / (len(since) - held), 0, 1)
    return np.asarray(np.exp(nepers) * left ** (1 if rings else 2), np.float32)


def _smooth_start(sound: Singles, samples: int) -> Singles:
    sound[:samples] *= np.linspace(0, 1, len(sound[:samples]), dtype=np.float32)
    return sound


def _touch(random: Random, rate: int) -> Singles:
    """A finger or a pick that lands on a string, or squeaks along it."""
    length = round(rate * log_uniform(random, 0.01, 0.12))
    return np.asarray(noises.coloured_noise(random, 2 * length, rate)[:length] * np.hanning(length), np.float32)


def _amplified(random: Random, audio: Singles, rate: int) -> Singles:
    """An overdriven amplifier and its loudspeaker. It flattens every attack, and raises the noise between the notes."""
    hertz = np.linspace(1, rate / 2, len(audio) // 2 + 1, dtype=np.float32)
    thin = fft.irfft(fft.rfft(audio) / np.hypot(1, log_uniform(random, 40, 800) / hertz), len(audio))
    driven, bias = gain(random.uniform(0, 36)) * unit_power(thin), random.uniform(0, 0.6)
    driven += gain(random.uniform(-70, -35)) * random.standard_normal(len(audio), np.float32)
    speaker = 1 / (1 + (hertz / random.uniform(2500, 6000)) ** 4) / (1 + (70 / hertz) ** 2)
    return np.asarray(fft.irfft(fft.rfft(np.tanh(driven + bias) - np.tanh(bias)) * speaker, len(audio)), np.float32)


def _through_body(random: Random, audio: Singles, rate: int) -> Singles:
    """Sharp resonances, which turn vibrato into swings of each harmonic's level."""
    if random.random() < 0.5:
        return audio
    since = np.arange(rate // 25) / rate
    response = random.standard_normal(len(since)) * np.exp(-since / log_uniform(random, 0.001, 0.008))
    response *= gain(random.uniform(-8, 6)) / np.linalg.norm(response)
    response[0] = 1
    return noises.convolved(audio, response.astype(np.float32))

"""Random solos and accompaniments, played by FluidSynth from a General MIDI sound font."""

import shutil
import subprocess
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import mido
import numpy as np

from pitchgraph.dsp.learned.layers import Singles
from pitchgraph.errors import InputError
from pitchgraph.training.clips import LABEL_RATE, Clip, Random, log_uniform, read_audio, unit_power
from pitchgraph.training.phrases import RECORDING_RATE, RecordedNote

PIECE_SECONDS = 8
_DRUMS = 9
_SYNTH_DELAY_LABELS = 1  # FluidSynth starts a note at its next block of 64 samples
# General MIDI programs that sound at their written pitch, with the notes they can play.
_SOLOISTS = [
    (40, 55, 95), (41, 48, 84), (42, 36, 76), (43, 30, 55), (56, 55, 84), (57, 38, 72), (58, 30, 58), (60, 40, 76),
    (64, 56, 86), (65, 49, 80), (66, 44, 75), (67, 37, 68), (68, 58, 90), (69, 52, 80), (70, 34, 72), (71, 50, 90),
    (73, 60, 95), (74, 60, 92), (22, 60, 88), (24, 40, 80), (27, 40, 82), (33, 30, 58), (0, 36, 90),
]  # fmt: skip
_RARER_SOLOISTS = [
    (0, 21, 45), (0, 80, 108), (0, 88, 108), (1, 21, 108), (4, 36, 96), (6, 36, 88), (11, 55, 88), (12, 48, 96),
    (25, 40, 88), (26, 40, 86), (28, 40, 76), (29, 40, 86), (32, 24, 58), (34, 23, 60), (35, 23, 60), (36, 28, 58),
    (38, 24, 60), (40, 84, 104), (43, 23, 40), (45, 40, 88), (46, 28, 102), (53, 48, 80), (58, 22, 40), (70, 22, 42),
    (72, 74, 108), (72, 90, 108), (73, 84, 100), (75, 60, 96), (78, 72, 104), (79, 60, 96), (80, 36, 96), (81, 30, 96),
    (105, 48, 92), (105, 48, 92), (106, 50, 84), (107, 50, 88),
]  # fmt: skip
_EXPRESSIVE_SOLOISTS = [
    (24, 40, 84), (25, 40, 84), (26, 40, 84), (27, 40, 86), (29, 40, 84), (30, 40, 84), (40, 55, 96), (41, 48, 84),
    (42, 36, 79), (52, 48, 79), (54, 48, 79), (59, 55, 84), (65, 49, 81), (71, 50, 89), (73, 60, 96), (110, 55, 91),
]  # fmt: skip
_NOTES_IN_A_PIECE = 3
_CHORD_PLAYERS = [0, 0, 0, 1, 2, 4, 5, 8, 11, 16, 18, 21, 24, 24, 25, 25, 26, 27, 28, 29, 30, 45, 46]
_PADS = [48, 48, 49, 50, 51, 44, 52, 61, 62, 88, 89, 90, 91, 95, 19]
_SCALE = np.array([0, 2, 4, 5, 7, 9, 11])


@dataclass
class _Score:
    events: list[tuple[float, mido.Message]] = field(default_factory=list)

    def send(self, time: float, kind: str, **values: int) -> None:
        self.events.append((time, mido.Message(kind, **values)))

    def seat(self, time: float, channel: int, program: int, volume: int, bend: int, reverb: int) -> None:
        self.send(time, "control_change", channel=channel, control=120, value=0)  # silence the piece before
        self.send(time, "program_change", channel=channel, program=program)
        self.send(time, "control_change", channel=channel, control=7, value=volume)
        self.send(time, "control_change", channel=channel, control=91, value=reverb)
        self.send(time, "pitchwheel", channel=channel, pitch=bend)

    def note(self, time: float, seconds: float, channel: int, note: int, velocity: int) -> None:
        self.send(time, "note_on", channel=channel, note=note, velocity=velocity)
        self.send(time + seconds, "note_off", channel=channel, note=note)

    def render(self, soundfont: Path, rate: int, pieces: int) -> Singles:
        """One row of audio for each piece."""
        program = shutil.which("fluidsynth")
        if program is None:
            raise InputError("fluidsynth: not found; install FluidSynth, or take the sound font out of the recipe")
        if not soundfont.is_file():
            raise InputError(f"{soundfont}: no such sound font; correct the recipe, or give its folder as --data")
        track, before = mido.MidiTrack(), 0
        for time, message in sorted(self.events, key=lambda event: event[0]):
            tick = round(time * 1000)
            track.append(message.copy(time=tick - before))
            before = tick
        with tempfile.TemporaryDirectory() as folder:
            score, sound = Path(folder, "score.mid"), Path(folder, "sound.wav")
            mido.MidiFile(ticks_per_beat=500, tracks=[track]).save(score)
            options = ["-ni", "-C0", "-r", str(max(rate, 16000)), "-O", "float", "-o", "synth.default-soundfont="]
            done = subprocess.run([program, *options, "-F", sound, soundfont.resolve(), score], capture_output=True)
            audio = read_audio(sound, rate) if done.returncode == 0 and sound.exists() else np.zeros(1, np.float32)
        if np.abs(audio).max() < 1e-5:
            raise InputError(f"{soundfont}: FluidSynth made no sound from it; give a General MIDI .sf2 file")
        size = pieces * PIECE_SECONDS * rate
        return np.pad(audio[:size], (0, max(0, size - len(audio)))).reshape(pieces, -1)


def sampled_solos(random: Random, soundfont: Path, rate: int, pieces: int, rarer: bool = False) -> list[Clip]:
    """Melodies labelled with their written pitch. Attacks and releases are left unlabelled."""
    soloists = _SOLOISTS + _RARER_SOLOISTS * rarer
    score, labels = _Score(), []
    for piece in range(pieces):
        program, lowest, highest = soloists[random.integers(len(soloists))]
        origin, bend = piece * PIECE_SECONDS, int(random.integers(-2048, 2048))
        score.seat(origin, 0, program, 100, bend, 0)
        f0, voicing = np.zeros((2, PIECE_SECONDS * LABEL_RATE))
        onsets = []
        time, note, pace = 0.1, int(random.integers(lowest, highest)), log_uniform(random, 0.15, 0.8)
        while (seconds := pace * random.uniform(0.5, 1.6)) + time < PIECE_SECONDS - 0.2:
            note = int(np.clip(note + random.integers(-5, 6), lowest, highest))
            score.note(origin + time, seconds - 0.002, 0, note, int(random.integers(65, 120)))
            start, end = round(time * LABEL_RATE), round((time + seconds) * LABEL_RATE)
            onsets.append(start + _SYNTH_DELAY_LABELS)
            voicing[start : start + 6] = np.nan if voicing[start - 1] != 1 else 1
            voicing[start + 6 : end], voicing[end : end + 60] = 1, np.nan
            f0[start + 10 : end] = 440 * 2 ** ((note + bend / 4096 - 69) / 12)
            time += seconds + (random.uniform(0.1, 0.8) if random.random() < 0.2 else 0)
        labels.append((f0, voicing, onsets))
    rendered = zip(score.render(soundfont, rate, pieces), labels, strict=True)
    return [Clip.of(audio, f0, voicing, onsets=onsets) for audio, (f0, voicing, onsets) in rendered]


def single_notes(random: Random, soundfont: Path) -> list[list[RecordedNote]]:
    """For each soloist, held notes from all over its range."""
    soloists, seconds = _SOLOISTS + _RARER_SOLOISTS + _EXPRESSIVE_SOLOISTS, PIECE_SECONDS / _NOTES_IN_A_PIECE
    count, score = 3 * _NOTES_IN_A_PIECE, _Score()
    played = np.array([np.linspace(lowest, highest, count).round() for _, lowest, highest in soloists], int)
    for index, note in enumerate(played.ravel().tolist()):
        score.seat(index * seconds, 0, soloists[index // count][0], 100, 0, 0)
        score.note(index * seconds + 0.002, seconds - 0.1, 0, note, int(random.integers(60, 120)))
    sounds = score.render(soundfont, RECORDING_RATE, played.size // _NOTES_IN_A_PIECE).reshape(*played.shape, -1)
    return [
        [RecordedNote(sound, 440 * 2 ** ((note - 69) / 12), np.ones(1)) for sound, note in zip(*own, strict=True)]
        for own in zip(sounds, played, strict=True)
    ]


def _write_band(random: Random, score: _Score, origin: float) -> None:
    beat, key, bend = random.uniform(0.35, 0.9), int(random.integers(-5, 7)), int(random.integers(-2048, 2048))
    players = [random.choice(_CHORD_PLAYERS), random.choice(_PADS), random.integers(32, 40)]
    players += [random.choice(_CHORD_PLAYERS), random.choice([*_CHORD_PLAYERS, 48, 49, 73, 71, 65, 40])]
    for channel, program in [*enumerate(players), (_DRUMS, random.choice([0, 8, 16, 24, 25, 32, 40]))]:
        score.seat(origin, channel, int(program), int(random.integers(65, 115)), bend, int(random.integers(20, 127)))
    chords, pad, bass, arpeggio, line, drums = random.random(6) < [0.7, 0.55, 0.8, 0.55, 0.3, 0.65]
    rhythms = random.random((5, 8)) < np.array([0.35, 0.35, 0.85, 0.4, 0.2])[:, None]
    rhythms[:, 0] = True

    def play(time: float, seconds: float, channel: int, note: int) -> None:
        start = time + random.uniform(0.002, 0.02)
        if start < PIECE_SECONDS - 0.05:
            length = min(seconds - 0.02, PIECE_SECONDS - 0.01 - start)
            score.note(origin + start, length, channel, note, int(random.integers(60, 115)))

    for bar in np.arange(0, PIECE_SECONDS, 4 * beat):
        degrees = random.integers(7) + np.array([0, 2, 4, 6][: random.choice([3, 3, 4])])
        chord = [int(48 + key + _SCALE[degree % 7] + 12 * random.integers(2)) for degree in degrees]
        for note in chord * int(pad):
            play(bar, 4 * beat, 1, note + 12 * int(random.integers(2)))
        for eighth in range(8):
            time = bar + eighth * beat / 2
            held = [beat / 2 * (1 + np.argmax([*rhythm[eighth + 1 :], True])) for rhythm in rhythms]
            for note in chord * int(rhythms[0, eighth] and (chords or not arpeggio)):
                play(time, held[0], 0, note)
            if bass and rhythms[1, eighth]:
                play(time, held[1], 2, 28 + (chord[0] - 28) % 12 + int(random.choice([0, 0, 7, 12])))
            if arpeggio and rhythms[2, eighth]:
                play(time, 1.5 * beat, 3, int(random.choice(chord) + 12 * random.integers(2)))
            if line and rhythms[3, eighth]:
                play(time, held[3], 4, int(60 + key + random.choice(_SCALE) + 12 * random.integers(2)))
            if drums:
                play(time, 0.1, _DRUMS, int(random.choice([42, 42, 42, 46, 51, 54, 70])))
                for note in [38] * (eighth % 4 == 2) + [36] * int(rhythms[4, eighth]):
                    play(time, 0.1, _DRUMS, note if random.random() < 0.9 else int(random.integers(37, 66)))


def accompaniments(random: Random, soundfont: Path, rate: int, pieces: int) -> list[Singles]:
    """Chords, pads, bass, arpeggios, counter-melodies and drums."""
    score = _Score()
    for piece in range(pieces):
        _write_band(random, score, piece * PIECE_SECONDS)
    return [unit_power(audio) for audio in score.render(soundfont, rate, pieces)]

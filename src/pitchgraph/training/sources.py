"""Makes the clips that a recipe asks for, and splits them by speaker."""

import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from pitchgraph.dsp.learned.layers import Singles
from pitchgraph.errors import GraphError
from pitchgraph.evaluation.corpora import find_clips
from pitchgraph.training import (
    articulation,
    labelling,
    performing,
    phrases,
    sampled,
    stretching,
    strings,
    syllables,
    synthesis,
)
from pitchgraph.training.clips import LABEL_RATE, Clip, Random, audio_files, read_audio, unit_power
from pitchgraph.training.mixing import Material
from pitchgraph.training.recipe import (
    Labelled,
    ModelLabelled,
    Performed,
    Phrases,
    Recipe,
    Resynthesised,
    Sampled,
    Source,
    Synthetic,
)

_CLIP_LABELS = 6 * LABEL_RATE


def gather_material(recipe: Recipe, data: Path, rate: int, report: Callable[[str], None]) -> tuple[Material, Material]:
    """The material to train on, and that to validate on. Relative paths in the recipe start from `data`."""
    maker, noise = _Maker(recipe, data, rate), recipe.noise
    report("reading noise")
    recorded, rooms = maker.sounds(noise.folders), maker.sounds([noise.rooms] if noise.rooms else [])
    music = maker.sounds(noise.accompaniment.folders if noise.accompaniment else [])
    percussion = maker.sounds([noise.percussion] if noise.percussion else [])
    talkers = maker.recordings(noise.babble) if noise.babble else []
    sources = []
    for number, source in enumerate(recipe.sources):
        report(f"making source {number + 1} of {len(recipe.sources)} ({source.type})")
        sources.append((source, maker.clips(source, np.random.default_rng([recipe.seed, 1, number]))))
    bands: list[Singles] = []
    if noise.accompaniment:
        report("playing accompaniments")
        random, soundfont = np.random.default_rng([recipe.seed, 2]), data / noise.accompaniment.soundfont
        bands = sampled.accompaniments(random, soundfont, rate, _pieces(noise.accompaniment.minutes))

    held_out = _held_out_speakers([clips for _, clips in sources], recipe)

    def side(validating: bool) -> Material:
        def ours(clips: Sequence[Clip]) -> list[Clip]:
            return [clip for clip in clips if (clip.speaker in held_out) == validating]

        crowd = talkers if validating else ours(talkers)
        kept = [(source, ours(clips)) for source, clips in sources if ours(clips)]
        return Material(kept, recorded, crowd, bands, music, rooms, percussion)

    return side(validating=False), side(validating=True)


def _held_out_speakers(groups: Sequence[Sequence[Clip]], recipe: Recipe) -> set[str]:
    """At least one speaker of each source. A speaker who is in several sources is held out of all of them."""
    held_out: set[str] = set()
    everyone = [{clip.speaker for clip in clips} for clips in groups]
    for speakers in everyone:
        order = sorted(speakers, key=lambda name: (zlib.crc32(f"{name} {recipe.seed}".encode()), name))
        held_out.update(order[: max(1, round(recipe.split.held_out * len(order)))])
    for number, speakers in enumerate(everyone, 1):
        if speakers <= held_out:
            raise GraphError(
                f"source {number}: no speaker is left to train on once {min(speakers)!r} is held out; "
                "add speakers, or set split.speaker to a pattern that tells them apart"
            )
    return held_out


def _clip_count(minutes: float) -> int:
    return max(2, round(minutes * 60 * LABEL_RATE / _CLIP_LABELS))


def _pieces(minutes: float) -> int:
    return max(2, round(minutes * 60 / sampled.PIECE_SECONDS))


class _Maker:
    def __init__(self, recipe: Recipe, data: Path, rate: int) -> None:
        self._data, self._rate, self._speaker_pattern = data, rate, recipe.split.speaker
        self.recordings, self._labelled_once = cache(self._recordings), cache(self._model_labelled)
        self._notes = cache(phrases.read_notes)

    def sounds(self, folders: Sequence[Path]) -> list[Singles]:
        paths = [path for folder in folders for path in audio_files(self._data / folder)]
        return [unit_power(read_audio(path, self._rate)) for path in paths]

    def clips(self, source: Source, random: Random) -> list[Clip]:
        match source:
            case Synthetic():
                made = [self._synthetic(source, random) for _ in range(_clip_count(source.minutes))]
            case Phrases():
                instruments = self._notes(self._data / source.folder)
                made = [
                    phrases.recorded_phrase(random, instruments, source.pitch, self._rate, _CLIP_LABELS)
                    for _ in range(_clip_count(source.minutes))
                ]
            case Sampled():
                soundfont, rarer = self._data / source.soundfont, source.instruments == "all"
                made = sampled.sampled_solos(random, soundfont, self._rate, _pieces(source.minutes), rarer)
            case Performed():
                if source.soundfont:
                    instruments = sampled.single_notes(random, self._data / source.soundfont)
                else:
                    instruments = self._notes(self._data / str(source.folder))
                made = [
                    performing.performance(random, instruments, source, self._rate, _CLIP_LABELS)
                    for _ in range(_clip_count(source.minutes))
                ]
            case Resynthesised():
                return list(self._resynthesised(source, random))
            case ModelLabelled():
                speech = self._labelled_once(source.folder, source.graphs, source.teacher)
                return list(self._sung(speech, source.song_minutes, random)) if source.song_minutes else speech
            case Labelled():
                return [
                    labelling.reference_clip(found, self._rate, self._speaker(found.name, found.speaker))
                    for found in find_clips(self._data / source.folder)
                ]
        tag = random.integers(1 << 62)
        return [replace(clip, speaker=f"synthetic {tag} {number}") for number, clip in enumerate(made)]

    def _model_labelled(self, folder: Path, names: tuple[str, ...], teacher: Path | None) -> list[Clip]:
        graphs = [str(self._data / name) if name.endswith((".yaml", ".yml")) else name for name in names]
        weights = (self._data / teacher).absolute() if teacher else None
        return [labelling.model_labelled_clip(clip, self._rate, graphs, weights) for clip in self.recordings(folder)]

    def _sung(self, speech: Sequence[Clip], minutes: float, random: Random) -> Iterator[Clip]:
        order, made, remaining = random.permutation(len(speech)), 0, minutes * 60 * LABEL_RATE
        while remaining > 0 or made < 2:
            clip = stretching.sung(random, speech[order[made % len(order)]], self._rate, _CLIP_LABELS // 2)
            made, remaining = made + 1, remaining - max(len(clip.f0), 1)
            yield clip

    def _speaker(self, name: str, usual: str) -> str:
        if self._speaker_pattern is None:
            return usual
        found = re.search(self._speaker_pattern, name)
        if found is None:
            raise GraphError(f"split.speaker finds no speaker in {name!r}; change the pattern")
        return found[found.lastindex or 0]

    def _recordings(self, folder: Path) -> list[Clip]:
        folder, unknown, clips = self._data / folder, np.zeros(0), []
        for path in audio_files(folder):
            name = path.relative_to(folder).with_suffix("").as_posix()
            speaker = self._speaker(name, re.split(r"[/_-]", name)[0])
            clips.append(Clip.of(read_audio(path, self._rate), unknown, unknown, speaker))
        return clips

    def _synthetic(self, source: Synthetic, random: Random) -> Clip:
        played = {"instrument": synthesis.instrument, "string": strings.string_phrase, "tone": synthesis.plain_tone}
        if source.style in played:
            return played[source.style](random, source.pitch, self._rate, _CLIP_LABELS)
        labels = _CLIP_LABELS // (1 if source.style == "speech" else 2)
        return self._voice(random, articulation.synthetic_articulation(random, self._rate, labels), source.style)

    def _voice(self, random: Random, spoken: articulation.Articulation, style: str, speaker: str = "") -> Clip:
        if style == "syllables":
            return syllables.sung_syllables(random, spoken, self._rate, speaker)
        shape = articulation.as_song(random, spoken) if style == "song" else spoken
        return synthesis.voice(random, shape, self._rate, sung=style == "song", speaker=speaker)

    def _resynthesised(self, source: Resynthesised, random: Random) -> Iterator[Clip]:
        recordings, sung = self.recordings(source.folder), source.style != "speech"
        length = _CLIP_LABELS // (2 if sung else 1) * self._rate // LABEL_RATE
        order, made, remaining = random.permutation(len(recordings)), 0, source.minutes * 60 * self._rate
        while remaining > 0 or made < 2:
            recording = recordings[order[made % len(order)]]
            audio = np.resize(recording.audio[random.integers(max(1, len(recording.audio) - length)) :], length)
            spoken = articulation.analyse_articulation(audio, self._rate)
            clip = self._voice(random, spoken, source.style, recording.speaker)
            made, remaining = made + 1, remaining - len(clip.audio)
            yield clip

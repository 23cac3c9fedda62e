"""Holds the notes that are scored, and finds the recordings that have notes as their reference."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pitchgraph.batch.tree import walk
from pitchgraph.dsp.scales import frequency
from pitchgraph.errors import InputError
from pitchgraph.evaluation.corpora import Clip, Layout, by_stem, nearest
from pitchgraph.evaluation.references import Reference
from pitchgraph.files.notes import read_note_file
from pitchgraph.files.suffixes import AUDIO_SUFFIXES, MIDI_SUFFIXES
from pitchgraph.streams import Floats

NOTE_FILE_PATTERN = re.compile(r"(.+?)(?:\.notes\.(?:txt|csv|tsv)|(?:\.notes)?\.midi?)", re.IGNORECASE)
"""The names that mark a file as holding notes. The group is the stem of its recording."""
_DRAWN_HOP_SECONDS = 0.01


class NoteList(NamedTuple):
    """Times in seconds and pitches in Hz, in order of start."""

    start: Floats
    end: Floats
    pitch: Floats

    def frames(self) -> Reference:
        """As a contour for a plot, with a frame of rest at the end of each note."""
        time = np.arange(0, self.end.max(initial=0) + 2 * _DRAWN_HOP_SECONDS, _DRAWN_HOP_SECONDS)
        f0 = np.zeros(len(time))
        for start, end, pitch in zip(*self, strict=True):
            f0[round(start / _DRAWN_HOP_SECONDS) : max(round(end / _DRAWN_HOP_SECONDS) - 1, 0)] = pitch
        return Reference(time, f0)


def read_notes(path: Path) -> NoteList:
    start, end, pitch = np.array([note[:3] for note in read_note_file(path)], np.float64).reshape(-1, 3).T
    return NoteList(start, end, frequency(pitch))


@dataclass(frozen=True)
class NoteClip(Clip):
    def read_reference(self) -> Reference:
        return self.layout.read(self.reference)


def _read_as_frames(path: Path) -> Reference:
    return read_notes(path).frames()


_LAYOUT = Layout(NOTE_FILE_PATTERN.pattern, r"\1", _read_as_frames)


def find_note_clips(corpus: Path) -> list[Clip]:
    """The clips below a folder, or the one that a file belongs to. A table of notes is preferred to a MIDI file."""
    if not os.path.exists(corpus):  # noqa: PTH110 (Path.exists raises on an overlong name)
        raise InputError(f"{corpus}: no such file or folder; check the path")
    folder = corpus if corpus.is_dir() else corpus.parent
    files = list(walk(folder)) if corpus.is_dir() else sorted(path for path in folder.iterdir() if path.is_file())
    recordings = by_stem(files, AUDIO_SUFFIXES)
    clips: dict[str, Clip] = {}
    for path in sorted(files, key=lambda path: (path != corpus, path.suffix.lower() in MIDI_SUFFIXES)):
        if match := NOTE_FILE_PATTERN.fullmatch(path.name):
            audio = nearest(path, recordings.get(match[1].casefold(), []))
            if (audio or not recordings or path == corpus) and (corpus.is_dir() or corpus in (path, audio)):
                name = (audio.with_suffix("") if audio else path.with_name(match[1])).relative_to(folder).as_posix()
                clips.setdefault(name, NoteClip(name, audio, path, _LAYOUT))
    return sorted(clips.values(), key=lambda clip: clip.name)

"""Measure how well tempo, bars and key are found, for the tables of docs/score.md.

    python experiments/musical_time.py [CORPORA]

Folk tunes from music21's corpus are given a tempo, a lead-in, drift and scatter, and go through `notes_in`. With
CORPORA, the recorded chorales go through `transcribe` and are compared with Bach's parts, and what is found in the
guitar takes is printed. The score is read back with music21, and the MIDI file with mido. Needs the `test` extra.
"""

import argparse
import difflib
import logging
import random
import re
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import mido
import music21
import numpy as np

from pitchgraph.api.running import run_plan
from pitchgraph.engine.loading import load_plan

AGAIN = {"version": 1, "nodes": {"notes": {"type": "notes_in"}}, "result": "notes"}
CORPUS = Path(music21.__file__).parent / "corpus"
# No setting was chosen on these files.
BOOKS = {
    ("essenFolksong/erk20.abc", "essenFolksong/ballad60.abc"): 90,
    ("oneills1850/0101-0200.abc", "oneills1850/0301-0350.abc", "oneills1850/0401-0486.abc"): 110,
}
MOST_NOTES = 60
PLAYERS = {"strict": (0.012, 0.03), "free": (0.03, 0.08)}  # scatter in seconds, and drift as a fraction of the tempo
CHORALES = {"01": "bwv255", "02": "bwv256"}
VOICES = ("violin", "clarinet", "saxphone", "bassoon")
COLUMNS = ("lengths", "beats", "timely", "tempo", "bar lines", "key", "doubt")


class Line(NamedTuple):
    places: np.ndarray
    """In quarter notes from a bar line."""
    lengths: np.ndarray
    notes: np.ndarray
    metre: music21.meter.TimeSignature
    key: music21.key.KeySignature


def line_of(part: music21.stream.Part) -> Line:
    metre, key = (part.recurse().getElementsByClass(name)[0] for name in ("TimeSignature", "KeySignature"))
    first = part.getElementsByClass("Measure")[0]
    bar = metre.barDuration.quarterLength
    notes = [n for n in part.stripTies().flatten().notes if n.isNote and n.quarterLength]
    rows = np.array([(n.offset + bar - first.quarterLength, n.quarterLength, n.pitch.midi) for n in notes], float)
    return Line(*rows.reshape(-1, 3).T, metre, key)


def folk_tunes() -> list[Line]:
    tunes = []
    for books, count in BOOKS.items():
        texts = [text for book in books for text in re.split(r"(?m)^(?=X:)", (CORPUS / book).read_text("latin-1"))]
        texts = [text for text in texts if re.search(r"(?m)^M: ?(4/4|C|3/4|6/8)\s*$", text) and text.count("M:") == 1]
        for text in random.Random(0).sample(texts, count):
            part = music21.converter.parse(text, format="abc").parts[0]
            line, lengths = line_of(part), [measure.quarterLength for measure in part.getElementsByClass("Measure")]
            bar = line.metre.barDuration.quarterLength
            regular = next((index for index, length in enumerate(lengths[1:], 1) if length != bar), len(lengths))
            kept = min(np.searchsorted(line.places, (regular + 1) * bar), MOST_NOTES)  # up to the first irregular bar
            if kept >= 20:
                tunes.append(Line(*(column[:kept] for column in line[:3]), *line[3:]))
    return tunes


class Written(NamedTuple):
    line: Line
    seconds: np.ndarray
    """When the notes of the MIDI file sound, on a grid of sixteenths."""
    said: str


def written(graph: object, source: Path, folder: Path, settings: dict[str, str]) -> Written:
    said, handler = [], logging.Handler()
    handler.emit = lambda record: said.append(record.getMessage())
    logging.getLogger("pitchgraph").handlers = [handler]
    score, midi = folder / "a.musicxml", folder / "a.mid"
    list(run_plan(load_plan(graph, {**settings, "mid.grid": "1/16"}, [score, midi]), source))
    messages = list(mido.MidiFile(midi))
    seconds = np.cumsum([message.time for message in messages])[[message.type == "note_on" for message in messages]]
    found = next(text for text in said if text.startswith("found"))
    return Written(line_of(music21.converter.parse(score, forceSource=True).parts[0]), seconds, found)


def scores(truth: Line, seconds: np.ndarray, got: Written) -> list[float]:
    """A note that is missing from the score is wrong in `lengths`, `beats` and `bar lines`."""
    blocks = difflib.SequenceMatcher(None, list(truth.notes), list(got.line.notes), False).get_matching_blocks()
    places = np.full(len(truth.notes), np.nan)
    for ours, theirs, size in blocks:
        places[ours : ours + size] = got.line.places[theirs : theirs + size]

    def on(values: np.ndarray, step: float) -> np.ndarray:
        return np.abs((values + 0.01) % step) < 0.02

    lengths = {scale: np.mean(np.abs(np.diff(places) / scale - np.diff(truth.places)) < 0.01) for scale in (1, 0.5, 2)}
    scale, beat = max(lengths, key=lengths.get), truth.metre.beatDuration.quarterLength
    return [
        lengths[scale],
        np.mean(on(places[on(truth.places, beat)], beat * min(scale, 1))),
        np.mean(np.abs(got.seconds - seconds[:, None]).min(axis=1) < 0.06),
        abs(np.nanmedian(np.diff(places) / np.diff(truth.places)) - 1) < 0.01,
        np.mean(on(places - truth.places, truth.metre.barDuration.quarterLength)),
        got.line.key.sharps == truth.key.sharps,
        "doubt" in got.said,
    ]


def print_table(title: str, groups: dict[str, list[list[float]]]) -> None:
    print(f"\n| {title} | tunes | {' | '.join(COLUMNS)} |\n{'| --- ' * (len(COLUMNS) + 2)}|")
    for name, rows in groups.items():
        print(f"| {name} | {len(rows)} | {' | '.join(f'{value:.0f}' for value in 100 * np.mean(rows, axis=0))} |")


def play_tunes(folder: Path) -> None:
    nodes = AGAIN["nodes"] | {"time": {"type": "musical_time", "notes": "notes", "tempo": "auto", "key": "auto"}}
    graph, table, tunes = {**AGAIN, "nodes": nodes, "result": "time"}, folder / "table.csv", folk_tunes()
    for player, (scatter, drift) in PLAYERS.items():
        rng, groups, metres = np.random.default_rng(0), defaultdict(list), []
        for tune in tunes:
            tempo, phase, lead_in = rng.uniform((70, 0, 0.3), (150, 2 * np.pi, 1.5))
            places = np.array([tune.places, tune.places + 0.9 * tune.lengths]) - tune.places[0]
            wander = drift * 32 / (2 * np.pi) * (np.sin(2 * np.pi * places / 32 + phase) - np.sin(phase))
            starts, ends = lead_in + (places + wander) * 60 / tempo + rng.normal(0, scatter, len(tune.notes))
            starts = np.sort(starts) + 0.002 * np.arange(len(starts))  # Scatter must not make a chord.
            ends = np.minimum(np.maximum(ends, starts + 0.03), [*starts[1:], np.inf])
            columns = np.column_stack([starts, ends, tune.notes])
            np.savetxt(table, columns, "%.5f,%.5f,%d", header="start,end,note", comments="")
            row = scores(tune, starts, written(graph, table, folder, {"time.metre": tune.metre.ratioString}))
            kinds = {
                "all": True,
                tune.metre.ratioString: True,
                "in a minor key": getattr(tune.key, "mode", "") == "minor",
                "with triplets": (np.abs(tune.places * 8 - np.rint(tune.places * 8)) > 0.01).any(),
                "with rests": (np.diff(tune.places) > tune.lengths[:-1] + 0.01).any(),
            }
            for kind in filter(kinds.get, kinds):
                groups[kind].append(row)
            found = written(graph, table, folder, {"time.metre": "auto"}).line.metre
            metres.append(found.ratioString == tune.metre.ratioString)
        print_table(f"{player} player", dict(sorted(groups.items())))
        wrong = [row[-1] for row in groups["all"] if not row[3]]
        print(f"\nmetre=auto is right for {np.mean(metres):.0%}.")
        print(f"Of {len(wrong)} wrong tempos, {sum(wrong)} were in doubt.")


def play_recordings(corpora: Path, folder: Path) -> None:
    settings, rows = {"tempo": "auto", "key": "auto"}, []
    for number, work in CHORALES.items():
        for voice, part in zip(VOICES, music21.corpus.parse(work).parts, strict=True):
            path = corpora / "chorales" / f"bach10_{number}_{voice}.flac"
            got, seconds = (
                written("transcribe", path, folder, settings),
                np.loadtxt(path.with_suffix(".notes.txt"))[:, 0],
            )
            rows.append(scores(line_of(part.expandRepeats()), seconds, got))
    print_table("recordings", {"chorales": rows})
    for path in sorted([*corpora.glob("acoustic/*.flac"), *corpora.glob("electric/*.flac")]):
        print(f"{path.stem}: {written('transcribe', path, folder, settings).said}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpora", nargs="?", type=Path)
    corpora = parser.parse_args().corpora
    logging.getLogger("pitchgraph").setLevel(logging.INFO)
    with tempfile.TemporaryDirectory() as scratch:
        if corpora:
            play_recordings(corpora, Path(scratch))
        play_tunes(Path(scratch))

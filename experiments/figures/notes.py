"""The notes that a DAW or a synth receives, by the note scorer of `pitchgraph eval`."""

import math
import shutil
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy import signal

from figures.manual import update_table
from pitchgraph.dsp.scales import frequency, semitones
from pitchgraph.engine.scheduler import Scheduler
from pitchgraph.evaluation.measures import MEASURES, Tally
from pitchgraph.evaluation.noise import Noise
from pitchgraph.evaluation.note_files import NoteList, read_notes
from pitchgraph.evaluation.note_scoring import NoteScorer, matched, note_clips, tally_notes
from pitchgraph.evaluation.scoring import Condition, Trial, load_corpora
from pitchgraph.evaluation.trackers import load_trackers

COLUMNS = {
    "sung": ("sung", None),
    "sung, recorded 10 dB": ("sung", 10),
    "chorales": ("chorales", None),
    "plucked": ("plucked", None),
    "orchestra": ("orchestra", None),
    "acoustic": ("acoustic", None),
    "electric": ("electric", None),
    "voice": ("voice", None),
}
DISTURBED = ["electric, room", "electric, click", "chorales, room", "chorales, click", "chorales, second part"]
CENTS = 70  # A singer's note may lie halfway between two note numbers, and either is then right.
BLOCK_SECONDS = 0.003
# A live note may come from 30 ms early to 120 ms late.
LIVE_SHIFT_SECONDS = 0.045
LIVE_TOLERANCE_SECONDS = 0.075


def as_delivered(notes, latency):
    """Each event is sent at the end of the block that completes its frame."""
    start, end = (np.ceil((times + latency) / BLOCK_SECONDS) * BLOCK_SECONDS for times in notes[:2])
    return NoteList(start - LIVE_SHIFT_SECONDS, end - LIVE_SHIFT_SECONDS, notes.pitch)


@cache
def swiftf0_model():
    from swift_f0 import SwiftF0

    return SwiftF0(threads=1)


def swiftf0_notes(samples, rate):
    from swift_f0 import segment_notes

    audio = soxr.resample(samples / np.abs(samples).max() * 0.5, rate, 16000)
    found = np.array([(n.start, n.end, n.pitch_hz) for n in segment_notes(swiftf0_model().detect(audio, 16000))])
    start, end, pitch = found.reshape(-1, 3).T
    return NoteList(start, end, frequency(np.rint(semitones(pitch))))


def trials(corpora, corpus, snr, limit):
    condition = Condition(corpus, Noise.named(str(corpora / "noise")) if snr else None, snr or math.inf)
    (clips,) = load_corpora([corpora / corpus], limit=limit, find=note_clips).values()
    return [Trial(condition, clip, 0) for clip in clips]


def in_a_room(audio, rate, _, random):
    """Reverberation of 0.8 s, 3 dB below the direct sound."""
    time = np.arange(round(0.8 * rate)) / rate
    tail = random.standard_normal(len(time)) * 1e-3 ** (time / 0.8) * (time > 0.012)
    return audio + signal.oaconvolve(audio, tail / np.linalg.norm(tail) / 2**0.5)[: len(audio)]


def with_clicks(audio, rate, _, random):
    """A metronome that peaks 20 dB below the take."""
    since = np.arange(len(audio)) / rate % random.uniform(0.4, 0.7)
    beep = np.sin(2 * np.pi * random.uniform(800, 2500) * since)
    clicks = (random.standard_normal(len(audio)) + beep) * np.exp(-since / 0.005)
    return audio + clicks * np.abs(audio).max() / np.abs(clicks).max() / 10


def with_second_part(audio, _, other, __):
    """The next take, 15 dB down."""
    return audio + np.resize(other, len(audio)) * audio.std() / other.std() * 10**-0.75


def disturbed_trials(corpora, column, folder, limit):
    corpus, kind = column.split(", ")
    disturb = {"room": in_a_room, "click": with_clicks, "second part": with_second_part}[kind]
    paths, random = sorted((corpora / corpus).glob("*.flac")), np.random.default_rng(0)
    (folder / column).mkdir()
    for path, following in zip(paths, [*paths[1:], paths[0]], strict=True):
        audio, rate = soundfile.read(path)
        mixed = disturb(audio, rate, soundfile.read(following)[0], random)
        soundfile.write(folder / column / f"{path.stem}.wav", mixed, rate, "FLOAT")
        shutil.copy(path.with_suffix(".notes.txt"), folder / column)
    return trials(folder, column, None, limit)


def write(table, label, cells):
    update_table(table, "", list(COLUMNS), {label: {column: cells[column] for column in COLUMNS}})


def write_disturbed(table, label, cells):
    update_table(table, "", DISTURBED, {label: {column: cells[column] for column in DISTURBED}})


def percentages(tallies, measure):
    return {column: f"{MEASURES[measure].of(tally):.1f}" for column, tally in tallies.items()}


def measure_files(name, columns):
    scorer = NoteScorer(load_trackers(["transcribe"], {}), cents=CENTS)
    if name == "transcribe":
        scorer.tally(columns["plucked"][0])  # This loads the kernels, which is not to be timed.
    tallies, speeds = {}, {}
    for column, clips in columns.items():
        tallies[column], seconds, began = Tally(), 0, time.process_time()
        for trial in clips:
            truth = read_notes(trial.clip.reference)
            found = scorer.notes(trial) if name == "transcribe" else swiftf0_notes(*scorer.heard(trial))
            tallies[column] += tally_notes(truth, found, CENTS)
            seconds += truth.end.max()
        speeds[column] = f"{seconds / (time.process_time() - began):.0f}"
    label = "`transcribe`" if name == "transcribe" else "SwiftF0"
    write("notes-f1", label, percentages(tallies, "note_f1"))
    write("notes-ends", label, percentages(tallies, "note_ends_f1"))
    write_disturbed("notes-disturbed", label, percentages(tallies, "note_f1"))
    if name == "transcribe":
        write("notes-speed", "`transcribe`", speeds)


def measure_live(certainty, columns):
    scorer = NoteScorer(load_trackers(["live-notes"], {"certainty": certainty}))
    tallies, delays = {}, {}
    for column in columns if certainty == 1 else COLUMNS:
        tallies[column], lateness = Tally(), []
        for trial in columns[column]:
            latency = Scheduler(scorer.trackers[0].plan, trial.clip.read_audio()[1]).latency
            truth, found = read_notes(trial.clip.reference), as_delivered(scorer.notes(trial), latency)
            tallies[column] += tally_notes(truth, found, CENTS, LIVE_TOLERANCE_SECONDS)
            true, other = matched(truth, found, CENTS, LIVE_TOLERANCE_SECONDS, ends=False)
            lateness += (found.start[other] + LIVE_SHIFT_SECONDS - truth.start[true]).tolist()
        delays[column] = f"{1000 * np.median(lateness):.0f}"
    label = f"`certainty={certainty}`"
    write("live-notes-f1", label, percentages(tallies, "note_f1"))
    write("live-notes-delay", label, delays)
    if certainty == 1:
        write_disturbed("live-notes-disturbed", "F-score", percentages(tallies, "note_f1"))
        write_disturbed("live-notes-disturbed", "delay", delays)


def measure(corpora, only=None, limit=None):
    with tempfile.TemporaryDirectory() as folder:
        columns = {column: trials(corpora, *clips, limit) for column, clips in COLUMNS.items()}
        measure_all(columns | {name: disturbed_trials(corpora, name, Path(folder), limit) for name in DISTURBED}, only)


def measure_all(columns, only):
    for name in (name for name in ("transcribe", "swiftf0", "live-notes") if not only or name in only):
        try:
            if name == "live-notes":
                for certainty in 0.5, 1, 2:
                    measure_live(certainty, columns)
            else:
                measure_files(name, columns)
        except ImportError as error:
            print(f"skipped the notes of {name}, since {error.name} is not installed", flush=True)
        else:
            print(f"measured the notes of {name}", flush=True)

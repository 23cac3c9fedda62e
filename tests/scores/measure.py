"""Scores the main graphs on a few recordings of each corpus: `python tests/scores/measure.py [GRAPH...]`.

That rewrites their rows of scores.csv, and prints what has changed. It needs PITCHGRAPH_CORPORA. The scores come from
mir_eval, pystoi and plain NumPy, so that a fault in `pitchgraph eval` cannot hide one in a graph.
"""

import csv
import os
import sys
import tempfile
import warnings
from pathlib import Path

import mir_eval
import numpy as np
import pystoi
import soundfile
from scipy import signal

import pitchgraph
from pitchgraph.api.running import run_plan
from pitchgraph.engine.loading import load_plan

STORED = Path(__file__).with_name("scores.csv")
_WITH_F0 = ("speech", "singing", "instruments", "mixtures", "plucked", "orchestra", "acoustic", "voice")
_WITH_NOTES = ("sung", "chorales", "plucked", "orchestra", "electric", "acoustic", "chords", "voice")
_IN_NOISE = ("speech+babble", "singing+factory2")
_SNR_DB = 5


def _clips(corpora, corpus, count, seconds):
    """The beginnings of clips that are spread evenly over the corpus: each one's path, samples and sample rate."""
    folder, _, noise = corpus.partition("+")
    paths = sorted((corpora / folder).glob("*.flac"))
    for number in np.unique(np.linspace(0, len(paths) - 1, count).round().astype(int)):
        samples, rate = soundfile.read(paths[number], always_2d=True)
        samples = samples[: seconds * rate].mean(axis=1)
        if noise:
            din, its_rate = soundfile.read(corpora / "noise" / f"{noise}.flac")
            din = np.resize(signal.resample_poly(din[: seconds * its_rate], rate, its_rate), len(samples))
            samples = samples + din * samples.std() / din.std() / 10 ** (_SNR_DB / 20)
        yield paths[number], samples, rate


def _frames(corpora, corpus, graph):
    """The F-score of voiced frames within 50 cents, and the mean error of those frames."""
    wide = {"fmin": 27, "fmax": 4200} if corpus in ("plucked", "orchestra") else {}
    found, true = [], []
    for path, samples, rate in _clips(corpora, corpus, 6 if corpus.startswith("speech") else 4, 12):
        time, f0 = np.loadtxt(path.with_suffix(".f0.txt")).T
        track, heard = pitchgraph.track(samples, rate, graph=graph, **wide), time < len(samples) / rate
        found.append(track.f0.take(np.rint(time[heard] / track.hop).astype(int), mode="clip"))
        true.append(f0[heard])
    found, true = np.concatenate(found), np.concatenate(true)
    both = (found > 0) & (true > 0)
    errors = np.abs(1200 * np.log2(found[both] / true[both]))
    right = errors[errors < 50]
    return {"f1": 200 * len(right) / (np.sum(found > 0) + np.sum(true > 0)), "cents": right.mean()}


def _notes(corpora, corpus, graph):
    """The F-score of notes by mir_eval's usual tolerances, without and with their ends.

    A live note can start only once it has been heard, so it counts from 30 ms early to 120 ms late.
    """
    delay, tolerance = (0.045, 0.075) if graph == "live-notes" else (0, 0.05)
    total, matches = 0, {"notes": 0, "ends": 0}
    for path, samples, rate in _clips(corpora, corpus, 4, 20):
        true = np.loadtxt(path.with_suffix(".notes.txt"), ndmin=2)
        with tempfile.TemporaryDirectory() as folder:
            written = _written(graph, samples, rate, Path(folder, "notes.csv"))
            rows = csv.DictReader(written.read_text().splitlines())
            found = np.array([[float(row[key]) for key in ("start", "end", "frequency")] for row in rows])
        true, found = (notes[notes[:, 0] < len(samples) / rate] for notes in (true, found.reshape(-1, 3)))
        total += len(true) + len(found)
        for measure, ratio in (("notes", None), ("ends", 0.2)):
            limits = {"onset_tolerance": tolerance, "offset_min_tolerance": tolerance, "offset_ratio": ratio}
            pairs = mir_eval.transcription.match_notes(
                true[:, :2] + delay, true[:, 2], found[:, :2], found[:, 2], **limits
            )
            matches[measure] += len(pairs)
    return {measure: 200 * count / total for measure, count in matches.items()}


def _coded(corpora, corpus, graph):
    """STOI in percent, the distance between the spectra up to 7 kHz in dB, and the file's kbit/s."""
    scores = []
    for _, samples, rate in _clips(corpora, corpus, 4 if corpus in ("speech", "singing") else 2, 5):
        samples = signal.resample_poly(samples, 16000, rate)
        with tempfile.TemporaryDirectory() as folder:
            coded = _written(graph, samples, 16000, Path(folder, "coded.pgc"))
            decoded, size = pitchgraph.load("decode").run(coded).samples, coded.stat().st_size
        powers = np.array([signal.spectrogram(x, window="hann", nperseg=512)[2][:224] for x in (samples, decoded)])
        levels = 10 * np.log10(powers + 1e-5 * powers[0].max())  # What lies 50 dB below the peak does not count.
        distance = np.sqrt(np.mean((levels[0] - levels[1]) ** 2))
        scores.append((100 * pystoi.stoi(samples, decoded, 16000), distance, 8 * size * 16 / len(samples)))
    return dict(zip(("stoi", "distance", "kbit/s"), np.mean(scores, axis=0), strict=True))


def _written(graph, samples, rate, path):
    soundfile.write(path.with_suffix(".wav"), samples, rate, "FLOAT")
    list(run_plan(load_plan(graph, {}, [path]), path.with_suffix(".wav")))
    return path


_METHODS = {
    **dict.fromkeys(("default", "stage"), (_frames, _WITH_F0 + _IN_NOISE)),
    **dict.fromkeys(("transcribe", "live-notes"), (_notes, _WITH_NOTES)),
    **dict.fromkeys(("harmonic-encode", "mdct-encode"), (_coded, tuple(dict.fromkeys(_WITH_F0 + _WITH_NOTES)))),
}


def measured(corpora, graph, corpus):
    with warnings.catch_warnings(action="ignore"):
        return _METHODS[graph][0](corpora, corpus, graph)


def stored():
    scores = {}
    for row in csv.DictReader(STORED.read_text().splitlines()):
        scores.setdefault((row["graph"], row["corpus"]), {})[row["measure"]] = float(row["score"])
    return scores


def _record(corpora, graphs):
    scores = stored() if STORED.exists() else {}
    for graph in graphs:
        for corpus in _METHODS[graph][1]:
            old, scores[graph, corpus] = scores.get((graph, corpus), {}), measured(corpora, graph, corpus)
            for measure, score in scores[graph, corpus].items():
                if round(score, 2) != old.get(measure):
                    print(f"{graph} {corpus} {measure}: {old.get(measure)} -> {score:.2f}")
    rows = (f"{','.join(case)},{measure},{score:.2f}\n" for case in scores for measure, score in scores[case].items())
    STORED.write_text("graph,corpus,measure,score\n" + "".join(rows))


if __name__ == "__main__":
    _record(Path(os.environ["PITCHGRAPH_CORPORA"]), sys.argv[1:] or _METHODS)

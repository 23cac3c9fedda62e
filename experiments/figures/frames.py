"""The accuracy of each tracker's frames, by the scorer of `pitchgraph eval`."""

import math
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

from figures import tones
from figures.manual import update_table
from pitchgraph.evaluation.corpora import find_clips, spread
from pitchgraph.evaluation.measures import MEASURES, Tally
from pitchgraph.evaluation.noise import Noise
from pitchgraph.evaluation.scoring import Condition, Scorer, Trial
from pitchgraph.evaluation.trackers import load_trackers

OURS = [
    "default",
    "stage",
    "melody-refined",
    "live",
    "yin",
    "yin-refined",
    "tpta",
    "aac",
    "rnn",
    "irapt",
    "shrp",
    "pefac",
]
GUARDED = {f"guarded-{name}": name for name in ("tpta", "aac", "shrp", "pefac")}
PEERS = {"praat": "Praat", "rapt": "RAPT", "harvest": "Harvest", "swiftf0": "SwiftF0", "melodia": "Melodia"}
LABELS = {name: f"`{name}`" for name in OURS} | {key: f"`{name}` in `guarded`" for key, name in GUARDED.items()} | PEERS
RANGES_HZ = {"singing": (65, 1100), "instruments": (47, 2000), "mixtures": (65, 1500)}
SPEECH_RANGE_HZ = (50, 500)
SYNTHETIC = ("vibrato", "vowels", "contours")


class Clips(NamedTuple):
    corpus: str
    noise: str = ""
    snr: float = math.inf


SPEECH = {
    "clean": Clips("speech"),
    "hum 20 dB": Clips("speech", "hum", 20),
    "white 0 dB": Clips("speech", "white", 0),
    "babble 10 dB": Clips("speech", "babble", 10),
    "babble 0 dB": Clips("speech", "babble", 0),
    "recorded -5 dB": Clips("speech", "recorded", -5),
}
MUSIC = {
    "singing": Clips("singing"),
    "singing, recorded 0 dB": Clips("singing", "recorded", 0),
    "instruments": Clips("instruments"),
    "plucked": Clips("plucked"),
    "plucked, recorded 10 dB": Clips("plucked", "recorded", 10),
    "orchestra": Clips("orchestra"),
    "mixtures": Clips("mixtures"),
}
EXACTNESS = {
    "vowels": Clips("vowels"),
    "vibrato": Clips("vibrato"),
    "vibrato, white 20 dB": Clips("vibrato", "white", 20),
    "speech contours": Clips("contours"),
    "speech": Clips("speech"),
    "singing": Clips("singing"),
    "instruments": Clips("instruments"),
}
TABLES = [
    ("speech-f1", "f1", 1, SPEECH),
    ("speech-ffe", "ffe", 1, SPEECH),
    ("music-f1", "f1", 1, MUSIC),
    ("exactness", "mfpe", 2, EXACTNESS),
]


def applies(tracker, clips):
    """Melodia is made for mixtures, and Harvest is too slow to run on every condition."""
    if tracker == "harvest":
        return clips in EXACTNESS.values()
    if tracker in GUARDED:
        return clips.corpus == "speech"
    if tracker == "rnn":
        return clips.corpus not in ("plucked", "orchestra")
    return tracker != "melodia" or clips.corpus == "mixtures"


def settings_for(corpus, clip):
    if corpus in ("plucked", "orchestra"):  # the default range, widened just enough to hold this clip's notes
        f0 = clip.read_reference().f0
        fmin, fmax = min(50.0, 0.9 * f0[f0 > 0].min()), max(1100.0, 1.1 * f0.max())
    else:
        fmin, fmax = RANGES_HZ.get(corpus, SPEECH_RANGE_HZ)
    return float(fmin), float(fmax), 0.002 if corpus in SYNTHETIC else 0.01


@cache
def scorer_for(tracker, fmin, fmax, hop):
    settings = {"fmin": fmin, "fmax": fmax, "hop": hop}
    if tracker in GUARDED:
        tracker, settings["estimator"] = "guarded", {"graph": GUARDED[tracker]}
    return Scorer(load_trackers([tracker], settings))


def measure(corpora, trackers=None, limit=None):
    with tempfile.TemporaryDirectory() as scratch:
        made = {name: Path(scratch, name) for name in (*SYNTHETIC, "hum")}
        for folder in made.values():
            folder.mkdir()
        tones.write_vibratos(made["vibrato"])
        tones.write_vibratos(made["vowels"], formants=True)
        tones.write_contours(made["contours"], corpora / "speech")
        tones.write_hums(made["hum"])
        noises = {"hum": made["hum"], "babble": corpora / "noise" / "babble.flac", "recorded": corpora / "noise"}

        @cache
        def pooled(tracker, clips):
            noise = Noise.named(str(noises.get(clips.noise, clips.noise))) if clips.noise else None
            condition, total = Condition(clips.corpus, noise, clips.snr), Tally()
            for clip in spread(find_clips(made.get(clips.corpus, corpora / clips.corpus)), limit):
                total += scorer_for(tracker, *settings_for(clips.corpus, clip)).tally(Trial(condition, clip, 0))
            return total

        for tracker in (name for name in LABELS if not trackers or name in trackers):
            for table, name, digits, columns in TABLES:
                wanted = {heading: clips for heading, clips in columns.items() if applies(tracker, clips)}
                cells = {
                    key: f"{MEASURES[name].of(pooled(tracker, clips)):.{digits}f}" for key, clips in wanted.items()
                }
                if cells and (tracker not in GUARDED or columns is SPEECH):
                    update_table(table, "tracker", list(columns), {LABELS[tracker]: cells}, LABELS.values())
            print(f"measured the frames of {tracker}", flush=True)

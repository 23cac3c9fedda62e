"""Scores notes against reference notes, by the conventions of `mir_eval.transcription`."""

import contextlib
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pitchgraph.dsp.notes.collecting import whole_notes
from pitchgraph.dsp.scales import frequency
from pitchgraph.errors import InputError
from pitchgraph.evaluation.corpora import Clip, find_clips
from pitchgraph.evaluation.measures import NEAR_CENTS, Tally
from pitchgraph.evaluation.note_files import NoteList, find_note_clips, read_notes
from pitchgraph.evaluation.scoring import Scorer, Trial
from pitchgraph.streams import Indices, Track

ONSET_TOLERANCE_SECONDS = 0.05
_END_TOLERANCE_SHARE = 0.2
_TIME_DECIMALS = 4  # mir_eval rounds distances, so that one of exactly the tolerance is inside it.


def note_clips(corpus: Path) -> list[Clip]:
    if not (clips := find_note_clips(corpus)):
        raise InputError(
            f"{corpus}: found no recording with reference notes; put NAME.notes.txt (start, end and Hz) or NAME.mid"
            " beside NAME.wav"
        )
    return clips


def has_only_notes(corpus: Path) -> bool:
    if not find_note_clips(corpus):
        return False
    with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
        return all(".notes." in clip.reference.name.lower() for clip in find_clips(corpus))
    return True


def matched(truth: NoteList, found: NoteList, cents: float, seconds: float, *, ends: bool) -> tuple[Indices, Indices]:
    """The positions in both lists of as many pairs as possible, with no note in two of them."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import maximum_bipartite_matching

    reach = seconds + 10.0**-_TIME_DECIMALS
    firsts, stops = (np.searchsorted(found.start, truth.start + side * reach) for side in (-1, 1))
    true = np.repeat(np.arange(len(firsts)), stops - firsts)
    other = np.concatenate([np.zeros(0, np.int64), *map(np.arange, firsts, stops)])
    fits = np.round(np.abs(found.start[other] - truth.start[true]), _TIME_DECIMALS) <= seconds
    fits &= np.abs(1200 * (np.log2(found.pitch[other]) - np.log2(truth.pitch[true]))) <= cents
    if ends:
        tolerance = np.maximum(_END_TOLERANCE_SHARE * (truth.end - truth.start)[true], seconds)
        fits &= np.round(np.abs(found.end[other] - truth.end[true]), _TIME_DECIMALS) <= tolerance
    pairs = csr_matrix((np.ones(fits.sum()), (true[fits], other[fits])), (len(truth.start), len(found.start)))
    partners = maximum_bipartite_matching(pairs, "column")
    return np.flatnonzero(partners >= 0), partners[partners >= 0]


def tally_notes(truth: NoteList, found: NoteList, cents: float, seconds: float = ONSET_TOLERANCE_SECONDS) -> Tally:
    hits, whole = (len(matched(truth, found, cents, seconds, ends=ends)[0]) for ends in (False, True))
    return Tally(true_notes=len(truth.start), found_notes=len(found.start), note_hits=hits, whole_note_hits=whole)


@dataclass(frozen=True)
class NoteScorer(Scorer):
    """A note's pitch is its number, without any bend, since that is what a DAW shows."""

    cents: float = NEAR_CENTS

    def notes(self, trial: Trial) -> NoteList:
        tracker = self.trackers[trial.tracker]
        if tracker.plan is None:
            return read_notes(tracker.file_for(trial.clip))
        table = whole_notes(tracker.run(*self.heard(trial)))
        return NoteList(table.start, table.end, frequency(table.note.astype(np.float64)))

    def track(self, trial: Trial) -> Track:
        time, f0 = self.notes(trial).frames()
        return Track(time, f0, np.sign(f0), f0)

    def tally(self, trial: Trial) -> Tally:
        return tally_notes(read_notes(trial.clip.reference), self.notes(trial), self.cents)

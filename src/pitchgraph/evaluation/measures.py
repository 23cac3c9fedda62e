"""The measures of frames and of notes. Each is a ratio of sums, so clips pool by adding their tallies."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pitchgraph.errors import GraphError, suggest
from pitchgraph.evaluation.references import Reference
from pitchgraph.streams import Floats, Track
from pitchgraph.streams.track_frames import covers

GROSS_RATIO = 0.2
GROSS_PERIOD = 0.000625
"""Seconds: the RNN paper's ten samples at 16 kHz."""
NEAR_CENTS = 50


@dataclass
class Tally:
    frames: float = 0
    voiced: float = 0
    """In the reference."""
    claimed: float = 0
    """Voiced in the estimate."""
    both: float = 0
    fine: float = 0
    """Voiced in both and within 20%; the sums of cents are over these."""
    near: float = 0
    cents: float = 0
    cents_absolute: float = 0
    cents_squared: float = 0
    guessed: float = 0
    """Voiced in the reference, with a guess within 20%."""
    period_fine: float = 0
    """Voiced in the reference, with a guess whose period is close; the sums of Hz are over these."""
    hertz: float = 0
    hertz_squared: float = 0
    melody_frames: float = 0
    pitch_hits: float = 0
    chroma_hits: float = 0
    cycles: float = 0
    correlation: float = 0
    true_notes: float = 0
    found_notes: float = 0
    note_hits: float = 0
    """Notes with the right start and pitch."""
    whole_note_hits: float = 0
    """Notes whose end is right too."""

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(getattr(self, field.name) + getattr(other, field.name) for field in fields(self)))

    @property
    def voicing_errors(self) -> float:
        return self.voiced + self.claimed - 2 * self.both


class Measure(NamedTuple):
    title: str
    unit: str
    meaning: str
    of: Callable[[Tally], float]
    """NaN where there are no frames to take it over."""
    badness: Callable[[float], float] = abs
    signed: bool = False
    """Whether the value can lie on either side of its best, which is 0."""


def _mean(total: float, count: float) -> float:
    return total / count if count else math.nan


def _percent(part: float, whole: float) -> float:
    return 100 * _mean(part, whole)


def _deviation(total: float, squares: float, count: float) -> float:
    return math.sqrt(max(squares / count - (total / count) ** 2, 0)) if count else math.nan


def _shortfall(value: float) -> float:
    return -value


MEASURES = {
    "ffe": Measure(
        "F0 frame error",
        "%",
        "The share of all frames that have a voicing error or a pitch more than 20% off.",
        lambda t: _percent(t.voicing_errors + t.both - t.fine, t.frames),
    ),
    "vde": Measure(
        "Voicing decision error",
        "%",
        "The share of all frames that are wrongly called voiced or unvoiced.",
        lambda t: _percent(t.voicing_errors, t.frames),
    ),
    "gpe": Measure(
        "Gross pitch error",
        "%",
        "The share of the frames voiced in both whose pitch is more than 20% off.",
        lambda t: _percent(t.both - t.fine, t.both),
    ),
    "miss": Measure(
        "Missed pitch",
        "%",
        "The share of the reference's voiced frames whose guess is more than 20% off.",
        lambda t: _percent(t.voiced - t.guessed, t.voiced),
    ),
    "mfpe": Measure(
        "Mean fine pitch error",
        "cents",
        "The mean absolute error of the frames voiced in both, without gross errors.",
        lambda t: _mean(t.cents_absolute, t.fine),
    ),
    "fpe_mean": Measure(
        "Fine pitch bias",
        "cents",
        "The mean signed error, without gross errors. It is positive if the estimate is sharp.",
        lambda t: _mean(t.cents, t.fine),
        signed=True,
    ),
    "fpe_std": Measure(
        "Fine pitch deviation",
        "cents",
        "The standard deviation of the error, without gross errors.",
        lambda t: _deviation(t.cents, t.cents_squared, t.fine),
    ),
    "period_gpe": Measure(
        "Gross period error",
        "%",
        "The share of voiced frames whose guess has a period more than 0.625 ms off.",
        lambda t: _percent(t.voiced - t.period_fine, t.voiced),
    ),
    "period_fpe_mean": Measure(
        "Fine period bias",
        "Hz",
        "The mean signed error of the guesses whose period is within 0.625 ms.",
        lambda t: _mean(t.hertz, t.period_fine),
        signed=True,
    ),
    "period_fpe_std": Measure(
        "Fine period deviation",
        "Hz",
        "The standard deviation of the error of the guesses whose period is within 0.625 ms.",
        lambda t: _deviation(t.hertz, t.hertz_squared, t.period_fine),
    ),
    "rpa": Measure(
        "Raw pitch accuracy",
        "%",
        "The share of the reference's voiced frames whose guess is within 50 cents.",
        lambda t: _percent(t.pitch_hits, t.melody_frames),
        _shortfall,
    ),
    "rca": Measure(
        "Raw chroma accuracy",
        "%",
        "The share of the reference's voiced frames whose guess is within 50 cents, in any octave.",
        lambda t: _percent(t.chroma_hits, t.melody_frames),
        _shortfall,
    ),
    "f1": Measure(
        "Frame F-score",
        "%",
        "The harmonic mean of precision and recall, for voiced frames within 50 cents.",
        lambda t: _percent(2 * t.near, t.voiced + t.claimed),
        _shortfall,
    ),
    "correlation": Measure(
        "Cycle correlation",
        "",
        "The correlation of each pitch cycle with the next, when the estimate marks the cycles.",
        lambda t: _mean(t.correlation, t.cycles),
        _shortfall,
    ),
    "note_f1": Measure(
        "Note F-score",
        "%",
        "The harmonic mean of precision and recall, for notes with the right pitch that start within 50 ms.",
        lambda t: _percent(2 * t.note_hits, t.true_notes + t.found_notes),
        _shortfall,
    ),
    "note_precision": Measure(
        "Note precision",
        "%",
        "The share of the notes found that have the right pitch and start.",
        lambda t: _percent(t.note_hits, t.found_notes),
        _shortfall,
    ),
    "note_recall": Measure(
        "Note recall",
        "%",
        "The share of the reference's notes that were found with the right pitch and start.",
        lambda t: _percent(t.note_hits, t.true_notes),
        _shortfall,
    ),
    "note_ends_f1": Measure(
        "Note F-score with ends",
        "%",
        "The note F-score when a note must also end within 20% of its length, or within 50 ms.",
        lambda t: _percent(2 * t.whole_note_hits, t.true_notes + t.found_notes),
        _shortfall,
    ),
}
USUAL = ("ffe", "vde", "gpe", "mfpe", "fpe_std", "rpa", "f1")
NOTE_MEASURES = tuple(name for name in MEASURES if name.startswith("note_"))


def chosen(names: list[str], *, notes: bool = False) -> list[str]:
    """A run scores either frames or notes, and `all` means the measures of its kind."""
    fitting = [name for name in MEASURES if (name in NOTE_MEASURES) == notes]
    for name in names:
        if name not in (*MEASURES, "all"):
            raise GraphError(f"--measure {name}: there is no such measure; {suggest(name, [*MEASURES, 'all'])}")
        if name not in (*fitting, "all"):
            kind = "notes" if notes else "frames"
            raise GraphError(f"--measure {name}: this run scores {kind}; choose from {', '.join(fitting)}")
    spelt_out = (measure for name in names for measure in (fitting if name == "all" else [name]))
    return list(dict.fromkeys(spelt_out)) or list(NOTE_MEASURES if notes else USUAL)


def tally(track: Track, reference: Reference) -> Tally:
    """All but the correlation, which needs the audio."""
    truth, estimate = reference.f0, track.at(reference.time)
    voiced, fine = truth > 0, is_close(estimate.f0, truth)
    cents = 1200 * np.log2(estimate.f0[fine] / truth[fine])
    has_guess = voiced & (estimate.guess > 0)
    guess, aim = estimate.guess[has_guess], truth[has_guess]
    hertz = (guess - aim)[np.abs(1 / guess - 1 / aim) <= GROSS_PERIOD]
    melody = _melody_errors(track, reference)
    return Tally(
        frames=len(truth),
        voiced=int(voiced.sum()),
        claimed=int(estimate.voiced.sum()),
        both=int((voiced & estimate.voiced).sum()),
        fine=len(cents),
        near=int((np.abs(cents) <= NEAR_CENTS).sum()),
        cents=float(cents.sum()),
        cents_absolute=float(np.abs(cents).sum()),
        cents_squared=float(np.square(cents).sum()),
        guessed=int(is_close(guess, aim).sum()),
        period_fine=len(hertz),
        hertz=float(hertz.sum()),
        hertz_squared=float(np.square(hertz).sum()),
        melody_frames=len(melody),
        pitch_hits=int((np.abs(melody) < NEAR_CENTS).sum()),
        chroma_hits=int((np.abs((melody + 600) % 1200 - 600) < NEAR_CENTS).sum()),
    )


def is_close(estimate: Floats, truth: Floats) -> NDArray[np.bool_]:
    """Voiced in both, and no gross error."""
    return np.asarray((truth > 0) & (np.abs(estimate - truth) <= GROSS_RATIO * truth))


def _melody_errors(track: Track, reference: Reference) -> Floats:
    """Cents from each voiced reference frame to the guess, or NaN, by MIREX's conventions as mir_eval has them.

    Both series get a frame at time 0. The guess is linear in cents, and holds until the next frame if that has none;
    a track that ends early holds until the reference's last frame.
    """
    time, truth = reference
    if len(time) and time[0] > 0:
        time, truth = np.r_[0, time], np.r_[truth[0], truth]
    time, truth = np.round(time[truth > 0], 10), truth[truth > 0]
    if not len(track):
        return np.full(len(time), np.nan)
    own = np.round(track.time, 10)
    octaves = np.log2(np.where(track.guess > 0, track.guess, np.nan))
    before = (np.searchsorted(own, time, "right") - 1).clip(0)
    after = np.minimum(before + 1, len(own) - 1)
    part = np.interp(time, own, np.arange(len(own))) - before
    guess = octaves[before] + part * np.nan_to_num(octaves[after] - octaves[before])
    held = (time <= own[-1]) | (time < np.round(reference.time[-1], 10))
    return np.where(held & covers(track, time.clip(own[0], own[-1])), 1200 * (guess - np.log2(truth)), np.nan)

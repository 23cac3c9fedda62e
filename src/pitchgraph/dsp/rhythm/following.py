"""From the onsets of a take to its tempo map."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from pitchgraph.dsp.rhythm.bars import Metre, TempoMap
from pitchgraph.dsp.rhythm.beats import readings
from pitchgraph.streams import Floats
from pitchgraph.streams.notes import USUAL_TEMPO

COMMON_METRES = (Metre(4, 4), Metre(3, 4), Metre(6, 8))
_SAME_TEMPO = 0.08  # as a log ratio
_DOUBT_COST_PER_NOTE = 0.3  # A reading that costs less than this more than the best one is a serious rival.
_DOUBT_COST = 3.0
_SWING_COST = 3.0  # A simple metre whose beats are mostly divided in three is the exception.
_SWING_COST_PER_NOTE = 0.25
_SAME_ONSET_SECONDS = 0.07
_STIFFNESS = 3.0  # How much a change in the length of the beat weighs against a note's distance from its place.
_FAR_SECONDS = 0.03  # A note further than this from its place, or a beat that changes by more, is fitted again.
_REFITS = 8
_STEADY_SECONDS = 0.012  # One tempo serves if it never parts from the fitted beats by more than twice this.


class Pulse(NamedTuple):
    map: TempoMap
    metre: Metre
    rival: float | None = None
    """Another tempo that fits the notes almost as well."""


def find_pulse(
    onsets: Floats,
    loudness: Floats,
    metres: Sequence[Metre],
    tempo: float | None,
    downbeat: float | None,
    grid: Fraction | None = None,
) -> Pulse:
    """A `tempo` or a `downbeat` that is given is kept, except that the tempo still follows a player who drifts."""
    accents, anchor = _accents(loudness), None
    if downbeat is not None:  # It joins the notes as one more onset, in place of any that lie on it.
        apart = np.abs(onsets - downbeat) > _SAME_ONSET_SECONDS
        anchor = int(np.searchsorted(onsets[apart], downbeat))
        onsets, accents = np.insert(onsets[apart], anchor, downbeat), np.insert(accents[apart], anchor, 0)
    if len(onsets) < 2:
        return Pulse(TempoMap.steady(tempo or USUAL_TEMPO, onsets.sum()), metres[0])
    swing_cost = _SWING_COST + _SWING_COST_PER_NOTE * len(onsets)
    if grid is not None:  # It tells whether triplets are expected.
        swing_cost = np.inf if grid.denominator % 3 else 0
    found = []
    for metre in metres:
        found += readings(onsets, accents, metre, tempo, anchor, in_threes=metre.is_compound)
        if not metre.is_compound and swing_cost < np.inf:
            swung = readings(onsets, accents, metre, tempo, anchor, in_threes=True)
            found += [reading._replace(cost=reading.cost + swing_cost) for reading in swung]
    best, *others = sorted(found, key=lambda reading: reading.cost)
    placed = np.isfinite(best.positions)
    onsets, positions = onsets[placed], best.positions[placed]
    if len(onsets) < 2:
        fitted = TempoMap.steady(best.tempo, onsets[0] - positions[0] * 60 / best.tempo)
    else:
        fitted = _fitted_beats(onsets, positions, float(best.metre.beat))
    fitted = _steadied(fitted, positions, [tempo] if tempo else [round(best.tempo), best.tempo])
    limit = best.cost + _DOUBT_COST + _DOUBT_COST_PER_NOTE * len(placed)
    own = np.array([best.tempo, fitted.usual_tempo(onsets[0], onsets[-1])])  # They differ if the tempo is uneven.
    rivals = (r.tempo for r in others if r.cost < limit and np.abs(np.log(r.tempo / own)).min() > _SAME_TEMPO)
    return Pulse(fitted, best.metre, None if tempo else next(rivals, None))


def _accents(loudness: Floats) -> Floats:
    """How much louder each note is than its two neighbours, in standard deviations."""
    if len(loudness) < 3:
        return np.zeros(len(loudness))
    around = np.pad(loudness, 1, mode="reflect")
    excess = loudness - (around[:-2] + around[2:]) / 2
    return np.asarray(np.clip(excess / (excess.std() + 1), -2, 2))


def _fitted_beats(onsets: Floats, positions: Floats, beat: float) -> TempoMap:
    """The smoothest times for the beats that keep every note near its place, by reweighted least squares."""
    first = np.floor(positions[0] / beat + 1e-9)
    count = int(np.ceil(positions[-1] / beat - 1e-9) - first) + 1
    beats = positions / beat - first
    before, rows = np.minimum(beats.astype(np.int64), count - 2), np.arange(len(beats))
    shares = np.concatenate([1 - (beats - before), beats - before])
    mixing = sparse.csr_array((shares, (np.tile(rows, 2), np.concatenate([before, before + 1]))), (len(rows), count))
    identity = sparse.eye_array(count, format="csr")
    bending = identity[2:] - 2 * identity[1:-1] + identity[:-2]
    weights, stiffness = np.ones(len(onsets)), np.full(count - 2, _STIFFNESS)
    for _ in range(_REFITS):
        weighted = mixing.T @ sparse.diags_array(weights)
        times = spsolve((weighted @ mixing + (bending.T * stiffness) @ bending).tocsc(), weighted @ onsets)
        weights[np.abs(mixing @ times - onsets) > _FAR_SECONDS] *= 2
        stiffness = _STIFFNESS / np.maximum(np.abs(bending @ times) / _FAR_SECONDS, 1) ** 2
    lengths = np.maximum(np.diff(times), np.median(np.abs(np.diff(times))) / 4)  # Time must never run backwards.
    return TempoMap(times[0] + np.concatenate([[0], np.cumsum(lengths)]), (first + np.arange(count)) * beat)


def _steadied(fitted: TempoMap, positions: Floats, tempos: Sequence[float]) -> TempoMap:
    """The first of these tempos that serves for the whole take, as it does with a metronome, or else the fitted map."""
    for tempo in tempos:
        downbeats = fitted.seconds(positions) - positions * 60 / tempo
        if np.ptp(downbeats) < 4 * _STEADY_SECONDS:
            return TempoMap.steady(tempo, float(downbeats.mean()))
    return fitted

"""Finds the place of each note in the bar, and so the tempo.

This is a Viterbi search whose state is the place of the latest note. Each surviving path carries a Kalman filter of the
time and the length of the beat. A step costs the negative log-probability of its rhythm and of its timing error. One
search runs for each starting tempo and each manner of playing, so that the losers show how doubtful the winner is.
"""

from typing import NamedTuple

import numpy as np

from pitchgraph.dsp.rhythm.bars import Metre
from pitchgraph.streams import Floats, Indices

_TICKS = 12  # to a beat
_TEMPOS = np.geomspace(44, 230, 20)
_TEMPO_SPREAD = 0.05  # How far the first beat may be from a starting tempo, as a fraction.
_USUAL_TEMPO = 105
_UNUSUAL_TEMPO_COST = 0.8  # for each note, times the square of the log ratio to the usual tempo
_STRAYING_COST = 4.0  # likewise for the ratio to the starting tempo, which keeps a search from halving its tempo
# A strict and a free player: the scatter of notes in seconds, and the drift of phase and of tempo in a beat, in beats.
_MANNERS = ((0.014, 0.005, 0.008), (0.03, 0.03, 0.02))
_EXTRA_NOTE_COST = 4.5  # An ornament or a false note has no place of its own.
_PAUSE_COST = 3.5  # After a fermata or a breath, the next note may come at any time.
_PAUSE_SPREAD = 0.3  # as a fraction of the time since the last note
_SHORTEST_PAUSE_BEATS = 1.3
_IN_TIME_DEVIATIONS = 2.5
_ACCENT_GAIN = 0.25  # for a note on the beat that is louder than its neighbours by one standard deviation

_BAR, _HALF_BAR, _BEAT, _EIGHTH, _SIXTEENTH, _TRIPLET = range(6)
# The chance that the next note starts at a place of each level, once the places before it have passed without one.
# It is higher where the place is stronger than that of the last note, since that note would else be syncopated.
_CHANCES = (0.85, 0.65, 0.62, 0.32, 0.06, 0.012)
_CHANCES_AFTER_WEAKER = (0.96, 0.9, 0.88, 0.7, 0.08, 0.012)
_LEADING_ODDS = 1.4  # Notes lead to the downbeat: they are likelier in the bar's last beat, and rarer within its first.
_UPBEAT_GAIN = 1.2  # for a first note in the bar's last beat
_FIRST_NOTE_COSTS = (0, 2.0, 1.5, 2.5, 4.5, 5.5)
_LAST_NOTE_COSTS = (0, 0.8, 1.5, 2.5, 4, 4)
_LONGEST_NOTE_COST = 6.5  # A rest may last any number of bars.


class Reading(NamedTuple):
    """One way to write the rhythm of a take."""

    cost: float
    metre: Metre
    tempo: float
    positions: Floats
    """Each note's, in quarter notes from a downbeat. It is NaN for an ornament or a false note."""


class _Filters(NamedTuple):
    """The time of a path's latest place and the length of its beat, in seconds, with their variances and covariance."""

    time: Floats
    period: Floats
    time_variance: Floats
    covariance: Floats
    period_variance: Floats


def readings(
    onsets: Floats, accents: Floats, metre: Metre, tempo: float | None, downbeat: int | None, *, in_threes: bool
) -> list[Reading]:
    """The best reading from each starting tempo, or from the one given.

    `downbeat` is the index of an onset that begins a bar. With `in_threes`, beats are mostly divided in three.
    """
    levels = _levels(int(metre.bar / metre.beat), in_threes)
    places, bar = np.flatnonzero(levels >= 0), len(levels)
    rhythm_costs, gaps = _rhythm_costs(levels), (places - places[:, None]) % bar
    tempos = np.tile(_TEMPOS if tempo is None else [tempo], len(_MANNERS))
    manners = np.repeat(_MANNERS, len(tempos) // len(_MANNERS), axis=0).T[:, :, None, None]
    start_periods = (60 * float(metre.beat) / tempos)[:, None]
    usual_period = 60 * float(metre.beat) / (tempo or _USUAL_TEMPO)

    def place_costs(index: int) -> Floats:
        if index == downbeat:
            return np.where(places == 0, 0, np.inf)
        return np.asarray(-_ACCENT_GAIN * accents[index] * (levels[places] <= _BEAT))

    # Arrays are indexed by search and place. Within a step, they are indexed by search, last place and next place.
    zeros = np.zeros((len(tempos), len(places)))
    first = onsets[0], start_periods, manners[0, :, 0] ** 2, 0, (_TEMPO_SPREAD * start_periods) ** 2
    filters = _Filters(*(zeros + value for value in first))
    costs = (
        zeros + np.take(_FIRST_NOTE_COSTS, levels[places]) - _UPBEAT_GAIN * (places >= bar - _TICKS) + place_costs(0)
    )
    steps = np.zeros((len(onsets), *zeros.shape), np.int32)
    searches, targets, sources = (
        np.arange(len(tempos))[:, None],
        np.arange(len(places)),
        np.arange(len(places))[:, None],
    )
    for index, onset in enumerate(onsets[1:], 1):
        last = _Filters(*(values[:, :, None] for values in filters))
        bars = np.rint(((onset - last.time) / last.period * _TICKS - gaps) / bar).astype(np.int64)
        ticks = gaps + bar * np.maximum(bars, gaps == 0)
        timing_costs, updated = _timed(last, onset, ticks / _TICKS, manners)
        totals = costs[:, :, None] + timing_costs + rhythm_costs[sources, np.minimum(ticks, 2 * bar)]
        best = searches, totals.argmin(axis=1), targets
        placed, skipped = totals[best] + place_costs(index), costs + (np.inf if index == downbeat else _EXTRA_NOTE_COST)
        is_extra = skipped < placed
        steps[index] = np.where(is_extra, 0, ticks[best])
        filters = _Filters(*(np.where(is_extra, old, new[best]) for old, new in zip(filters, updated, strict=True)))
        costs = np.minimum(placed, skipped) + _STRAYING_COST * np.log(filters.period / start_periods) ** 2
        costs += _UNUSUAL_TEMPO_COST * np.log(filters.period / usual_period) ** 2
    costs += np.take(_LAST_NOTE_COSTS, levels[places])
    found = []
    for search, positions in enumerate(_traced(steps, places[costs.argmin(axis=1)], places, bar)):
        positions = positions * float(metre.beat) / _TICKS
        kept = np.isfinite(positions)
        paces = np.diff(onsets[kept]) / np.diff(positions[kept])
        mean_tempo = 60 / _typical(paces, np.diff(positions[kept])) if len(paces) else tempos[search]
        found.append(Reading(float(costs[search].min()), metre, float(mean_tempo), positions))
    return found


def _levels(beats: int, in_threes: bool) -> Indices:
    """The level of each tick of a bar, or -1 where no note can start."""
    beat = np.full(_TICKS, -1)
    if in_threes:
        beat[[4, 8]], beat[[2, 6, 10]] = _EIGHTH, _SIXTEENTH
    else:
        beat[6], beat[[3, 9]], beat[[4, 8]] = _EIGHTH, _SIXTEENTH, _TRIPLET
    beat[0] = _BEAT
    levels = np.tile(beat, beats)
    if beats % 2 == 0:
        levels[len(levels) // 2] = _HALF_BAR
    levels[0] = _BAR
    return levels


def _rhythm_costs(levels: Indices) -> Floats:
    """For each place, the cost that the next note starts so many ticks later, up to two bars."""
    rows, leading = [], np.zeros(len(levels))
    leading[1:_TICKS] -= 1
    leading[1:][-_TICKS:] += 1
    leading[8::_TICKS] += levels[8] == _EIGHTH  # So does the last eighth of a dotted beat lead to the next beat.
    for place in np.flatnonzero(levels >= 0):
        ahead = np.tile(np.roll(levels, -place), 3)[: 2 * len(levels) + 1]
        chances = np.where(ahead < levels[place], np.take(_CHANCES_AFTER_WEAKER, ahead), np.take(_CHANCES, ahead))
        odds = chances / (1 - chances) * _LEADING_ODDS ** leading[(place + np.arange(len(ahead))) % len(levels)]
        chances = odds / (1 + odds)
        if levels[place] == _TRIPLET:  # The rest of this beat is divided in three.
            rest = slice(0, _TICKS - place % _TICKS)
            chances[rest] = np.where(ahead[rest] == _TRIPLET, 0.9, 0.003)
        chances[ahead < 0] = chances[0] = 1e-9
        passing = np.cumsum(-np.log1p(-chances)) + np.log1p(-chances)
        rows.append(np.minimum(passing, _LONGEST_NOTE_COST) - np.log(chances))
    costs = np.array(rows)
    costs[:, -1] = _LONGEST_NOTE_COST + 1  # This entry stands for every longer step too.
    return costs


def _timed(last: _Filters, onset: float, beats: Floats, manners: Floats) -> tuple[Floats, _Filters]:
    """The cost of the onset's timing if it lies so many beats on, and the filters that have then seen it."""
    scatter, phase_drift, tempo_drift = manners
    period_variance = last.period_variance + beats * (tempo_drift * last.period) ** 2
    covariance = last.covariance + beats * period_variance
    time_variance = last.time_variance + beats * (last.covariance + covariance + (phase_drift * last.period) ** 2)
    elapsed = onset - last.time
    error, spread = elapsed - beats * last.period, time_variance + scatter**2
    pause_spread = (_PAUSE_SPREAD * elapsed) ** 2 + scatter**2
    in_time = 0.5 * (error**2 / spread + np.log(2 * np.pi * spread))
    paused = 0.5 * (error**2 / pause_spread + np.log(2 * np.pi * pause_spread)) + _PAUSE_COST
    # A note that is late by whole beats shows that the player kept counting.
    kept_counting = (error - np.rint(error / last.period) * last.period) ** 2 < _IN_TIME_DEVIATIONS**2 * spread
    is_pause = (paused < in_time) & (elapsed > _SHORTEST_PAUSE_BEATS * last.period) & ~kept_counting
    time_gain, period_gain = np.where(is_pause, 1, time_variance / spread), np.where(is_pause, 0, covariance / spread)
    return np.where(is_pause, paused, in_time), _Filters(
        onset - (1 - time_gain) * error,
        np.clip(last.period + period_gain * error, last.period / 1.5, last.period * 1.5),
        time_gain * scatter**2,
        period_gain * scatter**2,
        np.where(is_pause, last.period_variance, period_variance - period_gain * covariance),
    )


def _traced(steps: np.ndarray, ends: Indices, places: Indices, bar: int) -> Floats:
    """Follows each search back from its last place, and gives the ticks of its notes from the first bar's start."""
    ticks, searches = np.full((len(ends), len(steps)), np.nan), np.arange(len(ends))
    for index in range(len(steps) - 1, 0, -1):
        step = steps[index, searches, np.searchsorted(places, ends % bar)]
        ticks[:, index], ends = np.where(step > 0, ends, np.nan), ends - step
    ticks[:, 0] = ends
    return np.asarray(ticks - (ends - ends % bar)[:, None])


def _typical(values: Floats, weights: Floats) -> float:
    """The weighted mean of the values that are near the median, so that pauses do not count."""
    middle = np.sort(values)[len(values) // 2]
    return float(np.average(values, weights=weights * (np.abs(values - middle) <= 0.3 * middle)))

"""What the note network is told about each frame. No input needs a later frame.

Beside the measures and their rises, there is a set of inputs for each of two candidates for the pitch: the track's, and
that of a slower and more robust guide. They say how the candidate has moved, how much of the sound its harmonics
explain, and whether they were there before. A new note brings new harmonics, and a click or a room does not.
"""

import math
from typing import NamedTuple

import numpy as np

from pitchgraph.dsp.jit import inner_kernel, kernel
from pitchgraph.dsp.learned.layers import Singles
from pitchgraph.dsp.notes.onset_cues import Cues
from pitchgraph.dsp.notes.onset_measures import BIN_HZ, BINS, COLUMNS, LEVEL, PEAK, PITCH, VOICING, silence
from pitchgraph.dsp.notes.onset_network import FRAME_INPUTS, Context
from pitchgraph.streams import Floats, Indices, Samples, Track

# A frame's row begins with its measures. Each candidate has a pitch, a voicing and a confidence, in that order.
CANDIDATES = (PITCH, COLUMNS + 1)
_SLOW_PEAK = COLUMNS + 4
_SPECTRUM = COLUMNS + 5  # in dB

GUIDE_LAG_SECONDS = 0.025  # The guide is read this late, so that a live graph need not wait for it.
_STEP_LAGS_MS = (5, 10, 20, 40, 60, 90, 120, 160)
_COMB_LAGS_MS = (10, 20, 40, 70, 110)
_FLUX_LAGS_MS = (20, 30, 40)
_FLUX_EDGES = (1, 8, 16, 28, 44, 68, 104, 150, 220)  # bins
_CUES_AFTER_SECONDS = 0.06
CUES_SCALE = 4
_PROMINENCE_DB = 3.0
_COMB_HARMONICS = 8
_RANGE_DB = 70.0  # What lies further below the recent peak is not heard.
_SLOW_PEAK_DECAY_DB_PER_SECOND = 1.5
_CANDIDATE_INPUTS = 12 + 2 * len(_STEP_LAGS_MS) + len(_COMB_LAGS_MS)
INPUTS = FRAME_INPUTS + len(_FLUX_EDGES) - 1 + 2 * _CANDIDATE_INPUTS + 9


def guide_frames(first: int, stop: int, hop: float, guide_hop: float) -> Indices:
    """The frame of the guide that is read with each of these frames. It is negative before the guide has begun."""
    frames = [math.floor((frame * hop - GUIDE_LAG_SECONDS) / guide_hop + 1e-6) for frame in range(first, stop)]
    return np.array(frames, np.int64)


class _Lags(NamedTuple):
    steps: Indices
    combs: Indices
    flux: Indices


class Evidence:
    """Turns consecutive frames into the network's inputs."""

    def __init__(self, hop: float, delay: int) -> None:
        """The last input is the sum of the fixed cues, `cues_delay` frames late, which is at most `delay`."""

        def frames(lags_ms: tuple[int, ...]) -> Indices:
            return np.asarray(np.maximum(np.rint(np.array(lags_ms) / 1000 / hop), 1), np.int64)

        self._lags = _Lags(frames(_STEP_LAGS_MS), frames(_COMB_LAGS_MS), frames(_FLUX_LAGS_MS))
        self._history, self._slow_decay_db = int(self._lags.steps[-1]), _SLOW_PEAK_DECAY_DB_PER_SECOND * hop
        self.cues_delay = min(round(_CUES_AFTER_SECONDS / hop), delay)
        self._context, self._cues = Context(hop, True), Cues(hop, self._history - self.cues_delay, self.cues_delay)
        self._rows = np.full((self._history, _SPECTRUM + BINS), silence(1)[0, LEVEL])
        self._rows[:, :COLUMNS], self._rows[:, COLUMNS:_SLOW_PEAK] = silence(1), 0

    def add(self, measures: Floats, power: Samples, track: Track | None, guide: Track | None) -> tuple[Singles, Floats]:
        """The inputs of these frames, and the pitches of their candidates in semitones above 440 Hz."""
        rows = np.concatenate((self._rows, np.zeros((len(measures), _SPECTRUM + BINS))))
        fresh = rows[self._history :]
        fresh[:, :COLUMNS], fresh[:, _SPECTRUM:] = measures, 10 * np.log10(power[:, :BINS] + np.float32(1e-14))
        if track is not None:
            fresh[:, VOICING + 1] = track.confidence
        if guide is not None:
            _fill_guide(guide.f0, guide.confidence, guide.guess, rows[self._history - 1 :])
        return self._inputs(rows)

    def repeat(self, count: int) -> tuple[Singles, Floats]:
        """The same for frames beyond the end, which are like the last."""
        return self._inputs(np.concatenate((self._rows, np.repeat(self._rows[-1:], count, axis=0))))

    def _inputs(self, rows: Floats) -> tuple[Singles, Floats]:
        count = len(rows) - self._history
        inputs, pitches = np.empty((count, INPUTS), np.float32), np.empty((count, 2))
        inputs[:, :FRAME_INPUTS] = self._context.frame_inputs(rows, self._history)
        inputs[:, -1] = CUES_SCALE * self._cues(rows, count)
        _fill_inputs(rows, self._lags, self._slow_decay_db, inputs, pitches)
        self._rows = rows[count:]
        return inputs, pitches


@kernel
def _fill_guide(f0: Floats, confidence: Floats, guess: Floats, rows: Floats) -> None:
    """Fill in the rows from 1 on. Where the guide has no guess, its last one is used."""
    pitch = CANDIDATES[1]
    for frame in range(len(f0)):
        row = rows[frame + 1]
        row[pitch] = 12 * math.log2(guess[frame] / 440) if guess[frame] > 0 else rows[frame, pitch]
        row[pitch + 1], row[pitch + 2] = 1.0 if f0[frame] > 0 else -1.0, confidence[frame]


@inner_kernel
def _limited(value: float, limit: float) -> float:
    """Small values count for more than large ones, and none for more than 2."""
    return 2 * value / (abs(value) + limit)


@kernel
def _fill_inputs(rows: Floats, lags: _Lags, slow_decay_db: float, inputs: Singles, pitches: Floats) -> None:
    for index in range(len(inputs)):
        frame = len(rows) - len(inputs) + index
        now, own = rows[frame], inputs[index, FRAME_INPUTS:]
        now[_SLOW_PEAK] = max(now[LEVEL], rows[frame - 1, _SLOW_PEAK] - slow_decay_db)
        bands = len(_FLUX_EDGES) - 1
        for band in range(bands):
            own[band] = _limited(_flux(rows, frame, lags.flux, _FLUX_EDGES[band], _FLUX_EDGES[band + 1]), 2)
        for which in range(2):
            column, start = CANDIDATES[which], bands + which * _CANDIDATE_INPUTS
            if now[column + 1]:
                _describe_candidate(rows, frame, column, lags, own[start:])
            else:
                own[start : start + _CANDIDATE_INPUTS] = 0
            pitches[index, which] = now[column if now[column + 1] else PITCH]
        interval = pitches[index, 1] - pitches[index, 0]
        ratio = 2 ** (abs(interval) / 12)
        _describe_partials(rows, frame, lags.combs[3], pitches[index], own[-9:])
        own[-6], own[-5] = _limited(interval, 0.5), _limited(interval, 12)
        own[-4] = math.cos(2 * math.pi * ratio) * (ratio > 1.5)  # The common period of two notes is a subharmonic.
        own[-3] = _limited(now[_SLOW_PEAK] - now[PEAK], 12)
        own[-2] = _limited(now[PEAK] - rows[frame - lags.flux[0], PEAK], 6)


@inner_kernel
def _flux(rows: Floats, frame: int, lags: Indices, first: int, stop: int) -> float:
    """The mean rise of single bins above their recent neighbours, which shows a new note among ringing ones."""
    total = 0.0
    for k in range(_SPECTRUM + first, _SPECTRUM + stop):
        before = rows[frame, PEAK] - _RANGE_DB
        for lag in lags:
            before = max(before, rows[frame - lag, k - 1] - 3, rows[frame - lag, k], rows[frame - lag, k + 1] - 3)
        total += max(rows[frame, k] - before, 0.0)
    return total / (stop - first)


@inner_kernel
def _describe_partials(rows: Floats, frame: int, lag: int, candidates: Floats, inputs: Singles) -> None:
    """The strength of the steady peaks of the spectrum, and of those that are no harmonics of each candidate.

    Another note makes such peaks, while noise makes none that last.
    """
    now, earlier = rows[frame, _SPECTRUM:], rows[frame - lag, _SPECTRUM:]
    steady = first = second = 0.0
    for k in range(3, BINS // 2):
        curvature = 2 * now[k] - now[k - 1] - now[k + 1]
        is_peak = now[k] > max(now[k - 1], now[k + 1], (now[k - 2] + now[k + 2]) / 2 + _PROMINENCE_DB)
        if is_peak and earlier[k] > (earlier[k - 2] + earlier[k + 2]) / 2 + _PROMINENCE_DB:
            hertz = BIN_HZ * (k + (now[k + 1] - now[k - 1]) / (2 * curvature))
            amplitude = 10 ** ((now[k] - rows[frame, LEVEL]) / 20)
            steady += amplitude
            first += amplitude * math.sin(math.pi * hertz / 440 / 2 ** (candidates[0] / 12)) ** 2
            second += amplitude * math.sin(math.pi * hertz / 440 / 2 ** (candidates[1] / 12)) ** 2
    inputs[0], inputs[1], inputs[2] = 2 * steady - 2, math.log(first + 0.02) + 2.5, math.log(second + 0.02) + 2.5


@inner_kernel
def _level_at(row: Floats, hertz: float, floor_db: float) -> float:
    place = min(hertz / BIN_HZ, BINS - 1.001)
    k = _SPECTRUM + int(place)
    return float(max(row[k] + (place - int(place)) * (row[k + 1] - row[k]), floor_db))


@inner_kernel
def _comb(row: Floats, hertz: float, shift: float, floor_db: float) -> float:
    """The mean level of the first harmonics, or with a `shift` of 0.5 that of the places between them."""
    total = weights = 0.0
    for number in range(1, max(min(int(BINS * BIN_HZ / hertz), _COMB_HARMONICS), 1) + 1):
        total += _level_at(row, (number - shift) * hertz, floor_db) / (number + 2)
        weights += 1 / (number + 2)
    return total / weights


@inner_kernel
def _describe_candidate(rows: Floats, frame: int, column: int, lags: _Lags, inputs: Singles) -> None:
    now = rows[frame]
    hertz, floor_db = 440 * 2 ** (now[column] / 12), now[PEAK] - _RANGE_DB
    comb, level = _comb(now, hertz, 0.0, floor_db), max(now[LEVEL], floor_db)
    inputs[0], inputs[1] = now[column + 1], 4 * now[column + 2] - 2
    inputs[2] = -math.log(1.005 - now[column + 2]) / 2 - 1
    inputs[3], inputs[4] = (comb - level + 20) / 10, (comb - _comb(now, hertz, 0.5, floor_db)) / 10 - 1
    explained = 0.0
    for number in range(1, min(int(BINS * BIN_HZ / hertz), 2 * _COMB_HARMONICS) + 1):
        explained += 10 ** ((_level_at(now, number * hertz, floor_db) - level) / 10)
    inputs[5] = (_level_at(now, hertz, floor_db) - level) / 15 + 1
    inputs[6] = math.log(explained + 0.02) + 1
    for index in range(2):  # How the note before has died away, which it has not if there is no new one.
        earlier = rows[frame - lags.combs[2 + 2 * index]]
        old = 440 * 2 ** (earlier[column] / 12)
        remains = _comb(now, old, 0.0, floor_db)
        inputs[7 + 2 * index] = _limited(remains - _comb(earlier, old, 0.0, floor_db), 6)
        inputs[8 + 2 * index] = _limited(remains - comb, 6)
    inputs[11] = _limited(_level_at(now, hertz, floor_db) - _level_at(rows[frame - lags.combs[2]], hertz, floor_db), 6)
    for index in range(len(lags.steps)):
        interval = now[column] - rows[frame - lags.steps[index], column]
        inputs[12 + 2 * index] = _limited(interval, 1)
        inputs[13 + 2 * index] = _limited(abs((interval + 6) % 12 - 6), 0.3) - 0.5  # Trackers confuse octaves.
    for index in range(len(lags.combs)):
        before = _comb(rows[frame - lags.combs[index]], hertz, 0.0, floor_db)
        inputs[12 + 2 * len(lags.steps) + index] = _limited(comb - before, 6)

"""Warns, once in a run, when much of the input has a pitch outside the range that the graph searches.

`audio_in` owns the watcher and shows it the input as it arrives, before any filter has changed it. An estimator only
states its range, by calling `watch_range` in `prepare`. The ranges of all the estimators on one input are joined, so
a graph with several of them pays for one watcher and gives one warning.
"""

import math
from collections import deque
from functools import lru_cache

import numpy as np

from pitchgraph.dsp.pitch.outside import Finding, OutsideTest
from pitchgraph.engine.node import SearchedRange, searched_ranges
from pitchgraph.errors import warn
from pitchgraph.nodes.toolkit.settings import MAX_F0, MIN_F0
from pitchgraph.streams import Samples, StreamInfo
from pitchgraph.streams.kinds import AudioDescription

_FRAME_SECONDS = 0.128  # three periods of a pitch a little below a piano's lowest key
_SHORT_FRAME_PERIODS = 6.0  # of fmin; speech below a high fmin moves too fast to look periodic in a whole frame
_SPARSE_INTERVAL_SECONDS = 0.83  # between frames; long enough to cost little, and no common length of a beat
_DENSE_INTERVAL_SECONDS = 0.17  # at the start, so that a short clip gets several frames, and after a finding
_BATCH_FRAMES = 5  # frames are examined together, so that few blocks of a live run do any work
_REMEMBERED_FRAMES = 40  # the decision rests on the last half minute at most
_FOREGROUND_DB = 18.0  # a frame further below the loudest is background, such as a whine in a pause
_MUCH_SHARE = 0.2  # of the foreground frames
_MUCH_FRAMES = 4  # while the run goes on; fewer could be a squeak
_MUCH_FRAMES_AT_END = 2
_AUDIBLE_DB = -45.0  # a quieter tone may be the background before anyone sings, so it is judged at the end
_LOUD_DB = -35.0  # what may be hum or rumble counts only if it is this loud and the input holds nothing else
_HEADROOM_RATIO = 1.2  # the suggested limit lies three semitones beyond the pitches that were found


def watch_range(audio: StreamInfo, fmin: float, fmax: float, reach: tuple[float, float] = (MIN_F0, MAX_F0)) -> None:
    """Have the run warn if much of this audio has a pitch that an estimator does not search.

    Call it in `prepare`. It does nothing for audio whose pitch is not the input's, such as that inside `refine`.

    Parameters
    ----------
    audio
        The description of the estimator's audio input.
    fmin, fmax
        The estimator's settings, in Hz.
    reach
        The lowest and highest F0 in Hz that the estimator can find with any settings, such as a model's range.

    Returns
    -------
    Nothing. The warning is a `PitchgraphWarning`, which is given while the graph runs.

    Examples
    --------
    >>> def prepare(self, inputs):
    ...     watch_range(inputs["audio"].info, self.params.fmin, self.params.fmax)
    """
    inlet = AudioDescription.of(audio).watched_by
    searched_ranges.get([]).append(SearchedRange(inlet, max(fmin, reach[0]), min(fmax, reach[1]), reach))


class RangeWatcher:
    """Examines a few frames a second of one input. Which frames those are does not depend on the block size."""

    def __init__(self, rate: int, label: str, ranges: list[SearchedRange]) -> None:
        self._rate, self._label, self._watching = rate, label, bool(ranges)
        if ranges:
            self._fmin, self._fmax = min(r.fmin for r in ranges), max(r.fmax for r in ranges)
            self._lowest_reach, self._highest_reach = min(r.reach[0] for r in ranges), max(r.reach[1] for r in ranges)
        self._tests: tuple[OutsideTest, ...] = ()
        self._findings: deque[Finding] = deque(maxlen=_REMEMBERED_FRAMES)
        self._batch = np.zeros((0, 0), np.float32)
        self._interval = _DENSE_INTERVAL_SECONDS
        self._rows = 0  # complete frames in the batch
        self._next = 0  # samples from the start of the next block to that of the next frame; negative within a frame

    def hear(self, samples: Samples) -> None:
        """Take the next block of the input."""
        while self._watching and self._next < len(samples):
            if not self._tests:
                self._tests = _tests_for(self._rate, self._fmin, self._fmax)
                self._batch = np.zeros((_BATCH_FRAMES, self._tests[0].size), np.float32)
            start, stop = self._next, self._next + self._tests[0].size
            part = samples[max(start, 0) : stop]
            self._batch[self._rows, max(-start, 0) :][: len(part)] = part
            if stop > len(samples):
                break
            self._rows += 1
            if self._rows == _BATCH_FRAMES:
                self._examine(at_end=False)
            self._next += max(round(self._interval * self._rate), self._tests[0].size)
        self._next -= len(samples)

    def finish(self) -> None:
        """Judge what is left at the end of the input."""
        if self._watching:
            self._examine(at_end=True)

    def _examine(self, at_end: bool) -> None:
        if self._rows:
            results = [test(self._batch[: self._rows, : test.size]) for test in self._tests]
            new = [next((found for found in row if found.pitch), row[0]) for row in zip(*results, strict=True)]
            is_suspect = any(finding.pitch and not finding.may_be_noise for finding in new)
            self._interval = _DENSE_INTERVAL_SECONDS if is_suspect else _SPARSE_INTERVAL_SECONDS
            self._findings.extend(new)
        self._rows = 0
        if pitches := self._pitches_outside(at_end):
            self._watching = False
            warn(self._message(pitches))

    def _pitches_outside(self, at_end: bool) -> list[float]:
        """The pitches that were found outside the range, if they are much of the sound, and otherwise none."""
        if not any(finding.pitch for finding in self._findings):
            return []
        loudest = max(finding.level_db for finding in self._findings)
        foreground = [finding for finding in self._findings if finding.level_db > loudest - _FOREGROUND_DB]
        outside = [finding for finding in foreground if finding.pitch]
        if not (at_end and loudest > _LOUD_DB and len(outside) == len(foreground)):
            outside = [finding for finding in outside if not finding.may_be_noise]
        least = max(_MUCH_FRAMES_AT_END if at_end else _MUCH_FRAMES, _MUCH_SHARE * len(foreground))
        is_much = len(outside) >= least and (at_end or loudest > _AUDIBLE_DB)
        return [finding.pitch for finding in outside] if is_much else []

    def _message(self, pitches: list[float]) -> str:
        if 2 * sum(pitch > self._fmax for pitch in pitches) >= len(pitches):
            pitch, side, name, limit = max(pitches), "above", "fmax", self._fmax
            wanted = min(_HEADROOM_RATIO * pitch, MAX_F0, 0.49 * self._rate)
            reach = self._highest_reach
            in_reach, within_reach = pitch <= reach, min(wanted, reach)
        else:
            pitch, side, name, limit = min(pitches), "below", "fmin", self._fmin
            wanted, reach = pitch / _HEADROOM_RATIO, self._lowest_reach
            in_reach, within_reach = pitch >= reach, max(wanted, reach)
        found = f"{self._label}: much of the sound has a pitch {side}"
        if in_reach:
            remedy = f"set {name}={_rounded(within_reach)}"
            return f"{found} {name} ({limit:g} Hz), as far as {pitch:.0f} Hz, and is left unvoiced; {remedy}"
        remedy = f"use the graph yin and set {name}={_rounded(wanted)}" if pitch < MAX_F0 else "no graph reaches it"
        return f"{found} this graph's reach ({reach:.0f} Hz), as far as {pitch:.0f} Hz, and is left unvoiced; {remedy}"


@lru_cache(maxsize=8)
def _tests_for(rate: int, fmin: float, fmax: float) -> tuple[OutsideTest, ...]:
    """A test of the whole frame and, where that differs enough, one of its start."""
    short = _SHORT_FRAME_PERIODS / fmin
    lengths = (_FRAME_SECONDS, max(short, _FRAME_SECONDS / 4)) if short < 0.6 * _FRAME_SECONDS else (_FRAME_SECONDS,)
    return tuple(OutsideTest(rate, seconds, fmin, fmax) for seconds in lengths)


def _rounded(frequency: float) -> int:
    return 10 * int(frequency / 10) if frequency > 200 else math.ceil(frequency)

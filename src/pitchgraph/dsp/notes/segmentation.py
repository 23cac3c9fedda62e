"""Cuts a pitch contour into separate notes.

A finder decides where the notes lie and what their pitches are: by the path of least cost if the look-ahead is long
enough, and as a trigger if it is not. The segmenter then names each note and plays it frame by frame.
"""

import cmath
import itertools
import math
from collections import deque

from pitchgraph.dsp.notes.frames import (
    HYSTERESIS_SEMITONES,
    REST,
    Decision,
    Frame,
    Heard,
    Naming,
    Rules,
    Run,
    Runs,
    Segment,
    VelocityOf,
)
from pitchgraph.dsp.notes.least_cost import LeastCostFinder
from pitchgraph.dsp.notes.trigger import Trigger

SHORTEST_SEARCH_SECONDS = 0.2  # With less look-ahead, a path is decided too soon to be better than the trigger.
_SHORTEST_SEARCH_FRAMES = 4
_LONGEST_LEGATO_SECONDS = 0.01  # Without bends, a note is held only this far into the slide that follows it.
_LONGEST_SCOOP_SECONDS = 0.2
_NEAR_SEMITONES = 1.0
_AUDIBLE_RANGE_DB = 30.0  # A note may start before its pitch is found, but not in silence.
_SHARPEST_TUNING_SEMITONES = 0.4  # Singers are flat more often than sharp, so 0.45 sharp is taken as 0.55 flat.
_TUNING_KEPT_PER_NOTE = 0.97
_TRUSTED_TUNING_WEIGHT = 3.0


def searches(ahead: int, hop: float) -> bool:
    """Whether so many frames of look-ahead are enough for the path of least cost."""
    return ahead >= max(SHORTEST_SEARCH_SECONDS / hop, _SHORTEST_SEARCH_FRAMES)


class _Tuning:
    """How far the notes lie from whole semitones, as the circular mean of the recent ones."""

    def __init__(self) -> None:
        self._sum = 0j
        self.offset = 0.0

    def add(self, pitch: float) -> None:
        self._sum = self._sum * _TUNING_KEPT_PER_NOTE + cmath.exp(1j * math.tau * pitch)
        offset = cmath.phase(self._sum) / math.tau
        # Once it is trusted, the offset must not wrap round, which would move the rest of the tune by a semitone.
        is_trusted = abs(self._sum) > _TRUSTED_TUNING_WEIGHT and abs(self.offset) < 0.75
        self.offset = offset - round(offset - (self.offset if is_trusted else _SHARPEST_TUNING_SEMITONES - 0.5))


class Segmenter:
    def __init__(self, rules: Rules, naming: Naming, velocity_of: VelocityOf) -> None:
        self._rules, self._naming, self._velocity_of = rules, naming, velocity_of
        self._finder = LeastCostFinder(rules) if searches(rules.ahead, rules.hop) else Trigger(rules)
        self._waiting: deque[Frame] = deque()
        self._runs, self._tuning = Runs(rules.leap), _Tuning()
        self._gap = rules.release

        self._note, self._bend, self._velocity = REST
        self._segment: Segment | None = None
        self._named_with = naming
        self._first_run = Run()
        self._followed = 0.0
        """The latest pitch that the bend has followed."""
        self._snapped = self._age = 0
        self._idle = self._outside = 0
        """How many of the latest frames had no pitch, and how many belonged to no note."""

    def push(self, pitch: float | None, level_db: float, heard: Heard) -> list[Decision]:
        """Add a frame, without a pitch if it is a rest. Returns the decision that is now due, if one is."""
        rules, (onset, centre, confidence) = self._rules, heard
        if not rules.has_onsets:
            onset = float(pitch is not None and self._gap >= rules.release)
        self._gap = self._gap + 1 if pitch is None else 0
        self._waiting.append(frame := Frame(pitch, level_db, self._runs.add(pitch), onset, centre, confidence))
        self._finder.add(frame)
        return [self._decide()] if len(self._waiting) > rules.ahead else []

    def rename(self, naming: Naming) -> None:
        """The sounding note is played again if its number changes."""
        self._naming = naming

    def flush(self) -> list[Decision]:
        self._runs.end(self._rules.release)
        self._finder.finish()
        return [self._decide() for _ in range(len(self._waiting))]

    def _decide(self) -> Decision:
        frame = self._waiting.popleft()
        self._age += 1
        self._idle = self._idle + 1 if frame.pitch is None else 0
        self._outside = self._outside + 1 if frame.segment is None else 0
        if not self._velocity or self._age >= self._rules.shortest:
            self._change_note(frame)
        if self._velocity and frame.pitch is not None:
            self._follow(frame.pitch)
        return self._note, self._bend, self._velocity

    def _change_note(self, frame: Frame) -> None:
        following = self._waiting[0].segment if self._waiting else None
        segment = frame.segment
        if segment is not None and segment is not self._segment:
            if self._repeats(segment):
                self._note, self._bend, self._velocity = REST
            elif frame.pitch is not None or frame.level_db > segment.level_db - _AUDIBLE_RANGE_DB:
                self._start(frame, segment)
            elif self._velocity and self._has_ended(frame):
                self._note, self._bend, self._velocity = REST
        elif not self._velocity:
            if segment is not None and frame.pitch is not None:
                self._start(frame, segment)
        elif self._has_ended(frame) or (
            following is not None and following is not segment and self._repeats(following)
        ):
            self._note, self._bend, self._velocity = REST
        elif self._naming is not self._named_with and self._segment is not None:
            self._start(frame, self._segment)

    def _repeats(self, segment: Segment) -> bool:
        """A note that is repeated needs a frame of rest before it."""
        is_new = segment is not self._segment and segment.is_struck
        return is_new and self._velocity > 0 and self._number(segment) == self._note

    def _has_ended(self, frame: Frame) -> bool:
        if frame.pitch is None:
            is_attack = frame.run is self._first_run and frame.segment is not None
            return not is_attack and max(self._idle, frame.run.length) >= self._rules.release
        return not self._rules.bends and self._outside > self._rules.frames(_LONGEST_LEGATO_SECONDS)

    def _start(self, frame: Frame, segment: Segment) -> None:
        if segment is not self._segment:
            self._tuning.add(segment.centre)
        note, self._segment, self._named_with = self._number(segment), segment, self._naming
        if self._velocity and note == self._note:
            return
        coming = itertools.islice(self._waiting, self._rules.frames(_LONGEST_SCOOP_SECONDS))
        same_run = [later.pitch for later in (frame, *coming) if later.run is frame.run and later.pitch is not None]
        leads_there = (len(same_run) == 1 and not self._waiting) or any(
            abs(pitch - segment.centre) < _NEAR_SEMITONES for pitch in same_run
        )
        self._followed = same_run[0] if leads_there else segment.centre
        self._velocity = self._velocity_of(max(frame.level_db, segment.level_db))
        self._note, self._snapped, self._bend = note, note, 0.0
        self._age, self._first_run = 0, frame.run

    def _follow(self, pitch: float) -> None:
        """Bend to the frame's pitch, unless it has leapt. A leap is either a stray value or the next note."""
        rules, naming = self._rules, self._naming
        is_near = self._segment is not None and abs(pitch - self._segment.centre) < _NEAR_SEMITONES
        if not rules.bends or not (is_near or abs(pitch - self._followed) <= rules.leap):
            return
        self._followed, pitch = pitch, pitch + self._shift()
        if naming.snap:
            self._snapped = naming.scale.moved(self._snapped, pitch, HYSTERESIS_SEMITONES)
            pitch += naming.snap * (self._snapped - pitch)
        if abs(pitch - self._note) > rules.bend_range and (not self._age or self._age >= rules.shortest):
            note = naming.scale.nearest(pitch)
            self._note = note if abs(pitch - note) <= rules.bend_range else min(max(round(pitch), 0), 127)
            self._age = 0
        self._bend = min(max(pitch - self._note, -rules.bend_range), rules.bend_range)

    def _number(self, segment: Segment) -> int:
        return self._naming.scale.nearest(segment.centre + self._shift())

    def _shift(self) -> float:
        return self._naming.transpose - self._tuning.offset * self._naming.follows_tuning

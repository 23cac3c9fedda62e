"""Plays each phrase as one note, which is bent until its range is exceeded.

A frame is looked at twice. On arrival it joins a run (of unbroken pitch, or of rest) and may show where the pitch has
settled. It is decided `ahead` frames later, with whatever has been learnt by then. So the same rules serve live, where
a change is followed once it is confirmed, and for a file, where it is put where it began.
"""

import itertools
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
    VelocityOf,
)
from pitchgraph.dsp.notes.settling import Settling


class PhraseCutter:
    def __init__(self, rules: Rules, naming: Naming, velocity_of: VelocityOf) -> None:
        self._rules, self._naming, self._velocity_of = rules, naming, velocity_of
        self._waiting: deque[Frame] = deque()
        self._runs, self._settling = Runs(rules.leap), Settling(rules)
        # What is seen to be too short is left out. What cannot be seen in time is held on instead.
        self._confirmed = max(rules.attack, min(rules.shortest, rules.ahead + 1))
        self._note, self._bend, self._velocity = REST
        self._snapped = self._age = self._idle = 0
        self._followed = Run()

    def push(self, pitch: float | None, level_db: float, heard: Heard) -> list[Decision]:
        """Add a frame, without a pitch if it is a rest. Returns the decision that is now due, if one is."""
        if pitch is not None:
            pitch += self._naming.transpose
        run = self._runs.add(pitch)
        self._waiting.append(Frame(pitch, level_db, run))
        if pitch is not None and self._rules.ahead and run.centre is None:
            self._watch_settling(pitch, run)
        return [self._decide()] if len(self._waiting) > self._rules.ahead else []

    def rename(self, naming: Naming) -> None:
        self._naming, self._snapped = naming, 0  # The note that was snapped to may not be in the new scale.

    def flush(self) -> list[Decision]:
        self._runs.end(self._rules.release)
        return [self._decide() for _ in range(len(self._waiting))]

    def _watch_settling(self, pitch: float, run: Run) -> None:
        if settled := self._settling.add(pitch, run.length):
            run.centre = settled.centre
            for frame in itertools.islice(reversed(self._waiting), settled.frames):
                frame.centre = settled.centre

    def _decide(self) -> Decision:
        frame, rules = self._waiting.popleft(), self._rules
        self._age += 1
        if frame.pitch is not None and self._follow(frame, frame.pitch):
            self._idle, self._followed = 0, frame.run
        else:
            self._idle += 1
            rest = max(self._idle, frame.run.length if frame.pitch is None else 0)
            if rest >= rules.release and self._age >= rules.shortest:
                self._note, self._bend, self._velocity = REST
        return self._note, self._bend * rules.bends, self._velocity

    def _follow(self, frame: Frame, pitch: float) -> bool:
        """Bend to the frame's pitch, on a new note if need be. False if it may yet prove to be a stray value."""
        rules, naming, fresh = self._rules, self._naming, frame.run is not self._followed
        confirmed = frame.run.length >= self._confirmed
        if not confirmed and not self._velocity:
            return False
        if naming.snap:
            steady = self._velocity and not fresh
            self._snapped = naming.scale.moved(self._snapped, pitch, HYSTERESIS_SEMITONES if steady else 0)
            pitch += naming.snap * (self._snapped - pitch)
        wanted = self._note
        if not self._velocity or abs(pitch - self._note) > rules.bend_range:
            if fresh and not confirmed:
                return False
            wanted = self._note_for(pitch, self._goal(frame) if fresh else frame.centre)

        if not self._velocity or (wanted != self._note and self._age >= rules.shortest):
            coming = itertools.islice(self._waiting, rules.shortest)
            levels = [frame.level_db, *(later.level_db for later in coming if later.run is frame.run)]
            self._velocity = self._velocity_of(max(levels))
            self._note, self._age = wanted, 0
        elif wanted != self._note and fresh:
            return False
        self._bend = min(max(pitch - self._note, -rules.bend_range), rules.bend_range)
        return True

    def _goal(self, frame: Frame) -> float | None:
        """Where a run that begins is going to settle, unless it leaves that note's bend range on the way."""
        if (goal := frame.run.centre) is None or frame.centre is not None:
            return frame.centre
        note = self._naming.scale.nearest(goal)
        way = itertools.takewhile(lambda later: later.run is frame.run and later.centre is None, self._waiting)
        return goal if all(abs((later.pitch or 0) - note) <= self._rules.bend_range for later in way) else None

    def _note_for(self, pitch: float, centre: float | None) -> int:
        """The note where the pitch is going to settle, if that is known and in reach."""
        scale = self._naming.scale
        for aim in (pitch if centre is None else centre, pitch):
            note = scale.moved(self._note, aim, HYSTERESIS_SEMITONES) if self._velocity else scale.nearest(aim)
            if abs(pitch - note) <= self._rules.bend_range:
                return note
        return min(max(round(pitch), 0), 127)

"""Finds notes without looking ahead, by weighing only two choices: the note that sounds, or a new one.

A new note is played once it has been heard for long enough. That wait is short if the onset network is sure of the note
and has just heard it begin, and grows with its doubt. So a pluck is played within a few periods, while a singer's scoop
or two strings that ring together are waited out.
"""

import itertools
import math
from collections import deque

from pitchgraph.dsp.notes.frames import HYSTERESIS_SEMITONES, Frame, Rules, Segment
from pitchgraph.dsp.notes.settling import FLAT_SEMITONES, Settling

_ARMING_STRENGTH = 0.1  # An onset this strong arms the trigger fully,
_REPEAT_STRENGTH = 0.7  # and one this strong plays the same note again.
_ARMED_SECONDS = 0.14  # The time constant with which an onset is forgotten.
_PULSE_END_SHARE = 0.6  # An onset is over once its strength has fallen to this share of its peak.

_EVEN_ODDS_WAIT_SECONDS = 0.049  # The wait is this time, divided by the odds that the note is right.
_REPEAT_WAIT_SECONDS = 0.035  # This is added, since a tracker holds the old pitch until it has heard the new one.
_FALL_SEMITONES = 3.5  # A fall this wide may be the subharmonic of a pluck's thump or of two notes,
_FALL_WAIT_SECONDS = 0.04  # which both trackers can agree on for this long.
_MISNAMED_SEMITONES = 1.1  # A note whose pitch drifts this far from its name is played anew.
_OTHER_NOTE_SEMITONES = 2.5  # The network's guess at one note moves less than this.
_CENTRE_MEMORY_SECONDS = 0.04
_TRACK_CONFIDENCE = 0.7  # It stands in for the network's, where only a track is known.

# A melody keeps returning to its notes. So the wait is up to twice as long for one that has not been heard, and a
# doubtful pitch between two notes is named after the more familiar.
_FAMILIAR_SECONDS = 0.35
_FAMILIARITY_KEPT_PER_NOTE = 0.97
_FAMILIAR_PULL_SEMITONES = 0.8


class Trigger:
    """With some look-ahead, a note is dated back to where its pitch began, as far as those frames are still waiting."""

    def __init__(self, rules: Rules) -> None:
        self._rules, self._settling = rules, Settling(rules)
        self._frames: deque[Frame] = deque(maxlen=rules.ahead + 1)
        self._segment: Segment | None = None
        self._centre = 0.0
        """The running mean of the sounding note's pitch."""
        self._armed = self._spent_peak = 0.0
        """The strength of the onset that awaits its note, and the peak of one that has had its note but goes on."""
        self._age = math.inf
        """Seconds since the latest note started."""
        self._candidate, self._heard_frames, self._waited = 0.0, 0, 0.0
        """The pitch of a note that may come next, its frames so far, and the share of its wait that is over."""
        self._seconds_on = [0.0] * 130

    def add(self, frame: Frame) -> None:
        self._frames.append(frame)
        self._age += self._rules.hop
        self._arm(frame.onset)
        if frame.pitch is None:
            self._heard_frames = 0
            if self._segment and frame.run.length >= self._rules.release:
                self.finish()
        elif frame.centre is None:
            self._consider_track(frame, frame.pitch)
        else:
            self._consider(
                frame.centre, frame.confidence, min(self._armed / _ARMING_STRENGTH, 1), _OTHER_NOTE_SEMITONES
            )
        frame.segment = self._segment

    def finish(self) -> None:
        """End the note. One that has not been played yet is left out if it turns out too short."""
        own = [frame for frame in self._frames if self._segment and frame.segment is self._segment]
        if len(own) < self._rules.ahead and sum(frame.pitch is not None for frame in own) < self._rules.shortest:
            for frame in own:
                frame.segment = None
        self._segment = None

    def _arm(self, strength: float) -> None:
        self._armed *= math.exp(-self._rules.hop / _ARMED_SECONDS)
        if self._spent_peak > _ARMING_STRENGTH and strength > _PULSE_END_SHARE * self._spent_peak:
            self._spent_peak = max(self._spent_peak, strength)
        elif self._age > self._rules.shortest * self._rules.hop:
            self._armed, self._spent_peak = max(self._armed, strength), 0.0

    def _consider_track(self, frame: Frame, pitch: float) -> None:
        """Without a network's word on the note, it is the pitch itself or the centre of its vibrato."""
        settled = self._settling.add(pitch, frame.run.length)
        has_leapt = not self._rules.has_onsets and frame.run.length * self._rules.hop < self._age
        arming = max(min(self._armed / _ARMING_STRENGTH, 1), has_leapt)
        if self._segment is None and not self._rules.has_onsets:
            if frame.run.length >= self._rules.attack:
                self._start(pitch, pitch, frame.run.length)
        elif settled and (
            self._segment is None or abs(settled.centre - round(self._segment.centre)) > 0.5 + HYSTERESIS_SEMITONES
        ):
            self._start(settled.centre, settled.centre, settled.frames)
        elif arming == 1 or not self._settling.swinging:
            self._consider(pitch, _TRACK_CONFIDENCE, arming, FLAT_SEMITONES)

    def _consider(self, pitch: float, confidence: float, arming: float, tolerance: float) -> None:
        """The wait begins anew when the pitch has moved by more than `tolerance`."""
        rules, pitch = self._rules, min(max(pitch, 0), 127)
        if self._segment and self._armed < _REPEAT_STRENGTH and self._goes_on(self._segment, pitch):
            self._learn(pitch, confidence)
            self._heard_frames = 0
            return
        if not self._heard_frames or abs(pitch - self._candidate) > tolerance:
            self._candidate, self._heard_frames, self._waited = pitch, 0, 0.0
        centre = self._likely_centre(pitch, confidence)
        wait = _EVEN_ODDS_WAIT_SECONDS * (2 - self._familiarity(round(centre))) * (1 - confidence) / (confidence + 1e-9)
        wait += rules.settle * rules.hop * (1 - arming) + _REPEAT_WAIT_SECONDS * self._is_sounding(centre)
        if self._centre - pitch > _FALL_SEMITONES:
            wait = max(wait, _FALL_WAIT_SECONDS * (1 - self._familiarity(round(centre))))
        self._waited += rules.hop / (wait * rules.certainty + 1e-9)
        self._heard_frames += 1
        if self._waited >= 1 and self._heard_frames >= rules.attack and self._age >= rules.shortest * rules.hop:
            self._start(pitch, centre, self._heard_frames)

    def _is_sounding(self, centre: float) -> bool:
        return self._segment is not None and round(centre) == round(self._segment.centre)

    def _goes_on(self, segment: Segment, pitch: float) -> bool:
        return abs(pitch - self._centre) < FLAT_SEMITONES and abs(pitch - round(segment.centre)) < _MISNAMED_SEMITONES

    def _start(self, pitch: float, centre: float, frames: int) -> None:
        """`frames` counts those that belong to the new note already."""
        is_struck, self._centre, self._heard_frames = self._armed >= _REPEAT_STRENGTH, pitch, 0
        if self._is_sounding(centre) and not is_struck:
            return
        self._segment = Segment(centre, is_struck, self._frames[-1].level_db)
        for frame in itertools.islice(reversed(self._frames), int(min(frames, self._age / self._rules.hop / 2))):
            frame.segment = self._segment
        self._spent_peak, self._age, self._armed = self._armed, 0.0, 0.0
        self._seconds_on = [seconds * _FAMILIARITY_KEPT_PER_NOTE for seconds in self._seconds_on]

    def _likely_centre(self, pitch: float, confidence: float) -> float:
        lean = self._familiarity(int(pitch) + 1) - self._familiarity(int(pitch))
        moved = pitch + _FAMILIAR_PULL_SEMITONES * (1 - confidence) * lean
        return pitch if round(moved) == round(pitch) else moved

    def _familiarity(self, note: int) -> float:
        seconds = self._seconds_on[max(note, 0)]
        return seconds / (seconds + _FAMILIAR_SECONDS)

    def _learn(self, pitch: float, confidence: float) -> None:
        """Follow the pitch of the sounding note, and learn which notes the source plays."""
        hop = self._rules.hop
        self._centre += (pitch - self._centre) * min(hop / _CENTRE_MEMORY_SECONDS, 1)
        below, part = divmod(self._centre, 1)
        self._seconds_on[int(below)] += hop * confidence * (1 - part)
        self._seconds_on[int(below) + 1] += hop * confidence * part

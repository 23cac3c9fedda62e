"""Finds the boundaries and the pitches of notes together, as the path of least cost (a Viterbi decoder).

The states are a rest, the attack of a note whose pitch is not yet clear, and a note at every third of a semitone. A
frame costs the distance of its note from the state's pitch, and a rest costs as much as the onset network is sure of a
note. Starting a note has a cost too, from which an onset is taken off, so a strong one splits even a repeated note.
Each state remembers the frame at which its note began, so a path is traced back note by note.

The unit of cost is one semitone of distance for 10 ms.
"""

import itertools
import math
import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

from pitchgraph.dsp.jit import kernel
from pitchgraph.dsp.notes.frames import Frame, Rules, Run, Segment
from pitchgraph.dsp.notes.settling import FLAT_SEMITONES, WIDEST_VIBRATO_SEMITONES
from pitchgraph.dsp.notes.take import VELOCITY_SECONDS
from pitchgraph.streams import Floats, Indices

_UNIT_SECONDS = 0.01
_STATES_PER_SEMITONE = 3

_GREATEST_FRAME_COST = 2.0  # A stray frame costs no more however far off it is.
_DOUBT_COST = 0.5  # of a note, in a frame where the network hears none
_COSTLY_GAP_SECONDS = 0.06  # A gap costs nothing after this time, so that `release` alone says when it ends a note.
_VOICED_IN_REST_COST = 0.5
_UNCLEAR_COST = 0.85  # of a frame in an attack, and of a gap within a note
_SHORTEST_ATTACK_SECONDS = 0.01
_SHORTEST_NOTE_SECONDS = 0.06

_START_COST_PER_SETTLE = 1.3  # The cost of starting a note, for each 10 ms of the `settle` setting.
_ONSET_DISCOUNT = 3.2  # The share of that cost which an onset of strength 1 takes off.
_AFTER_REST_DISCOUNT = 1.8
_GREATEST_GAIN = 0.6  # More would let one long onset pay for several notes.
_GAIN_SLOPE = 0.02  # What is left of a greater gain, so that a note still starts at the peak of its onset.
_STRUCK_STRENGTH = 0.12  # Without even this much onset, a note is no repetition and may be the bend of a glide.

# The path may be revised after a note's first frames were played.
_REVISION_SEMITONES = 0.7  # This change of pitch then starts a new note,
_LATE_SECONDS = 0.03  # and so does a start that is no older than this.
_IN_TUNE_SEMITONES = 1.0  # Frames that are further from a note's state are left out of its median pitch.

# Without audio there is no network, and the centre of a vibrato then stands in for its note.
_REACH_SECONDS = 0.11  # To each side. Together that is one cycle of the slowest vibrato.
_LEAST_VIBRATO_TRAVEL = 1.6  # A cycle covers its range twice, and a slide or a step covers it once.

# A clean step in pitch counts as an onset, since a fast legato run has no others.
_STEP_SECONDS = (0.02, 0.04)  # The pitch is flat from the first of these times to the second, on both sides of a step.
_UNEVENNESS_PENALTY = 2.7


class _Path(NamedTuple):
    """The cheapest way found to be in some state: its cost, and when and in which state its last note or rest began."""

    cost: float
    start: int
    state: int | None = None


_NO_PATH = _Path(math.inf, 0)


class LeastCostFinder:
    """Gives each frame its segment one frame before it is played."""

    def __init__(self, rules: Rules) -> None:
        self._rules, self._frame_units = rules, rules.hop / _UNIT_SECONDS
        self._start_cost = _START_COST_PER_SETTLE * rules.settle * self._frame_units
        self._reach = rules.frames(_REACH_SECONDS)
        self._shortest = min(max(rules.frames(_SHORTEST_NOTE_SECONDS), rules.shortest, rules.attack), rules.ahead // 2)
        self._frames: deque[Frame] = deque(maxlen=rules.ahead + 3 * self._reach + 1)
        self._best: deque[_Path] = deque(maxlen=rules.ahead + 1)
        """For each decoded frame, the cheapest path on which a note or a rest could end there."""
        self._count = self._decoded = self._labelled = 0

        states = 128 * _STATES_PER_SEMITONE
        self._costs, self._starts = np.full(states, math.inf), np.zeros(states, np.int64)
        self._rest, self._attack, self._ending_note = _Path(0.0, 0), _NO_PATH, _NO_PATH
        self._young_attacks: deque[_Path] = deque()
        self._attack_cost = 0.0
        """The cost of all frames so far in the attack state. The paths in `_young_attacks` are relative to it."""
        self._gap = 0
        self._segment: Segment | None = None
        self._segment_start, self._run = 0, Run()

    def add(self, frame: Frame) -> None:
        self._frames.append(frame)
        self._count += 1
        self._advance(self._count - self._reach, self._count - self._rules.ahead + 1)

    def finish(self) -> None:
        self._advance(self._count, self._count)

    def _advance(self, decode_until: int, label_until: int) -> None:
        while self._decoded < decode_until:
            self._decode(self._decoded)
            self._decoded += 1
        while self._labelled < label_until:
            self._frame(self._labelled).segment = self._segment_at(self._labelled)
            self._labelled += 1

    def _frame(self, index: int) -> Frame:
        return self._frames[min(max(index, 0), self._count - 1) - self._count]

    def _decode(self, index: int) -> None:
        frame, rules, units = self._frame(index), self._rules, self._frame_units
        before = min(self._ending_note.cost, self._rest.cost - _AFTER_REST_DISCOUNT)
        self._young_attacks.append(_Path(before + self._cost_of_starting(index) - self._attack_cost, index))
        if len(self._young_attacks) > rules.frames(_SHORTEST_ATTACK_SECONDS):
            self._attack = min(self._attack, self._young_attacks.popleft())
        if self._ending_note.cost < self._rest.cost:
            self._rest = _Path(self._ending_note.cost, index)

        if frame.pitch is None:
            self._gap += 1
            if self._gap >= rules.release:
                self._costs.fill(math.inf)
            elif self._gap <= rules.frames(_COSTLY_GAP_SECONDS):
                self._costs += units * _UNCLEAR_COST
        else:
            rest_cost = frame.confidence * _VOICED_IN_REST_COST
            if frame.centre is None:
                frame.centre, rest_cost = self._without_vibrato(index, frame.pitch), _UNCLEAR_COST
            self._gap, attack_cost = 0, self._attack.cost + self._attack_cost
            _add_note_costs(self._costs, self._starts, attack_cost, self._attack.start, frame.centre, units)
            self._costs += units * _DOUBT_COST * (1 - frame.confidence)
            self._rest = _Path(self._rest.cost + units * rest_cost, self._rest.start)
        self._attack_cost += units * _UNCLEAR_COST

        state, cost = _cheapest(self._costs, self._starts, index + 1 - self._shortest)
        self._ending_note = _Path(cost, int(self._starts[state]), state)
        self._best.append(self._ending_note if cost < self._rest.cost else self._rest)

    def _cost_of_starting(self, index: int) -> float:
        cost = self._start_cost * (1 - max(_ONSET_DISCOUNT * self._frame(index).onset, self._step_at(index)))
        return max(cost, -_GREATEST_GAIN + _GAIN_SLOPE * (cost + _GREATEST_GAIN))

    def _pitches(self, index: int, first: int, last: int) -> list[float]:
        """Those of the voiced frames between two offsets, about 10 ms apart however short the hop."""
        offsets = range(first, last + 1, self._rules.frames(_UNIT_SECONDS))
        return [pitch for offset in offsets if (pitch := self._frame(index + offset).pitch) is not None]

    def _without_vibrato(self, index: int, pitch: float) -> float:
        """Of the cycles around the frame and up to it, the narrower gives the centre, since it spans no step."""
        narrowest = WIDEST_VIBRATO_SEMITONES, pitch
        for last in self._reach, 0:
            pitches = self._pitches(index, last - 2 * self._reach, last) or [pitch]
            width, centre = max(pitches) - min(pitches), (max(pitches) + min(pitches)) / 2
            travel = sum(abs(later - earlier) for earlier, later in itertools.pairwise(pitches))
            # A sine spends a third of its time in the middle half of its range, and a trill next to none.
            is_smooth = 5 * sum(abs(other - centre) < width / 4 for other in pitches) >= len(pitches)
            if is_smooth and travel >= _LEAST_VIBRATO_TRAVEL * width:
                narrowest = min(narrowest, (width, centre))
        return narrowest[1]

    def _step_at(self, index: int) -> float:
        """From 0 to 1, how clean a step of a semitone or more lies between this frame and the one before."""
        near, far = (self._rules.frames(seconds) for seconds in _STEP_SECONDS)
        change = abs((self._frame(index - far).pitch or 0) - (self._frame(index + far - 1).pitch or 0))
        if not FLAT_SEMITONES < change < 2 * _GREATEST_FRAME_COST:  # A wider leap soon pays for its own note.
            return 0.0
        before, after = self._pitches(index, -far, -near), self._pitches(index, near - 1, far - 1)
        if not before or not after:
            return 0.0
        jump = min(max(min(after) - max(before), min(before) - max(after)), 1)
        return max(jump - _UNEVENNESS_PENALTY * (max(before) - min(before) + max(after) - min(after)), 0)

    def _segment_at(self, index: int) -> Segment | None:
        """Follow the cheapest path back to this frame. It may disagree with the one that earlier frames were given."""
        if index < self._segment_start:
            return self._segment
        stop, following = self._decoded, None
        while (path := self._best[stop - 1 - self._decoded]).start > index:
            following, stop = following if path.state is None else (path, stop), path.start
        if following and self._is_due(following[0], index):
            path, stop = following
        if path.state is None:
            return None
        pitch = path.state / _STATES_PER_SEMITONE
        is_later = path.start >= self._segment_start + self._shortest
        starts_now = is_later and path.start >= index - self._rules.frames(_LATE_SECONDS)
        if self._segment is None or starts_now or abs(pitch - self._segment.centre) > _REVISION_SEMITONES:
            return self._new_segment(range(max(index, path.start), stop), pitch, starts_now)
        return self._segment

    def _is_due(self, note: _Path, index: int) -> bool:
        """A singer's pitch often arrives before the vowel, and listeners choose either. The note begins halfway."""
        if self._segment is None or note.state is None or note.start > index + self._reach:
            return False
        old, new, earliest = (
            self._segment.centre,
            note.state / _STATES_PER_SEMITONE,
            self._segment_start + self._shortest,
        )
        arrival = note.start
        while (pitch := self._frame(arrival - 1).pitch) is not None and abs(pitch - new) < abs(pitch - old):
            arrival -= 1
            if arrival <= max(earliest, index - self._reach):
                break
        return pitch is not None and abs(new - old) > _REVISION_SEMITONES and 2 * index >= arrival + note.start

    def _new_segment(self, frames: range, pitch: float, starts_now: bool) -> Segment | None:
        index, rules = frames.start, self._rules
        centres = [centre for later in frames if (centre := self._frame(later).centre) is not None]
        near = [centre for centre in centres if abs(centre - pitch) < _IN_TUNE_SEMITONES]
        if not near or (frames.stop < self._decoded and len(centres) < rules.shortest):
            return None
        is_struck = starts_now and max(self._frame(index + offset).onset for offset in (-1, 0, 1)) >= _STRUCK_STRENGTH
        if rules.bends and not is_struck and self._frame(index).run is self._run and self._glides(index):
            return None  # The note before is bent instead.
        level_db = max(self._frame(later).level_db for later in frames[: rules.frames(VELOCITY_SECONDS)])
        self._segment, self._segment_start = Segment(statistics.median(near), is_struck, level_db), index
        self._run = self._frame(index + len(frames) // 2).run
        return self._segment

    def _glides(self, index: int) -> bool:
        """Whether the pitch keeps moving in one direction around this frame, for longer than a change of note takes."""
        around = [self._frame(index + round(self._reach * part)) for part in np.linspace(-1, 1, 6).tolist()]
        pitches = [frame.pitch or 0 for frame in around if frame.run is self._frame(index).run]
        changes = [later - earlier for earlier, later in itertools.pairwise(pitches)] or [0]
        slowest = sum(changes) / len(changes) / 2  # Every part of a glide moves at half of its mean speed or more.
        return len(changes) > 1 and all(change * slowest > slowest**2 > 0 for change in changes[:-1])


@kernel
def _add_note_costs(
    costs: Floats, starts: Indices, attack_cost: float, attack_start: int, pitch: float, units: float
) -> None:
    """Each note either goes on or comes from the attack, and then pays for its distance from this pitch."""
    for state in range(len(costs)):
        if costs[state] > attack_cost:
            costs[state], starts[state] = attack_cost, attack_start
        costs[state] += units * min(abs(state / _STATES_PER_SEMITONE - pitch), _GREATEST_FRAME_COST)


@kernel
def _cheapest(costs: Floats, starts: Indices, latest_start: int) -> tuple[int, float]:
    best, least = 0, math.inf
    for state in range(len(costs)):
        if starts[state] <= latest_start and costs[state] < least:
            best, least = state, costs[state]
    return best, least

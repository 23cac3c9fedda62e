"""From a track to notes: feeds a segmenter with the streams of the `notes` node."""

import math
from collections import deque

import numpy as np

from pitchgraph.dsp.notes.frames import Decision, Heard, Naming, Rules
from pitchgraph.dsp.notes.phrases import PhraseCutter
from pitchgraph.dsp.notes.segmentation import Segmenter
from pitchgraph.dsp.notes.take import TakeSoFar, velocity_at
from pitchgraph.dsp.scales import SCALES, Scale
from pitchgraph.engine.node import Inputs
from pitchgraph.errors import GraphError
from pitchgraph.nodes.notes._chords import ChordWatch
from pitchgraph.nodes.notes._levels import LevelledTrack, amplitude, muted
from pitchgraph.nodes.notes._settings import NoteParameters
from pitchgraph.streams.notes import Notes, NotesDescription

_GATE_HYSTERESIS_DB = 6
_PLAIN_VELOCITY = 100
_CONCERT_PITCH_HZ = 440
_OVERRULED_SEMITONES = 3.0  # A track that is so far from the note that the onset network hears has lost it.


class NoteCutter:
    def __init__(self, params: NoteParameters, inputs: Inputs, *, auto_level: bool = False) -> None:
        self._params, self._inputs = params, inputs
        self._track, self._info = LevelledTrack(inputs), inputs["pitch"].info
        hop = self._info.hop
        if "onsets" in inputs and inputs["onsets"].info.step != self._info.step:
            raise GraphError("its onsets have another hop than its track; connect the track to the onsets node too")
        bend_range = params.bend_range or (12 if params.mode == "note" else 2)
        shift = params.transpose + self._semitones(_CONCERT_PITCH_HZ) - 69
        self.description = NotesDescription(bend_range, params.bend, shift)
        ahead = int(params.lookahead / hop + 1e-9)
        delay = ahead * hop
        self.lookahead = {"pitch": delay, "onsets": delay, "audio": delay + self._track.lookahead.get("audio", 0)}
        self._rules = rules = _rules(params, hop, ahead, bend_range, "onsets" in inputs)
        velocity_of = TakeSoFar().velocity if auto_level else self._plain_velocity
        self._segmenter = (Segmenter if params.mode == "note" else PhraseCutter)(rules, _naming(params), velocity_of)
        self._is_open, self._done = False, 0
        self._chords = ChordWatch(hop)
        self._frames: deque[tuple[float, float, float]] = deque()
        """The F0, level and amplitude of the frames that wait for their onsets."""
        self._onsets: deque[list[float]] = deque()
        """The columns after `time` of the onsets that wait for their frames."""
        self._undecided: deque[tuple[float, float]] = deque()
        """The amplitude and F0 of the frames that have no decision yet."""

    def change(self, params: NoteParameters) -> None:
        """Take up new values of the changeable parameters."""
        self._params, self._rules.certainty = params, params.certainty
        self._segmenter.rename(_naming(params))

    def take(self) -> Notes:
        if reader := self._inputs.get("onsets"):
            onsets = reader.take()
            self._onsets.extend(
                np.array((onsets.strength, onsets.frequency, onsets.confidence, onsets.chord)).T.tolist()
            )
        track, levels = self._track.take()
        self._frames.extend(zip(track.f0.tolist(), levels.tolist(), amplitude(levels).tolist(), strict=True))
        ending = all(reader.closed for reader in self._inputs.values())
        decisions: list[Decision] = []
        while self._frames and (self._onsets or ending or not reader):
            heard = self._heard(self._frames[0][2], *self._onsets.popleft()) if self._onsets else Heard()
            decisions += self._push(*self._frames.popleft(), heard)
        if ending:
            decisions += self._segmenter.flush()
            self._chords.finish()
        rows = [(*decision, *self._undecided.popleft()) for decision in decisions]
        self._done += len(rows)
        columns = np.array(rows, np.float64).reshape(-1, 5).T.copy()
        notes = Notes(self._info.times(self._done - len(rows), self._done), *columns)
        return muted(notes) if self._params.mute else notes

    def _plain_velocity(self, level_db: float) -> int:
        params = self._params
        if params.velocity or "audio" not in self._inputs:
            return params.velocity or _PLAIN_VELOCITY
        return velocity_at(level_db, params.quiet_db, params.loud_db)

    def _heard(self, amplitude: float, strength: float, hertz: float, confidence: float, chord: float) -> Heard:
        if not hertz or self._params.mode != "note":
            return Heard(strength)
        self._chords.add(amplitude, confidence, chord)
        return Heard(strength, self._semitones(hertz), confidence)

    def _push(self, f0: float, level_db: float, amplitude: float, heard: Heard) -> list[Decision]:
        params, pitch = self._params, self._semitones(f0) if f0 > 0 else None
        if pitch is not None and heard.centre is not None and abs(pitch - heard.centre) > _OVERRULED_SEMITONES:
            f0, pitch = f0 * 2 ** ((heard.centre - pitch) / 12), heard.centre
        self._undecided.append((amplitude, f0))
        self._is_open = level_db >= params.gate_db - _GATE_HYSTERESIS_DB * self._is_open
        sounds = pitch is not None and self._is_open and -0.5 <= pitch + params.transpose < 127.5
        return self._segmenter.push(pitch if sounds else None, level_db, heard)

    def _semitones(self, hertz: float) -> float:
        return 69 + 12 * math.log2(hertz / _tuning_hz(self._params))


def _tuning_hz(params: NoteParameters) -> float:
    return _CONCERT_PITCH_HZ if params.tuning == "auto" else params.tuning


def _naming(params: NoteParameters) -> Naming:
    scale = Scale(params.scale or SCALES["chromatic"], params.key)
    return Naming(scale, params.snap if params.scale else 0, params.transpose, params.tuning == "auto")


def _rules(params: NoteParameters, hop: float, ahead: int, bend_range: int, has_onsets: bool) -> Rules:
    def frames(seconds: float) -> int:
        return max(math.ceil(seconds / hop - 1e-9), 1)

    return Rules(
        hop=hop,
        attack=frames(params.attack),
        release=frames(params.release),
        shortest=frames(params.shortest),
        settle=max(frames(params.settle), 2),
        ahead=ahead,
        certainty=params.certainty,
        bend_range=bend_range,
        bends=params.bend,
        has_onsets=has_onsets,
    )

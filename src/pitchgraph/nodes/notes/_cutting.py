"""From a track to notes: feeds a segmenter with the streams of the `notes` node."""

import math
from collections import deque

import numpy as np

from pitchgraph.dsp.notes.frames import Decision, Naming, Rules
from pitchgraph.dsp.notes.phrases import PhraseCutter
from pitchgraph.dsp.notes.segmentation import Segmenter
from pitchgraph.dsp.scales import SCALES, Scale, semitones
from pitchgraph.engine.node import Inputs
from pitchgraph.errors import GraphError
from pitchgraph.nodes.notes._levels import LevelledTrack, amplitude, loudness, muted
from pitchgraph.nodes.notes._settings import NoteParameters
from pitchgraph.streams import Floats, Track
from pitchgraph.streams.notes import Notes, NotesDescription

_GATE_HYSTERESIS_DB = 6
_PLAIN_VELOCITY = 100
_CONCERT_PITCH_HZ = 440


class NoteCutter:
    def __init__(self, params: NoteParameters, inputs: Inputs) -> None:
        self._params, self._inputs = params, inputs
        self._track, self._info = LevelledTrack(inputs), inputs["pitch"].info
        hop = self._info.hop
        if "onsets" in inputs and inputs["onsets"].info.step != self._info.step:
            raise GraphError("its onsets have another hop than its track; connect the track to the onsets node too")
        bend_range = params.bend_range or (12 if params.mode == "note" else 2)
        shift = params.transpose + float(semitones(np.array(_CONCERT_PITCH_HZ), _tuning_hz(params))) - 69
        self.description = NotesDescription(bend_range, params.bend, shift)
        ahead = int(params.lookahead / hop + 1e-9)
        delay = ahead * hop
        self.lookahead = {"pitch": delay, "onsets": delay, "audio": delay + self._track.lookahead.get("audio", 0)}
        self._rules = rules = _rules(params, hop, ahead, bend_range, "onsets" in inputs)
        self._segmenter = (Segmenter if params.mode == "note" else PhraseCutter)(rules, _naming(params))
        self._is_open, self._done = False, 0
        self._frames: deque[tuple[float | None, int, float]] = deque()
        """The pitch, velocity and level of the frames that wait for their onset strength."""
        self._strengths: deque[float] = deque()
        self._undecided: deque[tuple[float, float]] = deque()
        """The amplitude and F0 of the frames that have no decision yet."""

    def change(self, params: NoteParameters) -> None:
        """Take up new values of the changeable parameters."""
        self._params, self._rules.certainty = params, params.certainty
        self._segmenter.rename(_naming(params))

    def take(self) -> Notes:
        if onsets := self._inputs.get("onsets"):
            self._strengths.extend(onsets.take().strength.tolist())
        self._queue(*self._track.take())
        ending = self._inputs["pitch"].closed
        frames, strengths = self._frames, self._strengths
        decisions: list[Decision] = []
        while frames and (strengths or ending or not onsets):
            decisions += self._segmenter.push(*frames.popleft(), strengths.popleft() if strengths else 0.0)
        if ending:
            decisions += self._segmenter.flush()
        rows = [(*decision, *self._undecided.popleft()) for decision in decisions]
        self._done += len(rows)
        columns = np.array(rows, np.float64).reshape(-1, 5).T.copy()
        notes = Notes(self._info.times(self._done - len(rows), self._done), *columns)
        return muted(notes) if self._params.mute else notes

    def _queue(self, track: Track, levels: Floats) -> None:
        params = self._params
        fixed = params.velocity or (None if "audio" in self._inputs else _PLAIN_VELOCITY)
        pitches = semitones(track.f0, _tuning_hz(params)).tolist()
        columns = track.f0.tolist(), pitches, levels.tolist(), loudness(levels, params).tolist()
        for f0, pitch, level, loud in zip(*columns, strict=True):
            self._is_open = level >= params.gate_db - _GATE_HYSTERESIS_DB * self._is_open
            sounds = f0 > 0 and self._is_open and -0.5 <= pitch + params.transpose < 127.5
            self._frames.append((pitch if sounds else None, fixed or 1 + round(126 * loud), level))
        self._undecided.extend(zip(amplitude(levels).tolist(), columns[0], strict=True))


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

"""Onsets from streams: feeds the networks with the inputs of the `onsets` node."""

from fractions import Fraction
from pathlib import Path

import numpy as np

from pitchgraph.dsp.notes.evidence import GUIDE_LAG_SECONDS, guide_frames
from pitchgraph.dsp.notes.note_network import NoteModel, NoteNetwork
from pitchgraph.dsp.notes.onset_measures import RATE, Measurer
from pitchgraph.dsp.notes.onset_network import OnsetModel, OnsetNetwork
from pitchgraph.engine.node import Inputs
from pitchgraph.errors import GraphError
from pitchgraph.models.weights import Weights
from pitchgraph.nodes.estimators._learned import load_model
from pitchgraph.nodes.toolkit.framing import Framer
from pitchgraph.streams import Floats, Track
from pitchgraph.streams.notes import Onsets

_FRAMES_AT_A_TIME = 256
_RESAMPLER_ZEROS = 3  # The resampler is short, because its reach is latency.
_RANGE_MARGIN = 1.03  # A note at the edge of the track's range may be named a quarter tone beyond it.


def _model(weights: Weights) -> OnsetModel | NoteModel:
    kind = OnsetModel if weights.integer("architecture", 1, 2) == 1 else NoteModel
    return kind.of(weights.settings.get("causal") is True, weights.array)


def _load(path: Path | None, causal: bool) -> OnsetModel | NoteModel:
    model = load_model(path, "onsets", _model, shipped="onsets-causal" if causal else None)
    if causal and not model.causal:
        raise GraphError(f"{path} looks ahead, but causal is set; train it with `causal: true`")
    return model


class OnsetDetector:
    """With a track, `hop` must be the track's."""

    def __init__(self, inputs: Inputs, hop: Fraction, *, causal: bool, model: Path | None) -> None:
        self._inputs, self._pitch, self._guide = inputs, inputs.get("pitch"), inputs.get("guide")
        layers, self._first_network = _load(model, causal), None
        if isinstance(layers, OnsetModel):  # It gives only the strength, and the shipped model gives the rest.
            self._first_network, layers = OnsetNetwork(layers, float(hop)), _load(None, layers.causal)
        assert isinstance(layers, NoteModel)
        self._reads_guide = layers.causal
        self._measurer, self._network = Measurer(float(hop), causal=layers.causal), NoteNetwork(layers, float(hop))
        self._framer = Framer(
            inputs["audio"], hop, self._measurer.before, self._measurer.after, rate=RATE, zeros=_RESAMPLER_ZEROS
        )
        self._answers, self._strengths, self._done, self._finished = np.zeros((0, 4)), np.zeros(0), 0, False
        self.info = self._framer.info
        delay = max(self._network.delay, self._first_network.delay if self._first_network else 0) * self.info.hop
        self.lookahead = {"pitch": delay, "audio": delay + self._framer.lookahead, "guide": -GUIDE_LAG_SECONDS}

    def take(self) -> Onsets:
        """The frames that are new."""
        framer, pitch, first = self._framer, self._pitch, self._first_network
        answers, strengths, stop = [self._answers], [self._strengths], self._ready()
        while frames := framer.take(min(stop, framer.done + _FRAMES_AT_A_TIME)):
            track = None if pitch is None else pitch.take(framer.done)
            measures, power = self._measurer(frames.samples, frames.centres, track)
            answers.append(self._network.add(measures, power, track, self._guided(len(measures))))
            strengths.append(first.add(measures) if first else answers[-1][:, 0])
        if not self._finished and all(reader.closed for reader in self._inputs.values()):
            self._finished = True
            answers.append(self._network.finish())
            strengths.append(first.finish() if first else answers[-1][:, 0])
        return self._joined(np.concatenate(answers), np.concatenate(strengths))

    def _ready(self) -> int:
        stop, guide = self._framer.ready if self._pitch is None else self._pitch.end, self._guide
        if guide is None or guide.closed:
            return stop
        needed = guide_frames(self._framer.done, stop, self.info.hop, guide.info.hop)
        return self._framer.done + int(np.searchsorted(needed, guide.end))

    def _guided(self, count: int) -> Track | None:
        """The guide's frames for the latest `count` frames."""
        if (guide := self._guide) is None:
            return None
        needed = guide_frames(self._framer.done - count, self._framer.done, self.info.hop, guide.info.hop)
        first, last = max(int(needed[0]), 0), int(needed[-1])
        frames = guide.held(first, last + 1) if last >= 0 else Track(*np.zeros((4, 1)))
        guide.release(last)
        if not self._reads_guide:
            return None
        begun, chosen = needed >= 0, frames[np.maximum(needed - first, 0)]
        return chosen if begun[0] else Track(*(column * begun for column in vars(chosen).values()))

    def _joined(self, answers: Floats, strengths: Floats) -> Onsets:
        count = min(len(answers), len(strengths))
        self._answers, self._strengths, self._done = answers[count:], strengths[count:], self._done + count
        _, frequency, confidence, chord = answers[:count].T.copy()
        if self._pitch is None:
            frequency[:] = confidence[:] = 0
        elif (limits := self._pitch.info).fmax:
            confidence *= (frequency * _RANGE_MARGIN >= limits.fmin) & (frequency <= limits.fmax * _RANGE_MARGIN)
        return Onsets(self.info.times(self._done - count, self._done), strengths[:count], frequency, confidence, chord)

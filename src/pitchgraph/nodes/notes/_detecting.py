"""Onset strength from streams: feeds the network with the inputs of the `onsets` node."""

from fractions import Fraction
from pathlib import Path

import numpy as np

from pitchgraph.dsp.notes.onset_measures import RATE, Measurer
from pitchgraph.dsp.notes.onset_network import OnsetModel, OnsetNetwork
from pitchgraph.engine.buffer import Reader
from pitchgraph.errors import GraphError
from pitchgraph.models.weights import Weights
from pitchgraph.nodes.estimators._learned import load_model
from pitchgraph.nodes.toolkit.framing import Framer
from pitchgraph.streams import Audio, Floats, Track

_FRAMES_AT_A_TIME = 256
_RESAMPLER_ZEROS = 3  # The resampler is short, because its reach is latency.


def _model(weights: Weights) -> OnsetModel:
    weights.integer("architecture", 1, 1)
    return OnsetModel.of(weights.settings.get("causal") is True, weights.array)


def _load(path: Path | None, causal: bool) -> OnsetModel:
    model = load_model(path, "onsets", _model, shipped="onsets-causal" if causal else None)
    if causal and not model.causal:
        raise GraphError(f"{path} looks ahead, but causal is set; train it with `causal: true`")
    return model


class OnsetStrength:
    """With a track, `hop` must be the track's."""

    def __init__(
        self,
        audio: Reader[Audio],
        pitch: Reader[Track] | None,
        hop: Fraction,
        *,
        causal: bool,
        model: Path | None = None,
    ) -> None:
        self._audio, self._pitch, layers = audio, pitch, _load(model, causal)
        self._measurer, self._network = Measurer(float(hop), causal=layers.causal), OnsetNetwork(layers, float(hop))
        self._framer = Framer(
            audio, hop, self._measurer.before, self._measurer.after, rate=RATE, zeros=_RESAMPLER_ZEROS
        )
        self._finished = False
        self.info = self._framer.info
        delay = self._network.delay * self.info.hop
        self.lookahead = {"pitch": delay, "audio": delay + self._framer.lookahead}

    def take(self) -> Floats:
        """The strengths that are new."""
        framer, pitch, parts = self._framer, self._pitch, [np.zeros(0)]
        stop = framer.ready if pitch is None else pitch.end
        while frames := framer.take(min(stop, framer.done + _FRAMES_AT_A_TIME)):
            track = None if pitch is None else pitch.take(framer.done)
            parts.append(self._network.add(self._measurer(frames.samples, frames.centres, track)))
        if self._audio.closed and (pitch is None or pitch.closed) and not self._finished:
            self._finished = True
            parts.append(self._network.finish())
        return np.concatenate(parts)

import numpy as np

from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.streams import Track


class ExtendVoicingParameters(Parameters):
    min_confidence: float = setting(0.1, "An unvoiced frame below this stays unvoiced.", ge=0, le=1)
    reach: float = setting(0.05, "How far from a voiced frame others may become voiced.", unit="s", ge=0, le=1)


class ExtendVoicing(Node[ExtendVoicingParameters]):
    """Makes the doubtful frames around each voiced stretch voiced, at their `guess`.

    A harmonic coder loses more by playing a weak voice as noise than by looking for harmonics in noise.
    """

    inputs = {"pitch": Port(Track, "The track of any estimator.")}
    outputs = {"pitch": Port(Track, "The same track with more frames voiced.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._pitch = inputs["pitch"]
        self._reach, self._done = round(self.params.reach / self._pitch.info.hop), 0
        self.lookahead = self._reach * self._pitch.info.hop
        return {"pitch": self._pitch.info.but(description=None)}

    def process(self) -> Outputs:
        start, stop, reach = self._done, self._pitch.ready(self._reach), self._reach
        if stop <= start:
            return {}
        voiced_before = np.cumsum(np.concatenate(([0], self._pitch.held(start - reach, stop + reach).voiced)))
        near = voiced_before[2 * reach + 1 :] > voiced_before[: stop - start]
        track = self._pitch.read(start, stop)
        self._done = stop
        self._pitch.release(stop - reach)
        added = near & ~track.voiced & (track.confidence >= self.params.min_confidence)
        return {"pitch": Track(track.time, np.where(added, track.guess, track.f0), track.confidence, track.guess)}

"""The base of the estimators whose papers choose among candidates by dynamic programming."""

from dataclasses import replace

import numpy as np

from pitchgraph.engine.node import Outputs, Port
from pitchgraph.nodes.toolkit.estimator import FrameEstimator, Params, within_range
from pitchgraph.nodes.toolkit.framing import Frames
from pitchgraph.streams import Candidates, Track


class CandidateEstimator(FrameEstimator[Params]):
    voicing_parameter = "threshold"
    outputs = {
        "pitch": Port(Track, "Each frame's best candidate, without regard to its neighbours."),
        "candidates": Port(Candidates, "Each frame's candidates, for `viterbi`."),
    }

    def candidates(self, frames: Frames) -> Candidates:
        """Return each frame's candidates. Those outside fmin..fmax are dropped afterwards."""
        raise NotImplementedError

    def analyse(self, frames: Frames) -> Outputs:
        found = self.candidates(frames)
        frequency = within_range(found.frequency, self.params.fmin, self.params.fmax)
        found = replace(found, frequency=frequency, confidence=np.clip(found.confidence, 0, 1))
        best = np.arange(len(found)), np.where(frequency > 0, found.cost, np.inf).argmin(axis=1)
        return {"pitch": self.track(frames, found.frequency[best], found.confidence[best]), "candidates": found}

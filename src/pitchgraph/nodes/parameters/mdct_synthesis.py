import numpy as np

from pitchgraph.dsp.parameters import mdct
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters
from pitchgraph.nodes.parameters._shared import audio_info
from pitchgraph.streams import Audio, sample_count
from pitchgraph.streams.coding import Mdct, MdctLayout


class MdctSynthesis(Node[Parameters]):
    """Audio from plain or time-warped MDCT frames, at the rate and length of what was analysed and aligned with it."""

    inputs = {"mdct": Port(Mdct, "Frames, quantised or not.")}
    outputs = {"audio": Port(Audio, "The rebuilt sound.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._frames = inputs["mdct"]
        self._layout = MdctLayout.of(self._frames.info)
        self._last_warp = self._layout.silence(1).warp
        self._done, self._overlap = 0, np.zeros(0)
        self.lookahead = -mdct.span(self._layout, 0, 0)[0] / self._layout.rate
        return {"audio": audio_info(self._layout)}

    def process(self) -> Outputs:
        layout, first = self._layout, self._frames.position
        begin = mdct.span(layout, first, first)[0]
        samples = self._overlap
        if len(frames := self._frames.take()):
            samples = mdct.inverse(layout, frames.coefficients, np.vstack((self._last_warp, frames.warp)))
            samples[: len(self._overlap)] += self._overlap
            self._last_warp, self._overlap = frames.warp[-1:], samples[len(frames) * layout.length :]
        stop = begin + len(frames) * layout.length
        if self._frames.closed:
            stop = sample_count(self._frames.duration, layout.rate)
        start, self._done = self._done, max(stop, self._done)
        return {"audio": Audio(samples[start - begin : self._done - begin].astype(np.float32))}

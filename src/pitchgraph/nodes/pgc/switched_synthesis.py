import numpy as np

from pitchgraph.dsp.pgc import switched_mdct
from pitchgraph.dsp.pgc.switched_mdct import MARGIN
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters
from pitchgraph.nodes.pgc._blocks import AUDIO_INFO, block_context
from pitchgraph.streams import Audio, sample_count
from pitchgraph.streams.bitstream import BLOCK, CODER_RATE, Spectra


class SwitchedSynthesis(Node[Parameters]):
    """The MDCT coder's synthesis, which is the inverse of `switched_mdct`."""

    inputs = {"spectra": Port(Spectra, "Blocks with their coefficients, quantised or not.")}
    outputs = {"audio": Port(Audio, "The sound, at 16 kHz.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._blocks = inputs["spectra"]
        self._done, self._overlap = 0, np.zeros(2 * MARGIN)
        self.lookahead = (BLOCK + MARGIN) / CODER_RATE
        return {"audio": AUDIO_INFO}

    def process(self) -> Outputs:
        blocks, start, stop = self._blocks, self._done, self._blocks.ready(1)
        if stop <= start:
            return {}
        origin, final = start * BLOCK - MARGIN, (stop - start) * BLOCK
        samples = np.pad(self._overlap, (0, final))
        splits, bends = block_context(blocks, start, stop)
        for n, coefficients in enumerate(blocks.read(start, stop).coefficients):
            share = switched_mdct.inverse(coefficients.astype(np.float64), splits[n : n + 3], bends[n : n + 3])
            samples[n * BLOCK :][: len(share)] += share
        self._done, self._overlap = stop, samples[final:]
        blocks.release(stop - 1)
        if blocks.closed:
            final = sample_count(blocks.duration, CODER_RATE) - origin
        return {"audio": Audio(samples[max(-origin, 0) : final].astype(np.float32))}

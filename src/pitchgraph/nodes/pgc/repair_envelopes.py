from dataclasses import replace

import numpy as np

from pitchgraph.dsp.pgc import envelope_repair
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.nodes.pgc._blocks import padded_blocks, quantised_model
from pitchgraph.streams.bitstream import Envelopes


class RepairEnvelopesParameters(Parameters):
    correction: float = setting(1, "Multiplies the network's change to the levels; 0 turns it off.", ge=0, le=1)


class RepairEnvelopes(Node[RepairEnvelopesParameters]):
    """The harmonic coder's noise filling: a network infers each band's share of noise and corrects its level."""

    inputs = {"envelopes": Port(Envelopes, "The blocks from `range_decode` or `quantise_envelopes`.")}
    outputs = {"envelopes": Port(Envelopes, "The blocks with `aperiodicity`, and with the harmonics' ripple restored.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._blocks, self._done = inputs["envelopes"], 0
        self._model = quantised_model(self._blocks.info)
        self.lookahead = self._blocks.info.hop
        return {"envelopes": self._blocks.info}

    def process(self) -> Outputs:
        start, self._done = self._done, self._blocks.ready(1)
        repaired = [self._block(padded_blocks(self._blocks, n - 1, n + 2, Envelopes)) for n in range(start, self._done)]
        self._blocks.release(self._done - 1)
        return {"envelopes": Envelopes.join(repaired)}

    def _block(self, around: Envelopes) -> Envelopes:
        """One block at a time, since a matrix product rounds differently for another number of rows."""
        if not around.levels[1].any():
            return around[1:2]
        scene = envelope_repair.scene(around)
        levels, aperiodicity = envelope_repair.repaired(self._model.repair, scene, self.params.correction)
        return replace(
            around[1:2], levels=levels[None].astype(np.float32), aperiodicity=aperiodicity[None].astype(np.float32)
        )

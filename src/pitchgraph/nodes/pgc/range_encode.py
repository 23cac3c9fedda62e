import numpy as np

from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters
from pitchgraph.nodes.pgc._blocks import quantised_model
from pitchgraph.nodes.pgc._packets import packed
from pitchgraph.streams import StreamInfo
from pitchgraph.streams.bitstream import PARTS, BitstreamDescription, Blocks, Packets


class RangeEncode(Node[Parameters]):
    """Range-codes either coder's blocks into packets that decode on their own, with the quantiser's model."""

    inputs = {"blocks": Port(Blocks, "The blocks from `quantise_envelopes` or `quantise_spectra`.")}
    outputs = {"packets": Port(Packets, "The packets that `pgc_out` writes.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._blocks = inputs["blocks"]
        self._model = quantised_model(self._blocks.info)
        self._header = BitstreamDescription.of(self._blocks.info).header
        return {"packets": StreamInfo(self._header.packet_step, description=BitstreamDescription(self._header))}

    def process(self) -> Outputs:
        stops = range(self._blocks.position + self._header.blocks, self._blocks.end + 1, self._header.blocks)
        packets = [packed(self._model, self._blocks.take(stop)) for stop in stops]
        bits = np.array([[packet.bits.get(part, 0.0) for part in PARTS] for packet in packets])
        return {"packets": Packets.of([packet.payload for packet in packets], bits)}

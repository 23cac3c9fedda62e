from pitchgraph.dsp.pgc.channels import DamagedPayloadError, Reader
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters
from pitchgraph.errors import GraphError, warn
from pitchgraph.nodes.pgc._blocks import blocks_info
from pitchgraph.nodes.pgc._models import CoderModel
from pitchgraph.streams.bitstream import (
    BitstreamDescription,
    Blocks,
    Envelopes,
    FittedModel,
    ModelDescription,
    Packets,
    Spectra,
)


class RangeDecode(Node[Parameters]):
    """Decodes packets to blocks, and a lost packet to silence.

    The packets' codec gives one of the outputs. The nodes that follow the other do not run.
    """

    inputs = {
        "packets": Port(Packets, "The packets from `pgc_in` or `range_encode`."),
        "model": Port(FittedModel, "The model from `coder_model`."),
    }
    outputs = {
        "envelopes": Port(Envelopes, "The blocks of the harmonic coder.", optional=True),
        "spectra": Port(Spectra, "The blocks of the MDCT coder.", optional=True),
    }

    def prepare(self, inputs: Inputs) -> Infos:
        self._packets, self._warned = inputs["packets"], False
        self._model: CoderModel = ModelDescription.of(inputs["model"].info).model
        self._header = BitstreamDescription.of(self._packets.info).header
        header, model = self._header, self._model
        if header.model and (header.codec, header.model_checksum) != (model.codec, model.checksum):
            raise GraphError("its model is not that of the packets; connect the packets to the coder_model node")
        self._port = model.kind.kind
        ports = [self._port] if header.model else self.outputs  # A graph that is checked without a file has no codec.
        return dict.fromkeys(ports, blocks_info(header, model))

    def process(self) -> Outputs:
        first, packets = self._packets.position, self._packets.take()
        blocks = [self._packet(number, payload) for number, payload in enumerate(packets.payloads(), first)]
        return {self._port: self._model.kind.join(blocks)}

    def _packet(self, number: int, payload: bytes | None) -> Blocks:
        silence = self._model.kind.silence(self._header.blocks)
        if payload is None:
            return silence
        try:
            return self._model.decoded(self._model.code_packet(Reader(self._model.networks, payload), silence))
        except DamagedPayloadError:
            if not self._warned:
                self._warned, label = True, BitstreamDescription.of(self._packets.info).label or f"node '{self.name}'"
                at = float(number * self._header.packet_step)
                warn(f"{label}: the packet at {at:.2f} s cannot be decoded and is left silent; encode the sound again")
            return silence

from pitchgraph.dsp.pgc import envelope_coding
from pitchgraph.dsp.pgc.rate_control import GainScale
from pitchgraph.engine.node import Port
from pitchgraph.engine.parameters import setting
from pitchgraph.nodes.pgc._packets import (
    PacketQuantiser,
    QuantiserParameters,
    dead_zone_setting,
    gain_setting,
    packet_setting,
)
from pitchgraph.streams.bitstream import Envelopes, FittedModel


class QuantiseEnvelopesParameters(QuantiserParameters):
    bitrate: float = setting(2400, "The mean bit rate of the whole file.", unit="bit/s", ge=600, le=16_000)
    packet: float = packet_setting(0.96)
    dead_zone: float = dead_zone_setting(0.15)
    gain: int | None = gain_setting(envelope_coding.GAINS, "sixteenths of an octave")


class QuantiseEnvelopes(PacketQuantiser[QuantiseEnvelopesParameters, Envelopes]):
    """The harmonic coder's quantiser and rate control: a KLT across bands, a DCT along each block, and one step."""

    inputs = {
        "envelopes": Port(Envelopes, "The blocks from `mel_envelope`."),
        "model": Port(FittedModel, "The model from `coder_model`."),
    }
    outputs = {"envelopes": Port(Envelopes, "The blocks with their indices, and with the levels that a decoder gets.")}
    scale = GainScale(envelope_coding.GAINS, usual=130, per_halving=16)

    def quantised(self, blocks: Envelopes, gain: int) -> Envelopes:
        return envelope_coding.quantised(self.model.transform, blocks, gain, self.params.dead_zone)

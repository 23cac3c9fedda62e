from dataclasses import replace

import numpy as np

from pitchgraph.dsp.pgc import spectrum_coding, spectrum_syntax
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
from pitchgraph.streams.bitstream import FittedModel, Spectra


class QuantiseSpectraParameters(QuantiserParameters):
    bitrate: float = setting(12_000, "The mean bit rate of the whole file.", unit="bit/s", ge=3000, le=64_000)
    packet: float = packet_setting(0.48)
    dead_zone: float = dead_zone_setting(0.15)
    gain: int | None = gain_setting(spectrum_coding.GAINS, "quarters of a decibel")
    f0_context: bool = setting(True, "Send a frame's pitch, as a context for its indices, where that saves bits.")


class QuantiseSpectra(PacketQuantiser[QuantiseSpectraParameters, Spectra]):
    """The MDCT coder's quantiser and rate control. Its step follows the envelope in part, and rises with frequency."""

    inputs = {
        "spectra": Port(Spectra, "The blocks from `band_envelope`."),
        "model": Port(FittedModel, "The model from `coder_model`."),
    }
    outputs = {
        "spectra": Port(Spectra, "The blocks with their indices, and with the coefficients that a decoder gets.")
    }
    scale = GainScale(spectrum_coding.GAINS, usual=140, per_halving=9 * spectrum_coding.PER_DB)

    def revised(self, blocks: Spectra, gain: int) -> Spectra:
        self._layout = spectrum_coding.FrameLayout(blocks.split)
        if not self.params.f0_context:
            return replace(blocks, pitch=np.zeros_like(blocks.pitch))
        return spectrum_syntax.with_paying_pitch(self.model.networks, self.quantised(blocks, gain), self._layout)

    def quantised(self, blocks: Spectra, gain: int) -> Spectra:
        return spectrum_coding.quantised(blocks, self._layout, gain, self.params.dead_zone)

from dataclasses import replace

import numpy as np

from pitchgraph.dsp.pgc import spectrum_coding
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.streams.bitstream import SPECTRUM_BANDS, Spectra


class BandEnvelopeParameters(Parameters):
    hysteresis: float = setting(
        1, "A band keeps its level until it is this far past the border to another.", unit="dB", ge=0, le=2.4
    )


class BandEnvelope(Node[BandEnvelopeParameters]):
    """The MDCT coder's envelope: each frame's level in 14 bands, in steps of 5 dB. It shapes the quantiser's noise."""

    inputs = {"spectra": Port(Spectra, "The blocks from `switched_mdct`.")}
    outputs = {"spectra": Port(Spectra, "The same blocks with their `levels`.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._blocks, self._last = inputs["spectra"], np.zeros(SPECTRUM_BANDS, np.int32)
        return {"spectra": self._blocks.info}

    def process(self) -> Outputs:
        if not len(blocks := self._blocks.take()):
            return {}
        layout = spectrum_coding.FrameLayout(blocks.split)
        hysteresis = self.params.hysteresis * spectrum_coding.PER_DB / spectrum_coding.PER_LEVEL
        levels = spectrum_coding.rounded_levels(spectrum_coding.exact_levels(blocks, layout), self._last, hysteresis)
        self._last = levels[-1]
        return {"spectra": replace(blocks, levels=layout.in_slots(levels))}

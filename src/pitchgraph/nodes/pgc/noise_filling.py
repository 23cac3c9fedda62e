import numpy as np

from pitchgraph.dsp.pgc import integer_network, spectrum_coding, spectrum_syntax
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.nodes.pgc._blocks import quantised_model
from pitchgraph.streams.bitstream import BitstreamDescription, Spectra


class NoiseFillingParameters(Parameters):
    amount: float = setting(0.8, "The noise's size, where 1 restores the lost power and 0 leaves holes.", ge=0, le=2)
    seed: int = setting(0, "Chooses the noise.", ge=0, le=2**32)


class NoiseFilling(Node[NoiseFillingParameters]):
    """Replaces coefficients that were quantised to 0 with noise, whose size a network infers from their neighbours.

    The same network moves each other coefficient to its expected value within its step.
    """

    inputs = {"spectra": Port(Spectra, "The blocks from `range_decode` or `quantise_spectra`.")}
    outputs = {"spectra": Port(Spectra, "The same blocks with their coefficients filled in.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._blocks = inputs["spectra"]
        self._model = quantised_model(self._blocks.info)
        self._count = BitstreamDescription.of(self._blocks.info).header.blocks
        self._random = np.random.default_rng(self.params.seed)
        return {"spectra": self._blocks.info}

    def process(self) -> Outputs:
        stops = range(self._blocks.position + self._count, self._blocks.end + 1, self._count)
        return {"spectra": Spectra.join([self._packet(self._blocks.take(stop)) for stop in stops])}

    def _packet(self, blocks: Spectra) -> Spectra:
        # Random signs give each band the expected power exactly, which Gaussian noise would do only in the mean.
        noise = self.params.amount * np.sign(self._random.random(blocks.indices.size) - 0.5)
        if not blocks.levels.any():
            return blocks
        layout = spectrum_coding.FrameLayout(blocks.split)
        inputs = spectrum_syntax.filling_inputs(blocks, layout)
        estimates = self._model.networks["filling"].outputs(inputs) / integer_network.UNIT
        return spectrum_coding.filled(blocks, layout, estimates, noise)

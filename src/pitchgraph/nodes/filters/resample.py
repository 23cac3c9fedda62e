from pitchgraph.engine.node import Infos, Inputs, Port
from pitchgraph.engine.parameters import Parameters
from pitchgraph.nodes.toolkit.resampling import Resampling
from pitchgraph.nodes.toolkit.settings import rate_setting
from pitchgraph.streams import Audio


class ResampleParameters(Parameters):
    rate: int = rate_setting(16000, "The new sample rate.")


class Resample(Resampling[ResampleParameters]):
    """Changes the sample rate without delay or aliasing."""

    inputs = {"audio": Port(Audio, "The sound at any sample rate.")}
    outputs = {"audio": Port(Audio, "The sound at the new rate.")}

    def prepare(self, inputs: Inputs) -> Infos:
        return self._resample(inputs["audio"], self.params.rate)

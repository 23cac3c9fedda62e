from pitchgraph.engine.node import Infos, Inputs, Outputs, Port
from pitchgraph.engine.parameters import Parameters
from pitchgraph.errors import GraphError
from pitchgraph.nodes.toolkit.resampling import Resampling
from pitchgraph.streams import Audio
from pitchgraph.streams.bitstream import FittedModel, ModelDescription


class DecodedAudio(Resampling[Parameters]):
    """The last node of a decoder: takes the audio of the coder that made the file, and restores the input's rate."""

    inputs = {
        "harmonic": Port(Audio, "The sound from `vocoder`.", optional=True),
        "mdct": Port(Audio, "The sound from `switched_synthesis`.", optional=True),
        "model": Port(FittedModel, "The model from `coder_model`, which knows the coder and the rate."),
    }
    outputs = {"audio": Port(Audio, "The sound at the rate and length of the encoder's input.")}

    def prepare(self, inputs: Inputs) -> Infos:
        fitted = ModelDescription.of(inputs["model"].info)
        if (coder := fitted.model.coder) not in inputs:
            raise GraphError(f"the packets are the {coder} coder's; connect their sound to the input '{coder}'")
        self._unread = [reader for port, reader in inputs.items() if port != coder]
        return self._resample(inputs[coder], fitted.rate)

    def process(self) -> Outputs:
        for reader in self._unread:
            reader.release(reader.end)
        return super().process()

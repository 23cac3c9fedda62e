from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import InputPath, Parameters, setting
from pitchgraph.errors import GraphError, InputError, require
from pitchgraph.files.pgc import MAX_RATE, MIN_RATE
from pitchgraph.nodes.pgc import _models
from pitchgraph.streams import Audio
from pitchgraph.streams.bitstream import BitstreamDescription, Coder, FittedModel, Header, ModelDescription, Packets
from pitchgraph.streams.codecs import Codec, newest


class CoderModelParameters(Parameters):
    coder: Coder = setting("harmonic", "The coder that the model is for, when `audio` is connected.")
    model: InputPath = setting(None, "A file from `pitchgraph train`. By default a bundled model is used.")


class CoderModel(Node[CoderModelParameters]):
    """Provides a coder's probability model, its transform and its decoder's network to the nodes that need them."""

    inputs = {
        "audio": Port(Audio, "In an encoder: the input, whose sample rate the decoder restores.", optional=True),
        "packets": Port(Packets, "In a decoder: the packets, which name the model that they need.", optional=True),
    }
    one_of = ("audio", "packets")
    outputs = {"model": Port(FittedModel, "The fitted transform and networks.")}

    def prepare(self, inputs: Inputs) -> Infos:
        (self._input,) = inputs.values()
        info = self._input.info
        if "packets" in inputs:
            packets = BitstreamDescription.of(info)
            model, rate = self._named(packets.header, packets.label or "the packets"), packets.header.rate
        else:
            model, rate = self._load(newest(self.params.coder)), info.rate
            if not MIN_RATE <= rate <= MAX_RATE:
                raise GraphError(f"it codes {MIN_RATE:,} to {MAX_RATE:,} Hz, not {rate:,} Hz; resample the input")
        return {"model": info.but(description=ModelDescription(model, rate))}

    def start(self) -> None:
        require("constriction", "coding")

    def process(self) -> Outputs:
        self._input.release(self._input.end)
        return {}

    def _load(self, codec: Codec, name: str = "") -> _models.CoderModel | None:
        path = self.params.model
        return _models.bundled_model(name or codec.model, codec) if path is None else _models.read_model(path, codec)

    def _named(self, header: Header, label: str) -> _models.CoderModel | None:
        model = self._load(header.codec, header.model)
        found = model and (model.name, model.checksum)
        if header.model and found != (header.model, header.model_checksum):  # a graph is checked without a name
            needs = (
                f"{label}: needs the {header.coder} model '{header.model}' with checksum {header.model_checksum:08x}"
            )
            if self.params.model is not None:
                raise InputError(f"{needs}, which {self.params.model} is not; give the file that it was encoded with")
            raise InputError(f"{needs}, which is not bundled; give it with --set model=FILE, or upgrade pitchgraph")
        return model

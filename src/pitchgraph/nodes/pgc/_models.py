"""The fitted models of the two coders, as their nodes use them."""

import zlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from pitchgraph.dsp.pgc import envelope_coding, envelope_repair, spectrum_coding, spectrum_syntax
from pitchgraph.dsp.pgc.channels import Channel, Shape
from pitchgraph.dsp.pgc.integer_network import MAX_WEIGHT, MAX_WIDTH, Integers, Network
from pitchgraph.errors import GraphError
from pitchgraph.files.pgc import MODEL_NAME
from pitchgraph.models import weights as weights_module
from pitchgraph.models.weights import Weights, read_weights
from pitchgraph.streams import Samples
from pitchgraph.streams.bitstream import ENVELOPE_BANDS, ENVELOPE_FRAMES, Blocks, Envelopes, Spectra
from pitchgraph.streams.codecs import CODECS, Codec

DEPTH = 3
"""Layers in each network."""
_MAX_REPAIR_WIDTH = 4096
_FOLDER = Path(weights_module.__file__).parent


class CoderModel:
    """Probability networks in integers, with the syntax that uses them and the way back from indices to values."""

    kind: type[Blocks]
    shapes: Mapping[str, Shape]

    def __init__(self, weights: Weights, codec: Codec) -> None:
        self.codec, self.coder = codec, codec.coder
        self._weights, self.name = weights, str(weights.settings.get("name"))
        if not MODEL_NAME.fullmatch(self.name):
            raise GraphError(f"{weights.origin}: has no valid name; give a file written by `pitchgraph train`")
        self.checksum = 0
        for name in sorted(weights.arrays):
            self.checksum = zlib.crc32(weights.arrays[name].astype("<f4").tobytes(), self.checksum)
        self.networks = {part: self._network(part, shape) for part, shape in self.shapes.items()}

    def code_packet(self, channel: Channel, blocks: Blocks) -> Blocks:
        raise NotImplementedError

    def decoded(self, blocks: Blocks) -> Blocks:
        raise NotImplementedError

    def _layers(self, part: str, shape: Shape, widest: int) -> list[tuple[Samples, Samples]]:
        widths = [shape.inputs, *[self._weights.integer(f"{part}_width", 1, widest)] * (DEPTH - 1), shape.outputs]
        array = self._weights.array
        return [
            (array(f"{part}.{n}.weights", widths[n + 1], widths[n]), array(f"{part}.{n}.bias", widths[n + 1]))
            for n in range(DEPTH)
        ]

    def _network(self, part: str, shape: Shape) -> Network:
        layers = self._layers(part, shape, MAX_WIDTH)
        return Network.of([(self._whole(weights), self._whole(bias)) for weights, bias in layers])

    def _whole(self, values: Samples) -> Integers:
        if np.abs(values).max() > MAX_WEIGHT or (values != np.rint(values)).any():
            cause = f"its probability model holds more than whole numbers up to {MAX_WEIGHT}"
            raise GraphError(f"{self._weights.origin}: {cause}; give a file written by `pitchgraph train`")
        return values.astype(np.int32)


class HarmonicModel(CoderModel):
    kind, shapes = Envelopes, envelope_coding.SHAPES

    def __init__(self, weights: Weights, codec: Codec) -> None:
        super().__init__(weights, codec)
        self.transform = envelope_coding.Transform(
            weights.array("basis", ENVELOPE_BANDS, ENVELOPE_BANDS).astype(np.float64),
            weights.array("prediction", ENVELOPE_FRAMES, ENVELOPE_BANDS).astype(np.float64),
            self._whole(weights.array("spreads", ENVELOPE_FRAMES, ENVELOPE_BANDS)),
        )
        self.repair = self._layers("repair", envelope_repair.SHAPE, _MAX_REPAIR_WIDTH)

    def code_packet(self, channel: Channel, blocks: Blocks) -> Blocks:
        assert isinstance(blocks, Envelopes)
        return envelope_coding.code_packet(channel, self.transform.spreads, blocks)

    def decoded(self, blocks: Blocks) -> Blocks:
        assert isinstance(blocks, Envelopes)
        return envelope_coding.decoded(self.transform, blocks)


class MdctModel(CoderModel):
    kind, shapes = Spectra, spectrum_syntax.SHAPES

    def code_packet(self, channel: Channel, blocks: Blocks) -> Blocks:
        assert isinstance(blocks, Spectra)
        return spectrum_syntax.code_packet(channel, blocks)

    def decoded(self, blocks: Blocks) -> Blocks:
        assert isinstance(blocks, Spectra)
        return spectrum_coding.decoded(blocks)


MODEL_TYPES: dict[Codec, type[CoderModel]] = {CODECS["harmonic", 1]: HarmonicModel, CODECS["mdct", 1]: MdctModel}


def read_model(path: Path, codec: Codec) -> CoderModel:
    return MODEL_TYPES[codec](read_weights(path, f"{codec.coder}_coder"), codec)


@cache
def bundled_model(name: str, codec: Codec) -> CoderModel | None:
    """Files name their model, so a bundled one is never changed or removed."""
    path = _FOLDER / f"{name}.safetensors"
    return read_model(path, codec) if name.startswith(f"{codec.coder}-") and path.is_file() else None

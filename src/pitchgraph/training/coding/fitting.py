"""What the fitting of the two coders' models shares."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from pitchgraph.dsp.pgc.channels import Shape
from pitchgraph.dsp.pgc.integer_network import Integers, Network
from pitchgraph.dsp.pgc.rate_control import rough_bits
from pitchgraph.engine import registry
from pitchgraph.engine.buffer import Buffer
from pitchgraph.errors import InputError
from pitchgraph.models.weights import Weights
from pitchgraph.streams import Chunk, StreamInfo
from pitchgraph.training.coding import networks
from pitchgraph.training.coding.recipe import CoderRecipe

_BATCH, _LEARNING_RATE = 1024, 0.01


@dataclass
class Fitting:
    """A model as far as it has been fitted."""

    recipe: CoderRecipe
    report: Callable[[str], None]
    arrays: networks.Arrays = field(default_factory=dict)
    widths: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.random = np.random.default_rng(self.recipe.seed)
        self.cases = networks.Collector(self.random)

    def fit_integers(self, part: str, shape: Shape, width: int, loss: networks.Loss = networks.code_length) -> Network:
        """Fit the integer network `part` to the cases that have been collected for it."""
        if part not in self.cases:
            raise InputError(f"the recipe's recordings give no cases for the {part} network; add voiced recordings")
        network, (inputs, targets) = networks.perceptron(shape.inputs, width, shape.outputs), self.cases.take(part)
        steps = min(self.recipe.steps, max(len(inputs) // 100, 600))
        figure = networks.fit(network, inputs, targets, loss, steps=steps, batch=_BATCH, learning_rate=_LEARNING_RATE)
        self.report(f"{part}: loss {figure:.4f} on held-out clips, from {len(inputs):,} cases")
        arrays = networks.exported(part, network, whole=True)
        self.arrays |= arrays
        self.widths[part] = width
        whole = [array.astype(np.int32) for array in arrays.values()]
        return Network.of(list(zip(whole[::2], whole[1::2], strict=True)))

    def random_gain(self, gains: int, seconds: float, indices_at: Callable[[int], Integers]) -> int:
        """The gain at which a clip's indices take about a random one of the recipe's bit rates."""
        bits, low, high = seconds * math.exp(self.random.uniform(*np.sort(np.log(self.recipe.bitrates)))), 0, gains - 1
        while high - low > 2:
            middle = (low + high) // 2
            low, high = (middle, high) if rough_bits(indices_at(middle)) > bits else (low, middle)
        return high

    def weights(self) -> Weights:
        widths = {f"{part}_width": width for part, width in self.widths.items()}
        settings = {"name": self.recipe.model.name, **widths, "recipe": self.recipe.model_dump(mode="json")}
        return Weights(self.recipe.model.type, settings, self.arrays)


Stream = tuple[Any, StreamInfo]
"""All the items of a stream, and its description."""


def run_node(type_name: str, settings: Mapping[str, Any], duration: Fraction, **inputs: Stream) -> Stream:
    """A node's first output for whole inputs. A clip's track is thus made once, and serves several nodes."""
    node_type, readers = registry.node_type(type_name), {}
    for port, (chunk, info) in inputs.items():
        buffer: Buffer[Chunk] = Buffer(type(chunk), info)
        readers[port], buffer.duration = buffer.reader(), duration
        buffer.write(chunk)
    port = next(iter(node_type.outputs))
    node = node_type(node_type.parameters(**settings), type_name, frozenset([port]))
    info = node.prepare(readers)[port]
    return node.flush().get(port, node_type.outputs[port].kind.empty()), info

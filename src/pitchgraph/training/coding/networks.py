"""Fits the coders' perceptrons, and gathers the cases for those that give probabilities."""

import math
from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise

import numpy as np
import torch
from numpy.typing import NDArray

from pitchgraph.dsp.pgc.channels import Context
from pitchgraph.dsp.pgc.integer_network import MAX_WEIGHT, UNIT, WEIGHT_BITS, Integers
from pitchgraph.nodes.pgc._models import DEPTH
from pitchgraph.streams import Samples

Arrays = dict[str, Samples]
Loss = Callable[[torch.Tensor, torch.Tensor], torch.Tensor]
"""Is given a network's outputs and the rows of the targets."""

_MOST_CASES = 1536  # of one call of a packet's syntax; the rest would take memory and teach little
_MOST_EPOCHS = 40  # more would let a network learn a small set of cases by heart
_HELD_OUT_SHARE = 0.04


class Collector:
    """A channel that keeps what each network would see, and what it should then predict."""

    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self._cases: dict[str, list[tuple[NDArray[np.int16], Samples]]] = defaultdict(list)

    def symbols(self, context: Context, values: Integers) -> Integers:
        if len(values):
            inputs, coded = context.cases(values, context.order())
            self.add(context.part, inputs, coded[None].astype(np.float32))
        return values

    def uniform(self, part: str, sizes: Integers, values: Integers) -> Integers:
        return values

    def add(self, part: str, inputs: Integers, targets: Samples) -> None:
        """Both have a column for each case."""
        kept = self._random.permutation(inputs.shape[1])[: min(_MOST_CASES, max(inputs.shape[1] // 3, 512))]
        self._cases[part].append((inputs.T[kept].astype(np.int16), targets.T[kept]))

    def take(self, part: str) -> tuple[NDArray[np.int16], Samples]:
        inputs, targets = zip(*self._cases.pop(part), strict=True)
        return np.concatenate(inputs), np.concatenate(targets)

    def __contains__(self, part: str) -> bool:
        return part in self._cases


def code_length(logits: torch.Tensor, symbols: torch.Tensor) -> torch.Tensor:
    """The mean bits for a symbol, from base-2 logits."""
    return torch.nn.functional.cross_entropy(logits * math.log(2), symbols[:, 0].long()) / math.log(2)


def perceptron(inputs: int, width: int, outputs: int) -> torch.nn.Sequential:
    layers: list[torch.nn.Module] = []
    for before, after in pairwise([inputs, *[width] * (DEPTH - 1), outputs]):
        layers += [torch.nn.Linear(before, after), torch.nn.ReLU()]
    return torch.nn.Sequential(*layers[:-1])


def fit(
    network: torch.nn.Sequential,
    inputs: NDArray[np.int16] | NDArray[np.float16],
    targets: Samples,
    loss: Loss,
    *,
    steps: int,
    batch: int,
    learning_rate: float,
    decay: float = 0.01,
) -> float:
    """Returns the loss on the last cases, which are held out. Integer inputs count in `UNIT`."""
    scale = 1 / UNIT if inputs.dtype == np.int16 else 1.0
    x, y, held = torch.from_numpy(inputs), torch.from_numpy(targets), math.ceil(_HELD_OUT_SHARE * len(inputs))
    batch = min(batch, max(_MOST_EPOCHS * len(inputs) // steps, 64))
    optimiser = torch.optim.AdamW(network.parameters(), learning_rate, (0.9, 0.99), weight_decay=decay, fused=True)
    for step in range(steps):
        optimiser.param_groups[0]["lr"] = learning_rate * min(20 * (step + 1) / steps, 1.05 * (1 - step / steps))
        chosen = torch.randint(max(len(inputs) - held, 1), (batch,))
        optimiser.zero_grad()
        loss(network(x.index_select(0, chosen).float() * scale), y.index_select(0, chosen)).backward()  # type: ignore[no-untyped-call]
        optimiser.step()
    with torch.no_grad():
        return float(loss(network(x[-held:].float() * scale), y[-held:]))


def exported(part: str, network: torch.nn.Sequential, *, whole: bool) -> Arrays:
    """The layers by name; with `whole`, as the integers of an integer network."""
    arrays = {}
    for depth, layer in enumerate(module for module in network if isinstance(module, torch.nn.Linear)):
        for name, values, scale in (("weights", layer.weight, 1 << WEIGHT_BITS), ("bias", layer.bias, UNIT)):
            array = values.detach().numpy()
            arrays[f"{part}.{depth}.{name}"] = np.rint(array * scale).clip(-MAX_WEIGHT, MAX_WEIGHT) if whole else array
    return arrays

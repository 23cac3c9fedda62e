"""What the trainer needs of a model."""

from collections.abc import Sequence
from typing import ClassVar

import torch

from pitchgraph.models.weights import Weights
from pitchgraph.training.clips import Clip, Random
from pitchgraph.training.mixing import Mixer


class Learner(torch.nn.Module):
    """A network with its loss. Hidden weights are kept as matrices, which is what the Muon optimiser works on."""

    kind: ClassVar[str]
    rate: int

    def assess(self, clips: Sequence[Clip], random: Random) -> dict[str, torch.Tensor]:
        """For a batch of examples: `loss`, and `miss`, the share of voiced frames that are over 20% off."""
        raise NotImplementedError

    def assess_batch(self, mixer: Mixer, random: Random, batch: int, labels: int) -> dict[str, torch.Tensor]:
        """The same for `batch` examples from the mixer, each `labels` long."""
        return self.assess([mixer.draw(random, labels) for _ in range(batch)], random)

    def export(self) -> Weights:
        """The weights as the node reads them."""
        raise NotImplementedError

    def adopt(self, weights: Weights) -> None:
        """Start from exported weights."""
        state = self.state_dict()
        self.load_state_dict({name: torch.from_numpy(weights.array(name, *state[name].shape)) for name in state})

    @property
    def device(self) -> torch.device:
        return next(self.parameters()).device


def masked_mean(values: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
    return (values * mask).sum() / mask.sum().clamp(min=1)

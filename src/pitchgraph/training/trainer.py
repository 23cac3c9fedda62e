"""The training loop: seeded batches, validation, checkpoints and export."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import torch

from pitchgraph.dsp.learned.salience.architecture import ARCHITECTURES
from pitchgraph.errors import GraphError, PitchgraphError
from pitchgraph.models.weights import Weights, read_weights, write_weights
from pitchgraph.training.clips import LABEL_RATE, Random
from pitchgraph.training.learner import Learner
from pitchgraph.training.mixing import Mixer
from pitchgraph.training.notes import NoteLearner
from pitchgraph.training.onsets import OnsetLearner
from pitchgraph.training.recipe import OnsetsModel, Recipe, RnnModel
from pitchgraph.training.rnn import RnnLearner
from pitchgraph.training.salience import SalienceLearner
from pitchgraph.training.sources import gather_material

_VALIDATION_BATCHES = 12


class Observer(Protocol):
    def preparing(self, what: str) -> None: ...
    def stepped(self, step: int) -> None: ...
    def validated(self, step: int, figures: Mapping[str, float]) -> None: ...


def checkpoint_path(output: Path) -> Path:
    return output.with_name(f"{output.name}.checkpoint")


def train(recipe: Recipe, data: Path, output: Path, observer: Observer, *, resume: bool = False) -> None:
    """Train by `recipe` and write the weights to `output`. A checkpoint lies beside it until then."""
    checkpoint = checkpoint_path(output)
    if checkpoint.exists() and not resume:
        raise GraphError(f"{checkpoint}: holds an unfinished run; go on with --resume, or delete it to start afresh")
    run = _Run.start(recipe, data)
    if resume:
        run.restore(read_weights(checkpoint, "checkpoint"))
    training, validation = (
        Mixer(material, recipe.noise, run.learner.rate)
        for material in gather_material(recipe, data, run.learner.rate, observer.preparing)
    )
    while run.step < recipe.steps:
        run.advance(training)
        if run.step % recipe.checkpoint_every == 0 or run.step in (1, recipe.steps):
            write_weights(checkpoint, run.snapshot())
            observer.validated(run.step, run.validate(validation))
        observer.stepped(run.step)
    weights = run.learner.export()
    write_weights(output, replace(weights, settings={**weights.settings, "recipe": _described(recipe)}), half=True)
    checkpoint.unlink()


def _described(recipe: Recipe) -> dict[str, Any]:
    return recipe.model_dump(mode="json", exclude={"checkpoint_every"})


def _learner(recipe: Recipe, data: Path) -> Learner:
    model = recipe.model
    initial = read_weights(data / recipe.initial, model.type) if recipe.initial else None
    learner: Learner
    if isinstance(model, RnnModel):
        learner = RnnLearner(model)
    elif isinstance(model, OnsetsModel):
        number = model.architecture or (initial.integer("architecture", 1, 2) if initial else 1)
        learner = (OnsetLearner if number == 1 else NoteLearner)(model, recipe.seed)
    else:
        number = model.architecture or (initial.integer("architecture", 1, len(ARCHITECTURES)) if initial else 1)
        learner = SalienceLearner(ARCHITECTURES[number], model.causal, model.out_of_range)
    if initial:
        learner.adopt(initial)
    return learner


def _same_recipe(described: Any, recipe: Recipe) -> bool:
    """The description is read as a recipe first, since one from an earlier release lacks the newer keys."""
    try:
        return _described(Recipe.model_validate(described)) == _described(recipe)
    except ValueError:
        return False


@dataclass
class _Run:
    recipe: Recipe
    learner: Learner
    optimisers: list[torch.optim.Optimizer]
    step: int = 0

    @classmethod
    def start(cls, recipe: Recipe, data: Path) -> "_Run":
        torch.manual_seed(recipe.seed)
        learner = _learner(recipe, data)
        learner.to(torch.accelerator.current_accelerator(check_available=True) or "cpu")
        matrices, others = list[torch.nn.Parameter](), list[torch.nn.Parameter]()
        for name, parameter in learner.named_parameters():
            hidden = recipe.optimiser == "muon" and parameter.ndim == 2 and "weight" in name and "head" not in name
            (matrices if hidden else others).append(parameter)
        optimisers: list[torch.optim.Optimizer] = [torch.optim.Adam(others, betas=(0.9, 0.98))]
        if matrices:
            optimisers.append(torch.optim.Muon(matrices, weight_decay=0.02, adjust_lr_fn="match_rms_adamw"))
        return cls(recipe, learner, optimisers)

    def advance(self, mixer: Mixer) -> None:
        random = np.random.default_rng([self.recipe.seed, 3, self.step])
        torch.manual_seed(int(random.integers(1 << 62)))
        warming, cooling = (
            (self.step + 1) / min(100, 0.1 * self.recipe.steps),
            (1 - self.step / self.recipe.steps) / 0.7,
        )
        self.learner.train().zero_grad()
        loss = self._assess(mixer, random)["loss"]
        torch.autograd.backward(loss)
        if not torch.nn.utils.clip_grad_norm_(self.learner.parameters(), 1.0).isfinite():
            raise PitchgraphError(f"step {self.step + 1}: training diverged; lower the recipe's learning_rate")
        for optimiser in self.optimisers:
            optimiser.param_groups[0]["lr"] = self.recipe.learning_rate * min(1, warming, cooling)
            optimiser.step()
        self.step += 1

    def validate(self, mixer: Mixer) -> dict[str, float]:
        random = np.random.default_rng([self.recipe.seed, 4])
        self.learner.eval()
        with torch.no_grad():
            results = [self._assess(mixer, random) for _ in range(_VALIDATION_BATCHES)]
        return {name: float(np.mean([result[name].item() for result in results])) for name in results[0]}

    def _assess(self, mixer: Mixer, random: Random) -> dict[str, torch.Tensor]:
        with _fast_arithmetic(self.learner.device):
            return self.learner.assess_batch(mixer, random, self.recipe.batch, round(self.recipe.seconds * LABEL_RATE))

    def snapshot(self) -> Weights:
        tensors = dict(self.learner.state_dict())
        for number, optimiser in enumerate(self.optimisers):
            for index, state in optimiser.state_dict()["state"].items():
                tensors |= {f"optimiser/{number}/{index}/{name}": value for name, value in state.items()}
        arrays = {name: tensor.float().cpu().numpy() for name, tensor in tensors.items()}
        return Weights("checkpoint", {"step": self.step, "recipe": _described(self.recipe)}, arrays)

    def restore(self, saved: Weights) -> None:
        if not _same_recipe(saved.settings.get("recipe"), self.recipe):
            raise GraphError(f"{saved.origin}: was made by another recipe; restore that recipe, or delete this file")
        self.step = saved.integer("step", 1, self.recipe.steps)
        shapes = {name: tensor.shape for name, tensor in self.learner.state_dict().items()}
        self.learner.load_state_dict({name: torch.from_numpy(saved.array(name, *shapes[name])) for name in shapes})
        for number, optimiser in enumerate(self.optimisers):
            state: dict[int, dict[str, torch.Tensor]] = {}
            for key, array in saved.arrays.items():
                if key.startswith(f"optimiser/{number}/"):
                    index, name = key.split("/")[2:]
                    state.setdefault(int(index), {})[name] = torch.from_numpy(array)
            optimiser.load_state_dict({**optimiser.state_dict(), "state": state})


@contextlib.contextmanager
def _fast_arithmetic(device: torch.device) -> Iterator[None]:
    """Use bfloat16 where the hardware has it; emulated, it is slower than single precision."""
    if device.type == "cuda":
        native = torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        native = device.type == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
    with torch.autocast(device.type, torch.bfloat16) if native else contextlib.nullcontext():
        yield

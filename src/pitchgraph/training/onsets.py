"""What the onset models share in training, and that of architecture 1, whose twin is `dsp.notes.onset_network`."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

import pitchgraph
from pitchgraph.dsp.notes.onset_measures import RATE, Measurer, silence
from pitchgraph.dsp.notes.onset_network import LAYER_SHAPES, Context
from pitchgraph.models.weights import Weights
from pitchgraph.streams import Floats, Samples, Track
from pitchgraph.training.clips import LABEL_RATE, Clip, Random, gain
from pitchgraph.training.learner import Learner, masked_mean
from pitchgraph.training.mixing import Mixer
from pitchgraph.training.recipe import OnsetsModel

Stocked = TypeVar("Stocked", bound=tuple[Tensor, ...])

RANGE = {"fmin": 27, "fmax": 4200}
_HOP_SECONDS = {False: 0.01, True: 0.005}  # of `transcribe` and of `live-notes`, by `causal`
_SHARE_WITHOUT_TRACK = 0.1
_VALIDATION_SHARE = 0.05  # of `minutes`
_TARGET_WIDTH_SECONDS = 0.018
_CAUSAL_TARGET_SECONDS = (0.0, 0.005, 0.05, 0.07)  # It rises between the first two and falls between the others.
_UNSETTLED_SECONDS = 0.12  # An example is cut from a longer sound, so its start is not judged.


def tracked(audio: Samples, graph: str | Mapping[str, Any], **settings: Any) -> Track:
    with warnings.catch_warnings(action="ignore", category=pitchgraph.PitchgraphWarning):
        return pitchgraph.track(audio, RATE, graph=graph, **settings)


class Heard(NamedTuple):
    audio: Samples
    time: Floats
    track: Track | None
    measures: Floats
    power: Samples


class StockLearner(Learner, Generic[Stocked]):
    """Tracking an example takes far longer than learning from it, so the batches draw on a fixed stock of them."""

    kind = "onsets"
    rate = RATE
    architecture: ClassVar[int]

    def __init__(self, model: OnsetsModel, seed: int) -> None:
        super().__init__()
        self.model, self._seed, self.hop = model, seed, _HOP_SECONDS[model.causal]
        self.unsettled = round(_UNSETTLED_SECONDS / self.hop)
        self._examples: dict[tuple[bool, int], Stocked] = {}

    def example(self, clip: Clip, random: Random) -> Stocked:
        raise NotImplementedError

    def judge(self, examples: Sequence[Stocked]) -> dict[str, Tensor]:
        raise NotImplementedError

    def assess_batch(self, mixer: Mixer, random: Random, batch: int, labels: int) -> dict[str, Tensor]:
        minutes = self.model.minutes * (1 if self.training else _VALIDATION_SHARE)
        stock = max(round(minutes * 60 * LABEL_RATE / labels), 1)
        numbers = random.integers(stock, size=batch).tolist()
        for number in numbers:
            if (self.training, number) not in self._examples:
                own = np.random.default_rng([self._seed, 5, self.training, number])
                self._examples[self.training, number] = self.example(mixer.draw(own, labels), own)
        return self.judge([self._examples[self.training, number] for number in numbers])

    def stacked(self, examples: Sequence[Stocked]) -> list[Tensor]:
        return [torch.stack([part.float() for part in parts]).to(self.device) for parts in zip(*examples, strict=True)]

    def hear(self, clip: Clip, random: Random) -> Heard:
        """The clip at a random level, tracked and measured as the node would."""
        audio = (clip.audio * gain(random.uniform(-45, -15))).astype(np.float32)
        graph, has_track = str(random.choice(self.model.estimators)), random.random() > _SHARE_WITHOUT_TRACK
        track, measurer = tracked(audio, graph, hop=self.hop, **RANGE), Measurer(self.hop, causal=self.model.causal)
        centres, used = measurer.before + np.rint(track.time * RATE).astype(np.int64), track if has_track else None
        measured = measurer(np.pad(audio, (measurer.before, measurer.after + 1)), centres, used)
        return Heard(audio, track.time, used, *measured)

    def onset_target(self, time: Floats, clip: Clip) -> Floats:
        since = time[:, None] - np.array(clip.onsets) / LABEL_RATE
        if self.model.causal:
            return np.asarray(np.interp(since, _CAUSAL_TARGET_SECONDS, (0, 1, 1, 0)).max(axis=1, initial=0))
        return np.asarray(np.exp(-0.5 * (since / _TARGET_WIDTH_SECONDS) ** 2).max(axis=1, initial=0))

    def export(self) -> Weights:
        settings = {"architecture": self.architecture, "causal": self.model.causal}
        return Weights(self.kind, settings, {name: array.cpu().numpy() for name, array in self.state_dict().items()})


class Example(NamedTuple):
    """The inputs begin with frames of silence. The others have a row for each frame with a whole context."""

    inputs: Tensor
    relations: Tensor
    target: Tensor


class OnsetLearner(StockLearner[Example]):
    architecture = 1

    def __init__(self, model: OnsetsModel, seed: int) -> None:
        super().__init__(model, seed)
        self._context = Context(self.hop, model.causal)
        self.layers = nn.ModuleList(nn.Linear(inputs, outputs) for outputs, inputs in LAYER_SHAPES)

    def forward(self, inputs: Tensor, relations: Tensor) -> Tensor:
        """The log odds of an onset, shaped (examples, frames)."""
        summaries, frames = self.layers[0](inputs).relu(), relations.shape[1]
        around = [summaries[:, self._context.before + offset :][:, :frames] for offset in self._context.offsets]
        values = torch.cat((torch.stack(around, dim=2), relations.to(summaries.dtype)), dim=3).flatten(2)
        for layer in self.layers[1:-1]:
            values = layer(values).relu()
        odds: Tensor = self.layers[-1](values)[..., 0].float()
        return odds

    def example(self, clip: Clip, random: Random) -> Example:
        heard, before = self.hear(clip, random), self._context.before
        measures = np.concatenate((silence(2 * before), heard.measures))
        inputs, relations = self._context.frame_inputs(measures, before), self._context.relations(measures[before:])
        target = self.onset_target(heard.time[: len(relations)], clip)
        return Example(*(torch.from_numpy(values).half() for values in (inputs, relations, target)))

    def judge(self, examples: Sequence[Example]) -> dict[str, Tensor]:
        inputs, relations, target = self.stacked(examples)
        odds, target = self(inputs, relations)[:, self.unsettled :], target[:, self.unsettled :]
        return {
            "loss": functional.binary_cross_entropy_with_logits(odds, target),
            "miss": masked_mean(odds < 0, target > 0.9),
            "false alarm": masked_mean(odds > 0, target < 0.05),
        }

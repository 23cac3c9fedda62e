"""The salience network in PyTorch, and its loss. `dsp.learned.salience.network` is the twin that tracks."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from pitchgraph.dsp.jit import kernel
from pitchgraph.dsp.learned.dc_blocker import DcBlocker
from pitchgraph.dsp.learned.layers import Singles
from pitchgraph.dsp.learned.salience.architecture import (
    BINS_PER_OCTAVE,
    BINS_PER_POSITION,
    CHANNELS,
    DILATIONS,
    FRAME_RATE,
    Architecture,
    frames_ahead,
)
from pitchgraph.dsp.learned.salience.features import SalienceFeatures
from pitchgraph.models.weights import Weights
from pitchgraph.training.clips import LABEL_RATE, Clip, Random, log_uniform
from pitchgraph.training.learner import Learner, masked_mean

_TARGET_WIDTH_BINS = 0.65  # a Gaussian this wide has its mean where it was put, to a fraction of a cent
_LABELS_PER_FRAME = LABEL_RATE // FRAME_RATE
_VOICING_WEIGHT = 2.0
_USUAL_RANGES_HZ = ((50, 500), (50, 1100), (65, 1100), (50, 1500), (50, 2100), (27, 4200))
_USUAL_RANGE_ODDS = (0.62, 0.12, 0.05, 0.07, 0.03, 0.11)


@kernel
def _read_comb(planes: NDArray[np.integer], comb: NDArray[np.uint32], out: NDArray[np.integer]) -> None:
    for t in range(len(planes)):
        for position in range(out.shape[1]):
            shifted, row = planes[t, position * BINS_PER_POSITION :], out[t, position]
            for tooth in range(len(comb)):
                row[tooth] = shifted[comb[tooth]]


class SalienceLearner(Learner):
    kind = "salience"

    def __init__(self, architecture: Architecture, causal: bool = False, out_of_range: float = 0.1) -> None:
        """In the share `out_of_range` of the examples, the range is not widened to hold their pitch."""
        super().__init__()
        self._out_of_range = out_of_range
        self.architecture, self.causal, self.rate = architecture, causal, architecture.rate
        self.ahead, cells = frames_ahead(causal), architecture.memory_cells
        self.comb = nn.Linear(len(architecture.comb), CHANNELS, bias=False)
        self.position = nn.Parameter(torch.zeros(architecture.positions, CHANNELS))
        self.summary = nn.Linear(architecture.summary, CHANNELS)
        self.blocks = nn.ModuleList(nn.Linear(9 * CHANNELS, CHANNELS) for _ in DILATIONS)
        self.squeeze = nn.Linear(architecture.context_inputs, cells)
        self.memory = nn.LSTM(cells, cells, batch_first=True)
        self.context = nn.Linear(cells, architecture.context_outputs)
        self.head = nn.Linear(CHANNELS, BINS_PER_POSITION + 1, bias=False)
        with torch.no_grad():  # forget gates start open, over a spread of time scales
            self.memory.get_parameter("bias_hh_l0")[cells : 2 * cells] = torch.linspace(0, 5, cells)
            self.memory.get_parameter("bias_hh_l0")[:cells] = -torch.linspace(0, 3, cells)

    def inputs(self, signal: Singles, positions: range) -> tuple[Tensor, Tensor]:
        """The comb's readings (frames, positions, teeth) and the summaries, for frames centred from sample 0 on."""
        architecture = self.architecture
        padding = (architecture.frame - architecture.ahead, architecture.ahead - 1)
        planes, summary = SalienceFeatures(architecture)(np.pad(DcBlocker(self.rate)(signal), padding))
        halved = torch.is_autocast_enabled(self.device.type)
        kind, bits = (torch.bfloat16, torch.int16) if halved else (torch.float32, torch.int32)
        comb = (architecture.comb + BINS_PER_POSITION * positions.start).astype(np.uint32)
        teeth = torch.empty(len(planes), len(positions), len(comb), dtype=kind)
        _read_comb(torch.from_numpy(planes).to(kind).view(bits).numpy(), comb, teeth.view(bits).numpy())
        return teeth.to(self.device), torch.from_numpy(summary).to(self.device)

    def forward(
        self, examples: Sequence[tuple[Tensor, Tensor]], parts: Sequence[range], repeats: int = 0
    ) -> list[tuple[Tensor, Tensor]]:
        """For each example, on its own part of the positions: log probabilities of the bins, and log odds of voicing.

        The last frames, whose look-ahead lies beyond the example, are left out. Examples are short, so the LSTM may
        first hear each one `repeats` times, which gives it the state of a long stream.
        """
        begun = [self._before_memory(*example, part) for example, part in zip(examples, parts, strict=True)]
        with torch.autocast(self.device.type, enabled=False):
            squeezed, state = self.squeeze(torch.stack([pooled for _, pooled in begun])), None
            if repeats:
                with torch.no_grad():
                    state = self.memory(squeezed.repeat(1, repeats, 1))[1]
            contexts = self.context(self.memory(squeezed, state)[0]).unbind()
        return [
            self._after_memory(x, context, part) for (x, _), context, part in zip(begun, contexts, parts, strict=True)
        ]

    def _before_memory(self, teeth: Tensor, summary: Tensor, part: range) -> tuple[Tensor, Tensor]:
        x = self.comb(teeth) + self.position[part.start : part.stop].to(teeth.dtype)
        x = x.add_(self.summary(summary)[:, None]).relu_()
        x = x + self._convolve(x, 0).relu()
        strongest = functional.max_pool2d(_as_image(x), (1, len(part)))[0, :, :, 0].T
        outline = functional.pad(x[..., 0], (part.start, self.architecture.positions - part.stop))
        # At the step that gives frame t of the first block, a later frame of the input has arrived.
        return x, torch.cat([strongest.float(), outline.float(), _advanced(summary, self.ahead[0])], dim=-1)

    def _after_memory(self, x: Tensor, context: Tensor, part: range) -> tuple[Tensor, Tensor]:
        for block in range(1, len(DILATIONS)):
            context = _advanced(context, self.ahead[block])
            bias = context[:, None, (block - 1) * CHANNELS : block * CHANNELS].to(x.dtype)
            x = x + (self._convolve(x, block) + bias).relu_()
        frames = len(x) - sum(self.ahead)
        out, context = self.head(x)[:frames].float(), context[:frames]
        prior = context[:, 2 * CHANNELS + part.start : 2 * CHANNELS + part.stop, None]
        log_probability = (out[..., :BINS_PER_POSITION] + prior).flatten(1).log_softmax(-1)
        attention = log_probability.detach().clamp(min=-40).exp().unflatten(1, (len(part), -1)).sum(-1)
        return log_probability, (attention * out[..., -1]).sum(-1) + context[..., -1]

    def _convolve(self, x: Tensor, block: int) -> Tensor:
        layer, dilation = self.blocks[block], DILATIONS[block]
        weight = layer.get_parameter("weight").view(CHANNELS, 3, 3, CHANNELS).permute(0, 3, 1, 2)
        padding = (2 * dilation - self.ahead[block], 1)
        image = functional.conv2d(_as_image(x), weight, layer.get_parameter("bias"), 1, padding, (dilation, 1))
        out = image.permute(0, 2, 3, 1).squeeze(0)
        return out[: len(x)] if self.causal else out

    def assess(self, clips: Sequence[Clip], random: Random) -> dict[str, Tensor]:
        parts = [self._random_part(clip, random) for clip in clips]
        examples = [self.inputs(clip.audio, part) for clip, part in zip(clips, parts, strict=True)]
        answers = self(examples, parts, int(random.choice([0, 1, 3, 8], p=[0.6, 0.2, 0.14, 0.06])))
        frames = [
            self._judge(bins, odds, clip, part) for (bins, odds), clip, part in zip(answers, clips, parts, strict=True)
        ]
        loss, missed, pitched, wrong, known = map(torch.cat, zip(*frames, strict=True))
        return {"loss": loss.mean(), "miss": masked_mean(missed, pitched), "voicing error": masked_mean(wrong, known)}

    def _random_part(self, clip: Clip, random: Random) -> range:
        """The node computes only the positions that its range needs, so the network is trained on such parts."""
        fmin, fmax = _USUAL_RANGES_HZ[random.choice(len(_USUAL_RANGES_HZ), p=_USUAL_RANGE_ODDS)]
        heard, low, high = clip.f0[clip.f0 > 0], float(fmin), float(fmax)
        if len(heard) and random.random() < 1 - self._out_of_range:
            low = min(low, float(heard.min()) / log_uniform(random, 1, 1.2))
            high = max(high, float(heard.max()) * log_uniform(random, 1, 1.3))
        return self.architecture.positions_for(low, high)

    def _judge(self, log_probability: Tensor, odds: Tensor, clip: Clip, part: range) -> tuple[Tensor, ...]:
        """For each frame: its loss, whether its pitch is missed, and is known, and the same two for its voicing."""
        f0, voicing = (labels[::_LABELS_PER_FRAME][: len(odds)] for labels in (clip.f0, clip.voicing))
        bins = np.arange(log_probability.shape[1], dtype=np.float32)
        place = BINS_PER_OCTAVE * np.log2(np.maximum(f0, 1) / self.architecture.lowest_pitch)
        place -= BINS_PER_POSITION * part.start
        pitched = (place >= 0) & (place <= bins[-1])
        outside = (f0 > 0) & ~pitched
        # A voiced frame with no known pitch may lie outside the range too, if others do.
        known = ~np.isnan(voicing) & ~((voicing == 1) & (f0 == 0) & outside.any())
        truth = np.nan_to_num(voicing) * ~outside
        closeness = np.maximum(-0.5 * ((bins - place[:, None]) / _TARGET_WIDTH_BINS) ** 2, -40).astype(np.float32)
        target, at, has_pitch, has_voicing, voiced = (
            torch.from_numpy(values).to(self.device) for values in (closeness, place, pitched, known, truth)
        )
        pitch_loss = -(target.softmax(-1) * log_probability).sum(-1)
        voicing_loss = functional.binary_cross_entropy_with_logits(odds, voiced, reduction="none")
        voicing_loss = voicing_loss * (1 + (clip.miss_weight - 1) * voiced)
        ratio = 2 ** ((log_probability.argmax(-1) - at) / BINS_PER_OCTAVE)
        loss = pitch_loss * has_pitch + _VOICING_WEIGHT * voicing_loss * has_voicing
        return loss, (ratio - 1).abs() > 0.2, has_pitch, (odds > 0) != (voiced > 0.5), has_voicing

    def export(self) -> Weights:
        settings = {"architecture": self.architecture.number, "causal": self.causal}
        return Weights(self.kind, settings, {name: array.cpu().numpy() for name, array in self.state_dict().items()})


def _as_image(x: Tensor) -> Tensor:
    """(frames, positions, channels) as a batch of one image with its channels last in memory."""
    return x.unsqueeze(0).permute(0, 3, 1, 2)


def _advanced(values: Tensor, frames: int) -> Tensor:
    return functional.pad(values[frames:], (0, 0, 0, frames))

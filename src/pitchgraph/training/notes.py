"""The onset model of architecture 2 in PyTorch. `dsp.notes.note_network` is the twin that runs in a graph."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from pitchgraph.dsp.notes.evidence import INPUTS, Evidence, guide_frames
from pitchgraph.dsp.notes.note_network import CHANNELS, CHORD, DEPTH, OFFSETS, ONSET, OUTPUTS, REST, Taps
from pitchgraph.streams import Floats
from pitchgraph.training.clips import LABEL_RATE, Clip, Random
from pitchgraph.training.learner import masked_mean
from pitchgraph.training.onsets import RANGE, StockLearner, tracked
from pitchgraph.training.recipe import OnsetsModel

_GUIDE = {
    "version": 1,
    "nodes": {"audio": {"type": "audio_in"}, "pitch": {"type": "salience", "audio": "audio", "causal": True, **RANGE}},
    "result": "pitch",
}
_SHARE_WITH_GUIDE = 0.75  # of the causal model's examples
_PITCH_WIDTH_SEMITONES = 0.15
_NOTE_WEIGHT, _CHORD_WEIGHT = 0.15, 0.2  # of their losses, against 1 for onsets
_INPUT_DROPOUT = 0.1


class NoteExample(NamedTuple):
    """Each has a row for each frame."""

    inputs: Tensor
    onset: Tensor
    offsets: Tensor
    """The semitones from each candidate to the latest note."""
    voicing: Tensor
    """1 in a note, 0 in a rest, and 0.5 where either is right."""
    chord: Tensor


class NoteLearner(StockLearner[NoteExample]):
    architecture = 2

    def __init__(self, model: OnsetsModel, seed: int) -> None:
        super().__init__(model, seed)
        self._taps = Taps.at(self.hop, model.causal)
        self.entry, self.head = nn.Linear(INPUTS, CHANNELS), nn.Linear(CHANNELS, OUTPUTS)
        self.layers = nn.ModuleList(nn.Linear(3 * CHANNELS, CHANNELS) for _ in range(DEPTH))

    def forward(self, inputs: Tensor) -> Tensor:
        """The outputs of the frames whose look-ahead is whole, shaped (examples, frames, outputs)."""
        if self.training:  # An input is dropped for a whole example, so that none is relied on.
            inputs = inputs * functional.dropout(torch.ones_like(inputs[:, :1]), _INPUT_DROPOUT)
        values, frames = self.entry(inputs).relu(), inputs.shape[1]
        for layer, spacing, delay in zip(self.layers, *(taps.tolist() for taps in self._taps), strict=True):
            padded = functional.pad(values, (0, 0, 2 * spacing, 0))
            taps = [padded[:, tap * spacing :][:, :frames] for tap in range(3)]
            values = taps[1 if delay else 2] + layer(torch.cat(taps, dim=2)).relu()
        outputs: Tensor = self.head(values[:, self._taps.delay.sum() :]).float()
        return outputs

    def example(self, clip: Clip, random: Random) -> NoteExample:
        heard, guide = self.hear(clip, random), None
        if self.model.causal and heard.track is not None and random.random() < _SHARE_WITH_GUIDE:
            whole = tracked(heard.audio, _GUIDE)
            guide = whole[np.maximum(guide_frames(0, len(heard.time), self.hop, float(whole.time[1])), 0)]
        evidence = Evidence(self.hop, int(self._taps.delay.sum()))
        inputs, pitches = evidence.add(heard.measures, heard.power, heard.track, guide)
        labels = np.minimum(np.rint(heard.time * LABEL_RATE).astype(int), len(clip.f0) - 1)
        voicing = np.nan_to_num(clip.voicing[labels], nan=0.5)
        parts = inputs, self.onset_target(heard.time, clip), _note_pitches(clip)[labels, None] - pitches, voicing
        return NoteExample(*(torch.from_numpy(part).half() for part in (*parts, (voicing > 0) * clip.has_chords)))

    def judge(self, examples: Sequence[NoteExample]) -> dict[str, Tensor]:
        inputs, *targets = self.stacked(examples)
        outputs = self(inputs)
        onset, offsets, voicing, chord = (target[:, self.unsettled : outputs.shape[1]] for target in targets)
        outputs = outputs[:, self.unsettled :]

        # A frame is right if the distribution has its weight anywhere that stands for the note.
        distance = offsets[..., None] - torch.from_numpy(OFFSETS).to(offsets)
        near = torch.exp(-0.5 * (distance / _PITCH_WIDTH_SEMITONES).square().clamp(max=40)).flatten(2)
        elsewhere = (offsets.abs().amin(dim=2, keepdim=True) > OFFSETS[-1]).float()
        sounds, rests = voicing[..., None] > 0, voicing[..., None] < 1
        right = torch.cat((rests.float(), elsewhere * sounds, near * sounds), dim=2)
        likelihood = (outputs[..., REST:].softmax(dim=2) * right).sum(dim=2)
        note_loss = masked_mean(-(likelihood + 1e-4).log(), ~offsets[..., 0].isinf() & (chord == 0))
        onset_loss = functional.binary_cross_entropy_with_logits(outputs[..., ONSET], onset)
        chord_loss = functional.binary_cross_entropy_with_logits(outputs[..., CHORD], chord)
        return {
            "loss": onset_loss + _NOTE_WEIGHT * note_loss + _CHORD_WEIGHT * chord_loss,
            "miss": masked_mean(outputs[..., ONSET] < 0, onset > 0.9),
            "false alarm": masked_mean(outputs[..., ONSET] > 0, onset < 0.05),
            "wrong note": masked_mean(likelihood < 0.25, voicing == 1),
        }


def _note_pitches(clip: Clip) -> Floats:
    """At each label, the median pitch of the latest note in semitones above 440 Hz, or infinity if it has none."""
    starts = sorted({0, *(round(at) for at in clip.onsets if 0 < at < len(clip.f0))})
    pitches = np.full(len(clip.f0), np.inf)
    for start, stop in zip(starts, [*starts[1:], len(clip.f0)], strict=True):
        f0 = clip.f0[start:stop]
        if f0.any():
            pitches[start:stop] = 12 * np.log2(np.median(f0[f0 > 0]) / 440)
        elif not clip.voicing[start:stop].any():
            pitches[start:stop] = 0
    return pitches

"""The onset model of architecture 2, which also says what note is sounding and whether it is part of a chord.

It is a stack of residual convolutions over time. Their taps are a fixed time apart, so one network serves any hop. The
note's pitch is a distribution over small offsets from two candidates, and so the network can choose between trackers,
take the centre of a vibrato, and foresee where a scoop will end.

The network has heard mostly synthetic song and legato, and errs on real ones where the fixed cues do not, although they
are among its inputs. With look-ahead, the onset strength is therefore a geometric mean of the two.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pitchgraph.dsp.jit import inner_kernel, kernel
from pitchgraph.dsp.learned.layers import Singles
from pitchgraph.dsp.notes.evidence import CUES_SCALE, INPUTS, Evidence
from pitchgraph.dsp.products import dot
from pitchgraph.streams import Floats, Indices, Samples, Track

CHANNELS = 64
# The time between each convolution's three taps, and whether the last of them lies ahead.
_TAPS_MS = ((10, True), (20, True), (40, True), (60, False), (120, False), (10, True))
_CAUSAL_TAPS_MS = ((5, False), (10, False), (20, False), (45, False), (100, False), (15, False))
DEPTH = len(_TAPS_MS)

# The outputs are the log odds of an onset and of a chord, then one distribution over a rest, a note that is near
# neither candidate, and the offsets from each candidate in semitones.
ONSET, CHORD, REST, ELSEWHERE, FIRST_OFFSET = range(5)
OFFSETS = np.linspace(-2.5, 2.5, 21)
OUTPUTS = FIRST_OFFSET + 2 * len(OFFSETS)
_SAME_NOTE_SEMITONES = 0.55
_CUES_WEIGHT = 0.65


class Taps(NamedTuple):
    """For each convolution, the frames between its taps and the frames by which it delays the stream."""

    spacing: Indices
    delay: Indices

    @classmethod
    def at(cls, hop: float, causal: bool) -> "Taps":
        milliseconds, ahead = np.array(_CAUSAL_TAPS_MS if causal else _TAPS_MS).T
        spacing = np.maximum(np.rint(milliseconds / 1000 / hop - 1e-6), 1 - ahead).astype(np.int64)
        return cls(spacing, spacing * ahead)


class NoteModel(NamedTuple):
    causal: bool
    entry: Singles
    convolutions: Singles
    biases: Singles
    """Of the entry, and then of each convolution."""
    head: Singles
    head_bias: Singles

    @classmethod
    def of(cls, causal: bool, array: Callable[..., Singles]) -> "NoteModel":
        """`array` gives a stored array by its name and shape."""
        names = [f"layers.{n}" for n in range(DEPTH)]
        return cls(
            causal,
            np.array(array("entry.weight", CHANNELS, INPUTS)),
            np.array([array(f"{name}.weight", CHANNELS, 3 * CHANNELS) for name in names]),
            np.array([array(f"{name}.bias", CHANNELS) for name in ("entry", *names)]),
            np.array(array("head.weight", OUTPUTS, CHANNELS)),
            np.array(array("head.bias", OUTPUTS)),
        )


class NoteNetwork:
    """Takes consecutive frames, and answers for each `delay` frames later.

    An answer is a row of the onset strength, the note's frequency, the probability that a note sounds within about a
    quarter tone of that, and the probability of a chord.
    """

    def __init__(self, model: NoteModel, hop: float) -> None:
        self._model, self._taps = model, Taps.at(hop, model.causal)
        self.delay, self._seen = int(self._taps.delay.sum()), 0
        self._evidence = Evidence(hop, self.delay)
        self._recent = np.zeros((DEPTH, 2 * self._taps.spacing.max() + 1, CHANNELS), np.float32)
        self._cues = np.zeros(self.delay - self._evidence.cues_delay)
        self._candidates = np.zeros((self.delay + 1, 2))

    def add(self, measures: Floats, power: Samples, track: Track | None, guide: Track | None) -> Floats:
        return self._answers(*self._evidence.add(measures, power, track, guide))

    def finish(self) -> Floats:
        """The answers for the last `delay` frames."""
        return self._answers(*self._evidence.repeat(self.delay))

    def _answers(self, inputs: Singles, pitches: Floats) -> Floats:
        answers, early = np.empty((len(inputs), 4)), max(self.delay - self._seen, 0)
        _run(self._model, self._taps, self._recent, self._candidates, self._seen, inputs, pitches, answers)
        self._seen += len(inputs)
        if not self._model.causal:
            cues = np.concatenate((self._cues, inputs[:, -1] / CUES_SCALE))
            answers[:, 0] = answers[:, 0] ** (1 - _CUES_WEIGHT) * cues[: len(inputs)] ** _CUES_WEIGHT
            self._cues = cues[len(inputs) :]
        return answers[early:]


@kernel
def _run(
    model: NoteModel,
    taps: Taps,
    recent: Singles,
    candidates: Floats,
    seen: int,
    inputs: Singles,
    pitches: Floats,
    answers: Floats,
) -> None:
    """`recent` holds each convolution's inputs, and `candidates` the pitches, in rings of which `seen` is the place."""
    values, sums = np.empty(CHANNELS, np.float32), np.empty(CHANNELS, np.float32)
    window, outputs, ring = np.empty(3 * CHANNELS, np.float32), np.empty(OUTPUTS, np.float32), recent.shape[1]
    for index in range(len(inputs)):
        frame = seen + index
        _multiply(model.entry, model.biases[0], inputs[index], values)
        for unit in range(CHANNELS):
            values[unit] = max(values[unit], 0)
        for layer in range(DEPTH):
            for unit in range(CHANNELS):
                recent[layer, frame % ring, unit] = values[unit]
            for tap in range(3):
                earlier = recent[layer, (frame - (2 - tap) * taps.spacing[layer]) % ring]
                for unit in range(CHANNELS):
                    window[tap * CHANNELS + unit] = earlier[unit]
            _multiply(model.convolutions[layer], model.biases[layer + 1], window, sums)
            skipped = recent[layer, (frame - taps.delay[layer]) % ring]
            for unit in range(CHANNELS):
                values[unit] = skipped[unit] + max(sums[unit], 0)
        _multiply(model.head, model.head_bias, values, outputs)
        for which in range(2):
            candidates[frame % len(candidates), which] = pitches[index, which]
        _read_out(outputs, candidates[(frame + 1) % len(candidates)], answers[index])


@inner_kernel
def _multiply(weights: Singles, bias: Singles, inputs: Singles, outputs: Singles) -> None:
    for unit in range(len(outputs)):
        outputs[unit] = bias[unit] + dot(weights[unit], inputs, len(inputs))


@inner_kernel
def _read_out(outputs: Singles, candidates: Floats, answer: Floats) -> None:
    """The note is the mean of the distribution around its mode, which is found by moving a window uphill."""
    count, best, total = len(OFFSETS), FIRST_OFFSET, 0.0
    for index in range(FIRST_OFFSET, OUTPUTS):
        best = index if outputs[index] > outputs[best] else best
    greatest = max(outputs[best], outputs[REST], outputs[ELSEWHERE])
    for index in range(REST, OUTPUTS):
        outputs[index] = math.exp(outputs[index] - greatest)
        total += outputs[index]
    centre, mass = candidates[(best - FIRST_OFFSET) // count] + OFFSETS[(best - FIRST_OFFSET) % count], 0.0
    for _ in range(3):
        mass, moment = 1e-30, 0.0
        for index in range(2 * count):
            distance = candidates[index // count] + OFFSETS[index % count] - centre
            weight = outputs[FIRST_OFFSET + index] / (1 + (distance / _SAME_NOTE_SEMITONES) ** 8)
            mass, moment = mass + weight, moment + weight * distance
        centre += moment / mass
    answer[0], answer[1] = 0.5 + 0.5 * math.tanh(outputs[ONSET] / 2), 440 * 2 ** (centre / 12)
    answer[2], answer[3] = min(mass / total, 1.0), 0.5 + 0.5 * math.tanh(outputs[CHORD] / 2)

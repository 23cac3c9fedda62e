"""A small perceptron and a softmax in integers, so that every processor derives the same probabilities."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pitchgraph.dsp.jit import inner_kernel, kernel
from pitchgraph.streams import Floats

Integers = NDArray[np.int32]

WEIGHT_BITS = 8
"""Weights are multiples of 2 ** -WEIGHT_BITS."""
UNIT = 64
"""The integer that stands for 1 in a network's inputs, activations and outputs."""
MAX_WEIGHT, MAX_ACTIVATION, MAX_WIDTH = 2047, 4095, 128  # together they keep every sum within 32 bits
TOTAL = 1 << 24
"""The sum of a symbol's frequencies, which is the range coder's precision."""
_LEAST_LIKELY = 20 * UNIT  # a symbol 20 bits less likely than the best one gets the smallest frequency
_CASES_AT_ONCE = 128  # keeps the activations in the processor's first cache
_FEW_CASES = 16  # fewer are taken one by one
_DECAY_Q30 = 1_062_175_491  # 2 ** (-1 / UNIT), times 2 ** 30


def _falling_powers() -> Integers:
    powers = [1 << 30]
    for _ in range(_LEAST_LIKELY):
        powers.append(powers[-1] * _DECAY_Q30 >> 30)
    return np.array(powers, np.int32) >> 10


_POWERS = _falling_powers()


class Network(NamedTuple):
    parameters: Integers
    """For each unit of each layer in turn: its bias, then its weights."""
    widths: Integers
    """The number of inputs, then the number of units in each layer."""

    @classmethod
    def of(cls, layers: list[tuple[Integers, Integers]]) -> "Network":
        """From each layer's weights, shaped (units, inputs), and its biases in `UNIT`."""
        half = 1 << WEIGHT_BITS - 1  # makes the shift after each layer round to nearest
        packed = [np.column_stack(((bias << WEIGHT_BITS) + half, weights)).ravel() for weights, bias in layers]
        widths = [layers[0][0].shape[1], *(len(bias) for _, bias in layers)]
        return cls(np.concatenate(packed, dtype=np.int32), np.array(widths, np.int32))

    def outputs(self, inputs: Integers) -> Integers:
        """Shaped (outputs, cases), for inputs shaped (inputs, cases)."""
        outputs = np.empty((self.widths[-1], inputs.shape[1]), np.int32)
        scratch = np.empty((2, MAX_WIDTH * _CASES_AT_ONCE), np.int32)
        _evaluate(self.parameters, self.widths, inputs, scratch, outputs)
        return outputs

    def frequencies(self, inputs: Integers) -> Floats:
        """Each symbol's frequency less 1, shaped (cases, symbols), if the outputs are base-2 logits.

        They are whole numbers, held as floats only because constriction takes floats. It scales them to a sum of
        `TOTAL - symbols` and adds 1 to each. They have that sum already, so its scale is 1 and nothing is rounded.
        """
        logits = self.outputs(inputs)
        counts = np.empty(logits.shape[::-1])
        _softmax(logits, _POWERS, counts)
        return counts


@kernel
def _evaluate(parameters: Integers, widths: Integers, inputs: Integers, scratch: Integers, outputs: Integers) -> None:
    total, below, above = inputs.shape[1], scratch[0], scratch[1]
    at_once = _CASES_AT_ONCE if total >= _FEW_CASES else 1
    for start in range(0, total, at_once):
        cases, at = min(total - start, at_once), 0
        for n in range(len(inputs)):
            for case in range(cases):
                below[np.uintp(n * at_once + case)] = inputs[n, np.uintp(start + case)]
        for layer in range(1, len(widths)):
            lowest, sources = -MAX_ACTIVATION if layer == len(widths) - 1 else 0, widths[layer - 1]
            weights = parameters[at:]
            if at_once == 1:
                _layer_for_one(weights, sources, widths[layer], lowest, below, above)
            else:
                _layer_for_many(weights, sources, widths[layer], lowest, cases, below, above)
            below, above, at = above, below, at + widths[layer] * (1 + sources)
        for n in range(len(outputs)):
            for case in range(cases):
                outputs[n, np.uintp(start + case)] = below[np.uintp(n * at_once + case)]


# Unsigned indices spare the check for a negative one, which would keep these loops from using vector instructions.
@inner_kernel
def _layer_for_one(weights: Integers, sources: int, units: int, lowest: int, below: Integers, above: Integers) -> None:
    for unit in range(units):
        row, total = unit * (1 + sources) + 1, 0
        for n in range(sources):
            total += weights[np.uintp(row + n)] * below[n]
        above[unit] = min(max(weights[row - 1] + total >> WEIGHT_BITS, lowest), MAX_ACTIVATION)


@inner_kernel
def _layer_for_many(
    weights: Integers, sources: int, units: int, lowest: int, cases: int, below: Integers, above: Integers
) -> None:
    """The inner loop runs along the cases and takes four inputs at a time, with weights of 0 past the last."""
    for unit in range(units):
        row, sums = unit * (1 + sources) + 1, unit * _CASES_AT_ONCE
        bias = weights[row - 1]
        for case in range(cases):
            above[np.uintp(sums + case)] = bias
        for n in range(0, sources, 4):
            first, second = weights[row + n], weights[row + n + 1] if n + 1 < sources else np.int32(0)
            third = weights[row + n + 2] if n + 2 < sources else np.int32(0)
            fourth = weights[row + n + 3] if n + 3 < sources else np.int32(0)
            for case in range(cases):
                at = n * _CASES_AT_ONCE + case
                above[np.uintp(sums + case)] += (
                    first * below[np.uintp(at)]
                    + second * below[np.uintp(at + _CASES_AT_ONCE)]
                    + third * below[np.uintp(at + 2 * _CASES_AT_ONCE)]
                    + fourth * below[np.uintp(at + 3 * _CASES_AT_ONCE)]
                )
        for case in range(cases):
            shifted = above[np.uintp(sums + case)] >> WEIGHT_BITS
            above[np.uintp(sums + case)] = min(max(shifted, lowest), MAX_ACTIVATION)


@kernel
def _softmax(logits: Integers, powers: Integers, counts: Floats) -> None:
    symbols, cases = logits.shape
    for case in range(cases):
        best = 0
        for symbol in range(symbols):
            if logits[symbol, case] > logits[best, case]:
                best = symbol
        top, total = logits[best, case], 0
        for symbol in range(symbols):
            total += powers[min(top - logits[symbol, case], _LEAST_LIKELY)]
        left = TOTAL - symbols
        scale = (left << 16) // total
        for symbol in range(symbols):
            count = powers[min(top - logits[symbol, case], _LEAST_LIKELY)] * scale >> 16
            counts[case, symbol] = count
            left -= count
        counts[case, best] += left

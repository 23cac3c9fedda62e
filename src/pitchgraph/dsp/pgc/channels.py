"""Range coding of symbols whose probabilities depend on their neighbours.

A packet's syntax is written once, as calls on a `Channel`. The same calls count its bits, write it and read it, so an
encoder and a decoder cannot disagree.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from pitchgraph.dsp.jit import kernel
from pitchgraph.dsp.pgc.integer_network import TOTAL, UNIT, Integers, Network
from pitchgraph.errors import require
from pitchgraph.streams import Floats, Indices

_MAGNITUDE_EDGES = np.array([0, 1, 2, 3, 4, 5, 6, 8, 11, 16, 24, 40, 80, 256, 2048, 32768], np.int32)
MAGNITUDE_CLASSES = len(_MAGNITUDE_EDGES) - 1
MAX_MAGNITUDE = int(_MAGNITUDE_EDGES[-1]) - 1
RELATIVE = np.zeros((0, 0), np.int32)
_CLASS_OF_MAGNITUDE = np.repeat(np.arange(MAGNITUDE_CLASSES, dtype=np.int32), np.diff(_MAGNITUDE_EDGES))
MAGNITUDE_INPUTS = np.array([[0, *(UNIT * (size + 1) // 3 for size in range(1, MAGNITUDE_CLASSES)), 0]], np.int32)


@dataclass(frozen=True)
class Context:
    """What the network named `part` sees of each of a row of symbols."""

    part: str
    alphabet: int
    turns: Integers
    """Symbols are coded in rising order of their turn, and within a turn in their order in the row."""
    neighbours: Integers
    """Positions in the row, shaped (any number, symbols). One that is -1, or not of an earlier turn, is absent."""
    side: Integers
    """Inputs that the decoder already has, shaped (any number, symbols)."""
    embedding: Integers
    """The inputs for each value of a neighbour, and last for an absent one: shaped (any number, alphabet + 1).

    With `RELATIVE` the symbols are levels, which are coded and seen relative to the first neighbour.
    """

    def order(self) -> Indices:
        return np.argsort(self.turns, kind="stable")

    def view(self, known: Integers, chosen: Indices) -> tuple[Integers, Integers]:
        """The network's inputs for the chosen symbols, and what is subtracted from each before it is coded."""
        seen = len(self.neighbours) * len(self.embedding) or len(self.neighbours) + 1
        inputs, base = np.empty((seen + len(self.side), len(chosen)), np.int32), np.zeros(len(chosen), np.int32)
        _view(known, chosen, self.turns, self.neighbours, self.side, self.embedding, self.alphabet, inputs, base)
        return inputs, base

    def cases(self, symbols: Integers, chosen: Indices) -> tuple[Integers, Integers]:
        """The network's inputs for the chosen symbols, and the values that are coded for them."""
        inputs, base = self.view(np.ascontiguousarray(symbols, np.int32), chosen)
        return inputs, ((symbols[chosen] - base) % self.alphabet).astype(np.int32)


@kernel
def _view(
    known: Integers,
    chosen: Indices,
    turns: Integers,
    neighbours: Integers,
    side: Integers,
    embedding: Integers,
    absent: int,
    inputs: Integers,
    base: Integers,
) -> None:
    count = len(neighbours)
    for n in range(count):
        positions, seen = neighbours[n], inputs[n]
        for case in range(len(chosen)):
            other = positions[chosen[case]]
            seen[case] = known[other] if other >= 0 and turns[other] < turns[chosen[case]] else absent
        for channel in range(len(embedding) - 1, -1, -1):  # the first comes last, since it overwrites `seen`
            table, embedded = embedding[channel], inputs[channel * count + n]
            for case in range(len(chosen)):
                embedded[case] = table[seen[case]]
    if not len(embedding):
        for case in range(len(chosen)):
            first = base[case] = absent // 2 if inputs[0, case] == absent else inputs[0, case]
            for n in range(1, count):
                inputs[n, case] = 0 if inputs[n, case] == absent else (inputs[n, case] - first) * (UNIT // 2)
            inputs[0, case], inputs[count, case] = (first - absent // 2) * (UNIT // 4), UNIT * (first == 0)
    for n in range(len(side)):
        values, copied = side[n], inputs[len(inputs) - len(side) + n]
        for case in range(len(chosen)):
            copied[case] = values[chosen[case]]


class Channel(Protocol):
    """Each method returns the values: those that it was given, or in a decoder those that it read in their place."""

    def symbols(self, context: Context, values: Integers) -> Integers: ...

    def uniform(self, part: str, sizes: Integers, values: Integers) -> Integers:
        """Values from 0 to `sizes - 1`, all equally likely. A size is at least 2."""


def code_lengths(counts: Floats, coded: Integers) -> Floats:
    """The bits that each symbol takes, from a network's `frequencies`."""
    return np.asarray(np.log2(TOTAL / (counts[np.arange(len(coded)), coded] + 1)))


class Writer:
    """Codes a packet, and adds up the code lengths by part."""

    def __init__(self, networks: Mapping[str, Network]) -> None:
        self._networks, self._stream = networks, require("constriction", "coding").stream
        self._encoder = self._stream.queue.RangeEncoder()
        self.bits: dict[str, float] = defaultdict(float)

    def symbols(self, context: Context, values: Integers) -> Integers:
        if len(values):
            inputs, coded = context.cases(values, context.order())
            counts = self._networks[context.part].frequencies(inputs)
            self._encoder.encode(coded, self._stream.model.Categorical(perfect=False), counts)
            self.bits[context.part] += code_lengths(counts, coded).sum()
        return values

    def uniform(self, part: str, sizes: Integers, values: Integers) -> Integers:
        if len(values):
            self._encoder.encode(values.astype(np.int32), self._stream.model.Uniform(), sizes.astype(np.int32))
            self.bits[part] += np.log2(sizes).sum()
        return values

    def payload(self) -> bytes:
        """The coder's 32-bit words, high byte first, cut to the fewest bytes that decode alike if zeros follow."""
        words = self._encoder.get_compressed()
        whole: bytes = words.astype(">u4").tobytes()
        position, (lower, width) = self._encoder.pos()
        if lower + width < 1 << 64:  # else a carry is pending, which is rare
            for spare_bits in range(56, 31, -8):
                point = -(-lower >> spare_bits) << spare_bits
                if point < lower + width:
                    return (whole[: 4 * position] + int(point).to_bytes(8, "big")).rstrip(b"\0")
        return whole.rstrip(b"\0")


class DamagedPayloadError(Exception):
    """The bytes are none that an encoder writes."""


class Reader:
    def __init__(self, networks: Mapping[str, Network], payload: bytes) -> None:
        self._networks, self._stream = networks, require("constriction", "coding").stream
        words = np.frombuffer(payload + bytes(-len(payload) % 4 + 8), ">u4").astype(np.uint32)
        self._decoder = self._stream.queue.RangeDecoder(words)

    def symbols(self, context: Context, values: Integers) -> Integers:
        known, network = np.zeros(len(values), np.int32), self._networks[context.part]
        if len(values):
            order, family = context.order(), self._stream.model.Categorical(perfect=False)
            for start, stop in pairwise([0, *(np.flatnonzero(np.diff(context.turns[order])) + 1).tolist(), len(order)]):
                inputs, base = context.view(known, chosen := order[start:stop])
                coded = self._decode(family, network.frequencies(inputs))
                known[chosen] = coded if len(context.embedding) else (coded + base) % context.alphabet
        return known

    def uniform(self, part: str, sizes: Integers, values: Integers) -> Integers:
        return self._decode(self._stream.model.Uniform(), sizes.astype(np.int32)) if len(values) else values

    def _decode(self, family: Any, parameters: Any) -> Integers:
        try:
            return np.asarray(self._decoder.decode(family, parameters), np.int32)
        except AssertionError as error:  # what constriction raises for a point outside every symbol's range
            raise DamagedPayloadError from error


def magnitude_classes(indices: Integers) -> Integers:
    return _CLASS_OF_MAGNITUDE.take(np.abs(indices))


def code_indices(channel: Channel, context: Context, indices: Integers) -> Integers:
    """Signed integers: first the class of each magnitude, then the sign and the offset in its class of all but 0."""
    classes = channel.symbols(context, magnitude_classes(indices))
    used = np.flatnonzero(classes)
    lowest, above = _MAGNITUDE_EDGES[classes[used]], _MAGNITUDE_EDGES[classes[used] + 1]
    rest = 2 * (np.abs(indices[used]) - lowest) + (indices[used] < 0)
    rest = channel.uniform(context.part, 2 * (above - lowest), rest)
    coded = np.zeros(len(indices), np.int32)
    coded[used] = (lowest + rest // 2) * (1 - 2 * (rest % 2))
    return coded


def code_number(channel: Channel, part: str, size: int, value: int) -> int:
    return int(channel.uniform(part, np.array([size], np.int32), np.array([value], np.int32))[0])


def in_sequence(part: str, embedding: Integers, history: int, side: Integers) -> Context:
    """Symbols that are coded one by one, each seeing the `history` before it."""
    turns = np.arange(side.shape[1], dtype=np.int32)
    neighbours = np.maximum(turns - np.arange(1, history + 1, dtype=np.int32)[:, None], -1)
    return Context(part, embedding.shape[1] - 1, turns, neighbours, side, embedding)


def rows(*inputs: Any) -> Integers:
    """Side inputs from integer or boolean arrays and constants, broadcast against each other."""
    stacked = np.empty((len(inputs), *np.broadcast_shapes(*map(np.shape, inputs))), np.int32)
    for row, values in zip(stacked, inputs, strict=True):
        row[...] = values
    return stacked.reshape(len(inputs), -1)


class Shape(NamedTuple):
    """The numbers of inputs and outputs that a packet's syntax needs a network to have."""

    inputs: int
    outputs: int

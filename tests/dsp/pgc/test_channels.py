import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pitchgraph.dsp.pgc import channels
from pitchgraph.dsp.pgc.integer_network import MAX_ACTIVATION, MAX_WEIGHT, MAX_WIDTH, TOTAL, Network

pytest.importorskip("constriction")


def random_layers(random, widths, largest):
    pairs = zip(widths[1:], widths, strict=False)
    return [tuple(random.integers(-largest, largest + 1, s, np.int32) for s in (pair, pair[0])) for pair in pairs]


def plain_outputs(layers, values):
    values = values.astype(object)  # Python's integers cannot overflow
    for depth, (weights, bias) in enumerate(layers, 1):
        sums = weights.astype(object) @ values + 256 * bias[:, None].astype(object)
        values = ((sums + 128) // 256).clip(0 if depth < len(layers) else -MAX_ACTIVATION, MAX_ACTIVATION)
    return values.astype(int)


@pytest.mark.parametrize("cases", [1, 9, 260])
def test_the_network_is_exact(cases):
    random = np.random.default_rng(cases)
    layers, inputs = random_layers(random, [7, 10, 10, 5], 300), random.integers(-500, 500, (7, cases), np.int32)
    np.testing.assert_array_equal(Network.of(layers).outputs(inputs), plain_outputs(layers, inputs))


def test_the_largest_network_does_not_overflow():
    layers = [(np.full((MAX_WIDTH, MAX_WIDTH), MAX_WEIGHT, np.int32), np.full(MAX_WIDTH, MAX_WEIGHT, np.int32))] * 2
    assert (Network.of(layers).outputs(np.full((MAX_WIDTH, 9), MAX_ACTIVATION, np.int32)) == MAX_ACTIVATION).all()


def test_frequencies_are_a_softmax_in_whole_numbers():
    random = np.random.default_rng(0)
    network = Network.of(random_layers(random, [4, 8, 8, 6], 400))
    inputs = random.integers(-300, 300, (4, 200), np.int32)
    counts, powers = network.frequencies(inputs) + 1, 2.0 ** (network.outputs(inputs).T / 64)
    assert (counts == counts.round()).all()
    assert (counts.sum(axis=1) == TOTAL).all()
    np.testing.assert_allclose(counts / TOTAL, powers / powers.sum(axis=1, keepdims=True), atol=1e-4)


def plain_range_decode(payload, tables):
    """The decoder of docs/pgc.md in Python's integers. Each table holds the frequencies of one symbol's values."""
    words = [int.from_bytes(payload[at : at + 4].ljust(4, b"\0"), "big") for at in range(0, len(payload) + 400, 4)]
    point, width, values = words.pop(0) << 32 | words.pop(0), 2**64 - 1, []
    for table in tables:
        scale, value, below = width >> 24, 0, 0
        while below + table[value] <= point // scale:
            below, value = below + table[value], value + 1
        values.append(value)
        point, width = point - scale * below, scale * table[value]
        if width < 2**32:
            point, width = point << 32 | words.pop(0), width << 32
    return values


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.integers(1, 40))
def test_a_decoder_without_floats_reads_what_constriction_writes(seed, count):
    random = np.random.default_rng(seed)
    networks = {"part": Network.of(random_layers(random, [3, 8, 8, 5], 500))}
    embedding, side = random.integers(-99, 99, (1, 6), np.int32), random.integers(-99, 99, (1, count), np.int32)
    context, symbols = channels.in_sequence("part", embedding, 2, side), random.integers(0, 5, count, np.int32)
    sizes = random.integers(2, 70000, 3, np.int32)
    numbers, writer = (sizes * random.random(3)).astype(np.int32), channels.Writer(networks)
    writer.symbols(context, symbols)
    writer.uniform("part", sizes, numbers)

    tables = (networks["part"].frequencies(context.cases(symbols, context.order())[0]) + 1).astype(int).tolist()
    tables += [[TOTAL // size] * (size - 1) + [TOTAL - TOTAL // size * (size - 1)] for size in sizes.tolist()]
    assert plain_range_decode(writer.payload(), tables) == [*symbols, *numbers]
    assert 8 * len(writer.payload()) <= writer.bits["part"] + 48
    reader = channels.Reader(networks, writer.payload())
    assert [*reader.symbols(context, 0 * symbols), *reader.uniform("part", sizes, 0 * numbers)] == [*symbols, *numbers]

"""The syntax of a packet of the MDCT coder, and what its networks see. All of it is in integers."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pitchgraph.dsp.jit import kernel
from pitchgraph.dsp.pgc import channels
from pitchgraph.dsp.pgc.channels import MAGNITUDE_CLASSES, MAGNITUDE_INPUTS, RELATIVE, Channel, Context, Shape, rows
from pitchgraph.dsp.pgc.contour_coding import CONTOUR_SHAPE, MILLIHERTZ, code_contour
from pitchgraph.dsp.pgc.integer_network import UNIT, Integers, Network
from pitchgraph.dsp.pgc.spectrum_coding import GAINS, LEVELS, PER_DB, FrameLayout, headroom, is_coded
from pitchgraph.dsp.pgc.switched_mdct import MAX_BEND
from pitchgraph.streams import Indices
from pitchgraph.streams.bitstream import BLOCK, CODER_RATE, KNOTS, SHORTEST, SPECTRUM_BANDS, SPLITS, Spectra

_BENDS = np.arange(-MAX_BEND, MAX_BEND + 1)
_BEND_INPUTS = np.array([[*_BENDS, 0], [*np.abs(_BENDS), 0], [*2 * (_BENDS != 0), 0]], np.int32) * (UNIT // 2)
_SPLIT_INPUTS = np.array([[*(len(s) * UNIT // 2 for s in SPLITS), 0], [*(s[-1] // 6 for s in SPLITS), 0]], np.int32)
_SPLIT_HISTORY, _BEND_HISTORY = 3, 4
_LEVEL_NEIGHBOURS = (
    (-1, 0),
    *((0, bands) for bands in (-1, -2, -3)),
    *((-1, bands) for bands in (-2, -1, 1, 2)),
    *((-2, bands) for bands in (-1, 0, 1)),
    (-3, 0),
)
"""As (frames, bands) from a level."""
_PASS_OF_BIN = np.array([0, 2, 1, 3])  # a frame's bins are coded in four passes, so a decoder takes many at once
_SAME_FRAME = [(0, bins) for bins in range(-6, 7) if bins]
_INDEX_NEIGHBOURS = np.array([*_SAME_FRAME, *((-1, n) for n in range(-2, 3)), *((-2, n) for n in range(-1, 2))])
_FILLING_NEIGHBOURS = np.array([*_SAME_FRAME, *((frames, n) for frames in (-1, 1) for n in range(-2, 3))])
"""Both as (frames, bins) from a coefficient."""
_SIDE_INPUTS, _PITCH_INPUTS, _PASS_INPUTS = 15, 4, 3  # the pitch's are the last of the side inputs
_BANDS_WITH_HARMONICS = 11  # up to 4.2 kHz; above that a pitch saves too little to be worth the time to judge it
_HEADROOM_RANGE = (-40 * PER_DB, 60 * PER_DB)
_PITCH_BITS = 4.5  # about what it takes to send a frame's pitch

SHAPES = {
    "switching": Shape(len(_SPLIT_INPUTS) * _SPLIT_HISTORY + 1, len(SPLITS)),
    "warp": Shape(len(_BEND_INPUTS) * _BEND_HISTORY + 2, len(_BENDS)),
    "contour": CONTOUR_SHAPE,
    "envelope": Shape(len(_LEVEL_NEIGHBOURS) + 8, LEVELS),
    "spectrum": Shape(len(_INDEX_NEIGHBOURS) + _SIDE_INPUTS + _PASS_INPUTS, MAGNITUDE_CLASSES),
    "filling": Shape(len(_FILLING_NEIGHBOURS) + _SIDE_INPUTS + 2, 2),
}


def code_packet(channel: Channel, blocks: Spectra) -> Spectra:
    """A decoder passes silence of the packet's length."""
    count = len(blocks)
    gain = channels.code_number(channel, "spectrum", GAINS, blocks.gain[0])
    context = channels.in_sequence("switching", _SPLIT_INPUTS, _SPLIT_HISTORY, rows(np.zeros(count)))
    split = channel.symbols(context, blocks.split)
    layout = FrameLayout(split)
    bends, pitch = np.zeros_like(blocks.bends), np.zeros(len(layout.lengths), np.int32)
    if channels.code_number(channel, "warp", 2, bool(blocks.bends.any())):
        side = rows(_SPLIT_INPUTS[0, split, None], np.arange(KNOTS) * UNIT)
        context = channels.in_sequence("warp", _BEND_INPUTS, _BEND_HISTORY, side)
        bends = channel.symbols(context, blocks.bends.ravel() + MAX_BEND).reshape(count, KNOTS) - MAX_BEND
    if channels.code_number(channel, "contour", 2, bool(blocks.pitch.any())):
        pitch = code_contour(channel, blocks.pitch[layout.used], 1, rows(_sizes(layout)))
    levels = channel.symbols(_level_context(layout), blocks.levels[layout.used].ravel()).reshape(-1, SPECTRUM_BANDS)
    coded, context = _index_context(layout, levels, pitch, gain)
    indices = np.zeros(count * BLOCK, np.int32)
    indices[coded] = channels.code_indices(channel, context, blocks.indices.ravel()[coded])
    sent = (indices.reshape(count, BLOCK), split, bends, layout.in_slots(pitch), layout.in_slots(levels))
    return Spectra(np.full(count, gain, np.int32), *sent, blocks.coefficients)


def with_paying_pitch(networks: Mapping[str, Network], blocks: Spectra, layout: FrameLayout) -> Spectra:
    """The blocks with a pitch left only in the frames where it saves more bits as a context than it takes."""
    levels, pitch = blocks.levels[layout.used], blocks.pitch[layout.used]
    if not pitch.any():
        return blocks
    coded, context = _index_context(layout, levels, pitch, int(blocks.gain[0]))
    judged = np.flatnonzero((pitch[layout.frame[coded]] > 0) & (layout.band[coded] < _BANDS_WITH_HARMONICS))
    inputs, classes = context.cases(channels.magnitude_classes(blocks.indices.ravel()[coded]), judged)
    with_pitch = channels.code_lengths(networks["spectrum"].frequencies(inputs), classes)
    inputs[-_PASS_INPUTS - _PITCH_INPUTS : -_PASS_INPUTS] = 0
    saved = channels.code_lengths(networks["spectrum"].frequencies(inputs), classes) - with_pitch
    pays = np.bincount(layout.frame[coded[judged]], saved, len(pitch)) > _PITCH_BITS
    return replace(blocks, pitch=layout.in_slots(pitch * pays))


def filling_inputs(blocks: Spectra, layout: FrameLayout) -> Integers:
    """What the noise filling sees of each coefficient: unlike the probability model, it has the next frame too."""
    everywhere = np.arange(len(layout.frame))
    sizes = MAGNITUDE_INPUTS[0].take(channels.magnitude_classes(blocks.indices.ravel()))
    inputs = np.empty((SHAPES["filling"].inputs, len(sizes)), np.int32)
    around, side = inputs[: len(_FILLING_NEIGHBOURS)], inputs[len(_FILLING_NEIGHBOURS) : -2]
    _gather(layout.lengths, layout.starts, layout.frame, everywhere, _FILLING_NEIGHBOURS, sizes, 0, around)
    _fill_side(layout, everywhere, blocks.levels[layout.used], blocks.pitch[layout.used], int(blocks.gain[0]), side)
    band_means = 2 * np.add.reduceat(sizes, layout.cell_starts[:-1]) // np.diff(layout.cell_starts)
    inputs[-2], inputs[-1] = sizes, band_means[layout.cell]
    return inputs


def _sizes(layout: FrameLayout) -> Integers:
    """The frames' lengths on a logarithmic scale."""
    return np.asarray(np.searchsorted(SHORTEST << np.arange(4), layout.lengths) * UNIT - UNIT, np.int32)


def _level_context(layout: FrameLayout) -> Context:
    frame, band = np.divmod(np.arange(len(layout.lengths) * SPECTRUM_BANDS), SPECTRUM_BANDS)
    frames, bands = np.array(_LEVEL_NEIGHBOURS).T[:, :, None] + np.array([frame, band])[:, None]
    neighbours = np.where((frames >= 0) & (bands >= 0) & (bands < SPECTRUM_BANDS), frames * SPECTRUM_BANDS + bands, -1)
    neighbours[0, :SPECTRUM_BANDS] = neighbours[1, :SPECTRUM_BANDS]  # the first frame has only the band below
    sizes, top = _sizes(layout), SPECTRUM_BANDS - 1
    edges = (UNIT * is_edge for is_edge in (frame == 0, band == 0, band == 1, band == top))
    side = rows(sizes[frame], sizes[np.maximum(frame - 1, 0)], (2 * band - top) * UNIT // 8, *edges)
    return Context("envelope", LEVELS, (3 * frame + band).astype(np.int32), neighbours.astype(np.int32), side, RELATIVE)


def _index_context(layout: FrameLayout, levels: Integers, pitch: Integers, gain: int) -> tuple[Indices, Context]:
    """The coefficients that are sent, and their context."""
    coded = np.flatnonzero(is_coded(levels, gain).ravel()[layout.cell])
    position = np.full(len(layout.frame), -1, np.int32)
    position[coded] = np.arange(len(coded))
    neighbours = np.empty((len(_INDEX_NEIGHBOURS), len(coded)), np.int32)
    _gather(layout.lengths, layout.starts, layout.frame, coded, _INDEX_NEIGHBOURS, position, -1, neighbours)
    passes, side = _PASS_OF_BIN[coded & 3], np.empty((_SIDE_INPUTS + _PASS_INPUTS, len(coded)), np.int32)
    _fill_side(layout, coded, levels, pitch, gain, side[:_SIDE_INPUTS])
    side[_SIDE_INPUTS:] = (passes > np.arange(_PASS_INPUTS)[:, None]) * np.int32(UNIT)
    turns = (4 * layout.frame[coded] + passes).astype(np.int32)
    return coded, Context("spectrum", MAGNITUDE_CLASSES, turns, neighbours, side, MAGNITUDE_INPUTS)


@kernel
def _gather(
    lengths: Indices,
    starts: Indices,
    frames: Indices,
    at: Indices,
    offsets: Indices,
    values: Integers,
    missing: int,
    found: Integers,
) -> None:
    """For coefficients `at`: the values so many (frames, bins) from their frequency, or `missing` if there are none."""
    for n in range(len(offsets)):
        row, frame, start, length, other_start, halvings = found[n], -1, 0, 0, 0, 0
        for case in range(len(at)):
            if frames[at[case]] != frame:
                frame, other = frames[at[case]], frames[at[case]] + offsets[n, 0]
                start, length = starts[frame], 0
                if 0 <= other < len(lengths):
                    length, other_start, halvings = lengths[other], starts[other], 1
                    while length << halvings < 16 * lengths[frame]:
                        halvings += 1
            near = ((16 * (at[case] - start) + 8) >> halvings) + offsets[n, 1]
            row[case] = values[other_start + near] if 0 <= near < length else missing


def _fill_side(layout: FrameLayout, at: Indices, levels: Integers, pitch: Integers, gain: int, side: Integers) -> None:
    frame, band = np.ogrid[: len(levels), :SPECTRUM_BANDS]
    before, after = np.maximum(frame - 1, 0), np.minimum(frame + 1, len(levels) - 1)
    lower, upper = np.maximum(band - 1, 0), np.minimum(band + 1, SPECTRUM_BANDS - 1)
    above = headroom(levels, gain).clip(*_HEADROOM_RANGE) * 2
    sizes = np.concatenate(([-3 * UNIT], _sizes(layout), [-3 * UNIT]))
    by_cell = rows(
        *(above, above[frame, lower], above[frame, upper], above[before, band], above[after, band]),
        *(sizes[frame + 1], sizes[frame], sizes[frame + 2]),
        (2 * band - SPECTRUM_BANDS) * UNIT // 8,
    )
    cells, frames = layout.cell[at], layout.frame[at]
    by_cell.take(cells, axis=1, out=side[: len(by_cell)], mode="clip")
    within = at - layout.cell_starts[cells]
    side[len(by_cell)] = (2 * within + 1) * UNIT // np.diff(layout.cell_starts)[cells] - UNIT
    _frequency_inputs(layout.bin[at], layout.lengths[frames], MILLIHERTZ[pitch][frames], side[len(by_cell) + 1 :])


@kernel
def _frequency_inputs(bins: Indices, lengths: Indices, f0: Integers, inputs: Integers) -> None:
    """How far a bin is below 1 kHz; then if it has a pitch: 1, two measures of nearness to a harmonic, and which."""
    for case in range(len(bins)):
        inputs[0, case] = max(2 * UNIT - 16 * UNIT * bins[case] // lengths[case], 0)
        spacing = f0[case]
        if spacing > 0:
            bin_width = 1000 * CODER_RATE // (2 * lengths[case])
            centre = (2 * bins[case] + 1) * bin_width // 2
            number = max((centre + spacing // 2) // spacing, 1)
            distance = abs(centre - number * spacing)
            inputs[1, case] = UNIT
            inputs[2, case] = max(UNIT - 4 * UNIT * distance // spacing, -UNIT)
            inputs[3, case] = max(2 * UNIT - UNIT * distance // bin_width, -UNIT)
            inputs[4, case] = min(number, 32) * UNIT // 8
        else:
            inputs[1, case] = inputs[2, case] = inputs[3, case] = inputs[4, case] = 0

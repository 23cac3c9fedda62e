"""Transform coding of the harmonic coder's envelope, and the syntax of its packets.

A block's levels go through a KLT across bands and a DCT along time. What the last decoded frame of the block before
predicts is taken off, and the rest is quantised with one step.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from pitchgraph.dsp.pgc import channels
from pitchgraph.dsp.pgc.channels import MAGNITUDE_CLASSES, MAGNITUDE_INPUTS, Channel, Context, Shape, rows
from pitchgraph.dsp.pgc.contour_coding import CONTOUR_SHAPE, code_contour
from pitchgraph.dsp.pgc.integer_network import UNIT, Integers
from pitchgraph.streams import Floats, Samples
from pitchgraph.streams.bitstream import ENVELOPE_BANDS, ENVELOPE_FRAMES, Envelopes

GAINS = 256
PITCH_STRIDE = 2
"""Pitches are sent in steps of 20 cents."""
_GAINS_PER_OCTAVE = 16
_FINEST_STEP = 2.0**-11
_DCT = scipy.fft.dct(np.eye(ENVELOPE_FRAMES), norm="ortho", axis=0)
_NEIGHBOURS = np.array(
    [
        *((0, 0, -back) for back in range(1, 7)),
        *((0, -1, aside) for aside in range(-3, 4)),
        *((0, -2, aside) for aside in range(-1, 4)),
        (0, -3, 0), (0, -3, 1), (0, 1, -5), (0, 1, -6),
        (-1, 0, -1), (-1, 0, 0), (-1, 0, 1), (-1, 1, 0),
    ]
)  # fmt: skip
"""As (blocks, DCT terms, KLT terms) from an index."""

SHAPES = {"contour": CONTOUR_SHAPE, "envelope": Shape(len(_NEIGHBOURS) + 12, MAGNITUDE_CLASSES)}


class Transform(NamedTuple):
    basis: Floats
    """The KLT, shaped (bands, terms)."""
    prediction: Floats
    """Shaped (DCT terms, KLT terms): each coefficient's expected multiple of its KLT term in the frame before."""
    spreads: Integers
    """Shaped likewise: the logarithm of each coefficient's usual size, for the probability model."""

    def forward(self, levels: Samples) -> Floats:
        return np.asarray(_DCT @ levels @ self.basis)


def step_of(gain: int) -> float:
    return float(_FINEST_STEP * 2 ** (gain / _GAINS_PER_OCTAVE))


def last_frame(coefficients: Floats) -> Floats:
    """The KLT terms of a block's last frame."""
    return np.asarray(_DCT[:, -1] @ coefficients)


def quantised(transform: Transform, blocks: Envelopes, gain: int, dead_zone: float) -> Envelopes:
    """One packet's blocks with their indices. Their levels stay as they were."""
    step, indices, last = step_of(gain), np.zeros_like(blocks.indices), np.zeros(ENVELOPE_BANDS)
    for block, coefficients in enumerate(transform.forward(blocks.levels)):
        predicted = transform.prediction * last
        rest = ((coefficients - predicted) / step).clip(-channels.MAX_MAGNITUDE, channels.MAX_MAGNITUDE)
        indices[block] = np.trunc(rest + (0.5 - dead_zone) * np.sign(rest))
        last = last_frame(predicted + step * indices[block])
    return replace(blocks, gain=np.full(len(blocks), gain, np.int32), indices=indices)


def decoded(transform: Transform, blocks: Envelopes) -> Envelopes:
    """One packet's blocks with the levels that their indices stand for."""
    coefficients, last = blocks.indices * step_of(int(blocks.gain[0])), np.zeros(ENVELOPE_BANDS)
    for block in coefficients:
        block += transform.prediction * last
        last = last_frame(block)
    return replace(blocks, levels=(_DCT.T @ coefficients @ transform.basis.T).astype(np.float32))


def code_packet(channel: Channel, spreads: Integers, blocks: Envelopes) -> Envelopes:
    """A decoder passes silence of the packet's length."""
    gain = channels.code_number(channel, "envelope", GAINS, blocks.gain[0])
    first = rows(UNIT * (np.arange(blocks.pitch.size) == 0))
    pitch = code_contour(channel, blocks.pitch.ravel(), PITCH_STRIDE, first).reshape(blocks.pitch.shape)
    indices = channels.code_indices(channel, _context(spreads, pitch), blocks.indices.ravel())
    return replace(
        blocks, gain=np.full_like(blocks.gain, gain), pitch=pitch, indices=indices.reshape(-1, *spreads.shape)
    )


@cache
def _order(blocks: int) -> tuple[Integers, Integers]:
    """The turns, which run as a front from the lowest terms of the first block, and the neighbours."""
    shape = np.array([blocks, ENVELOPE_FRAMES, ENVELOPE_BANDS])
    at = np.indices(shape.tolist()).reshape(3, -1)
    near = at + _NEIGHBOURS[:, :, None]
    inside = ((near >= 0) & (near < shape[:, None])).all(axis=1)
    neighbours = np.where(inside, (near[:, 0] * ENVELOPE_FRAMES + near[:, 1]) * ENVELOPE_BANDS + near[:, 2], -1)
    return (5 * at[0] + 4 * at[1] + at[2]).astype(np.int32), neighbours.astype(np.int32)


def _context(spreads: Integers, pitch: Integers) -> Context:
    block, term, band = np.ogrid[: len(pitch), :ENVELOPE_FRAMES, :ENVELOPE_BANDS]
    voiced = pitch > 0
    count, edges = voiced.sum(axis=1), (voiced[:, 1:] != voiced[:, :-1]).sum(axis=1)
    mean_pitch = pitch.sum(axis=1) // np.maximum(count, 1)
    movement = (np.minimum(np.abs(np.diff(pitch)), 16) * (voiced[:, 1:] & voiced[:, :-1])).sum(axis=1)
    side = rows(
        spreads,
        term * UNIT // 8,
        band * UNIT // 32,
        UNIT * (block == 0),
        UNIT * (term == 0),
        UNIT * (term == 1),
        UNIT * (band == 0),
        UNIT * np.maximum(6 - band, 0) // 3,
        *(value[block] for value in (count * UNIT // 4, edges * UNIT, mean_pitch // 3, 2 * movement)),
    )
    return Context("envelope", MAGNITUDE_CLASSES, *_order(len(pitch)), side, MAGNITUDE_INPUTS)

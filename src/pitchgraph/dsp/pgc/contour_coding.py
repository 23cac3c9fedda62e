"""F0 as whole steps on a logarithmic scale, and the syntax of a run of such steps."""

import numpy as np

from pitchgraph.dsp.pgc.channels import Channel, Shape, in_sequence
from pitchgraph.dsp.pgc.integer_network import UNIT, Integers
from pitchgraph.streams import Floats

STEP_CENTS = 10
PITCHES = 720
"""Pitch 0 is unvoiced, pitch 1 is 40 Hz and the highest is 2,530 Hz."""
_STEP_MILLIONTHS = 1_005_793  # 10 cents
_LARGEST_CHANGE = 15  # steps; a larger one is a leap, after which the pitch is sent whole
_UNVOICED, _LEAP, _NO_CHANGE = 0, 1, 2 + _LARGEST_CHANGE
_CHANGES = np.arange(-_LARGEST_CHANGE, _LARGEST_CHANGE + 1)
_EMBEDDING = np.array(
    [
        [-UNIT, UNIT, *np.full(len(_CHANGES), UNIT), 0],
        [0, 2 * UNIT, *np.abs(_CHANGES) * UNIT // 4, 0],
        [0, 0, *_CHANGES * UNIT // 4, 0],
    ],
    np.int32,
)
_HISTORY = 5
CONTOUR_SHAPE = Shape(len(_EMBEDDING) * _HISTORY + 1, _EMBEDDING.shape[1] - 1)


def _millihertz() -> Integers:
    table = [0, 40_000]
    while len(table) < PITCHES:
        table.append((table[-1] * _STEP_MILLIONTHS + 500_000) // 1_000_000)
    return np.array(table, np.int32)


MILLIHERTZ = _millihertz()
"""Each pitch's frequency. It is built from integers, since probabilities depend on it."""


def hertz(pitch: Integers) -> Floats:
    return np.asarray(MILLIHERTZ[pitch] / 1000)


def unrounded_pitch(f0: Floats) -> Floats:
    """For voiced frames; beyond the scale, its ends."""
    return np.asarray(np.interp(1000 * f0, MILLIHERTZ[1:], np.arange(1, PITCHES)))


def nearest_pitch(f0: Floats, stride: int = 1) -> Integers:
    """The nearest pitch that is a multiple of `stride`."""
    steps = np.rint(unrounded_pitch(f0) / stride).clip(1, (PITCHES - 1) // stride)
    return np.where(f0 > 0, stride * steps, 0).astype(np.int32)


def code_contour(channel: Channel, pitch: Integers, stride: int, side: Integers) -> Integers:
    """Pitches that are multiples of `stride`, each as its change since the last voiced one."""
    steps, symbols = pitch // stride, np.full(len(pitch), _UNVOICED, np.int32)
    changes = np.diff(steps[steps > 0], prepend=-PITCHES)
    symbols[steps > 0] = np.where(np.abs(changes) > _LARGEST_CHANGE, _LEAP, changes + _NO_CHANGE)
    symbols = channel.symbols(in_sequence("contour", _EMBEDDING, _HISTORY, side), symbols)
    leaps, highest = symbols == _LEAP, (PITCHES - 1) // stride
    targets = iter(channel.uniform("contour", np.full(leaps.sum(), highest + 1, np.int32), steps[leaps]))
    coded, last = np.zeros(len(pitch), np.int32), 0
    for frame in np.flatnonzero(symbols != _UNVOICED):
        last = min(max(next(targets) if leaps[frame] else last + symbols[frame] - _NO_CHANGE, 1), highest)
        coded[frame] = stride * last
    return coded

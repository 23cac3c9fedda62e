"""Chooses each packet's gain, so that quality is steady and the file keeps to its bit rate."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pitchgraph.dsp.pgc.integer_network import Integers

_MEMORY_SECONDS = 5.0  # over which the signal's demand for bits is averaged; longer than a phrase and its pause
_PAYBACK_SECONDS = 4.0  # over which a surplus is spent or a debt is paid
_MOST_SAVED_SECONDS = 2.5  # of bits; what a long silence saves beyond that is given up
_LARGEST_PACKET_SHARE = 2.5  # of the mean
_PROMISE_SECONDS = 10.0  # from this length on, a file keeps to the tolerance
_TOLERANCE = 1.04  # of the bit rate; the promise is 1.05, and the rest is room for the last packet and the end
_EARLY_CREDIT = 0.08  # seconds of bits that may be borrowed for each second still to go until the promise holds
_BITS_PER_NONZERO, _BITS_PER_DOUBLING = 4.2, 0.9
_SEARCHES = 6
_LEAST_GUESS_FACTOR = 0.7  # silence takes far less than the guess, which says nothing about the sound after it
_GUESS_ADAPTATION = 0.3  # the share of a guess's error that corrects the next


def rough_bits(indices: Integers) -> float:
    """About what a probability model takes for these indices."""
    sizes = np.abs(indices[indices != 0])
    return float(_BITS_PER_NONZERO * len(sizes) + _BITS_PER_DOUBLING * np.log2(sizes).sum())


class GainScale(NamedTuple):
    """A coder's gains, from 0 for the finest step to `levels - 1` for the coarsest."""

    levels: int
    usual: int
    per_halving: float
    """How much more gain about halves the bits."""


class RateControl:
    def __init__(self, bitrate: float, scale: GainScale, fixed_bits: int) -> None:
        self._bitrate, self._scale, self._gain = bitrate, scale, scale.usual
        self._guess_factor = 1.0
        self._seconds, self._spent, self._saved = 0.0, float(fixed_bits), -float(fixed_bits)
        self._demand, self._remembered = 0.0, 0.0  # the bits that recent packets would take at gain 0, and their time

    def choose(self, seconds: float, guess_at: Callable[[int], float], bits_at: Callable[[int], int]) -> int | None:
        """The gain for a packet with so many seconds of input, or None if no gain makes it small enough.

        The search runs on a quick guess of the packet's size, and its real size is measured only to keep the limit.
        """
        scale, gain = self._scale, self._gain
        allowed = self._bitrate + self._saved / _PAYBACK_SECONDS
        allowed = max(allowed, self._bitrate / 4) * max(self._remembered + seconds, 1e-3)
        for _ in range(_SEARCHES):
            demand = self._demand + self._guess_factor * guess_at(gain) * 2 ** (gain / scale.per_halving)
            wanted = min(max(round(scale.per_halving * math.log2(demand / allowed)), 0), scale.levels - 1)
            gain, change = wanted, wanted - gain
            if abs(change) <= scale.per_halving / 16:
                break
        limit = self._limit(seconds)
        while (bits := bits_at(gain)) > limit:
            if gain == scale.levels - 1:
                return None
            raised = scale.per_halving * math.log2(min(bits / max(limit, 1), 16))
            gain = min(gain + max(math.ceil(raised), math.ceil(scale.per_halving / 8)), scale.levels - 1)
        self._gain = gain
        factor = max(bits / guess_at(gain), _LEAST_GUESS_FACTOR)
        self._guess_factor *= (factor / self._guess_factor) ** _GUESS_ADAPTATION
        return gain

    def spend(self, seconds: float, bits: int) -> None:
        """Account for the packet as it is written."""
        self._seconds += seconds
        self._spent += bits
        self._saved = min(self._saved + self._bitrate * seconds - bits, self._bitrate * _MOST_SAVED_SECONDS)
        kept = math.exp(-seconds / _MEMORY_SECONDS)
        self._demand = kept * (self._demand + bits * 2 ** (self._gain / self._scale.per_halving))
        self._remembered = kept * (self._remembered + seconds)

    def _limit(self, seconds: float) -> float:
        end = self._seconds + seconds
        credit = _EARLY_CREDIT * max(_PROMISE_SECONDS - end, 0)
        room = self._bitrate * (_TOLERANCE * end + credit) - self._spent
        return min(room, self._bitrate * _LARGEST_PACKET_SHARE * max(seconds, 0.5))

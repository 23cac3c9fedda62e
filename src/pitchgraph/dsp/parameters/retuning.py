"""Gives harmonic frames another contour or another speed. Their phases must follow, or the old pitch is still heard."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pitchgraph.dsp.parameters.harmonic_model import cycles_between
from pitchgraph.dsp.tracks import joined
from pitchgraph.streams import Floats, Samples
from pitchgraph.streams.coding import Harmonics, HarmonicsLayout


def _turned(phase: Samples | Floats, cycles: Floats) -> Floats:
    """The phases once the fundamental has gone on by so many cycles, which keeps the waveform's shape."""
    orders = np.arange(1, phase.shape[1] + 1)
    return np.asarray((phase + 2 * np.pi * orders * (cycles[:, None] % 1) + np.pi) % (2 * np.pi) - np.pi)


class PhaseFollower:
    """Turns the phases of consecutive frames by the cycles that a new contour has gained on the old one."""

    def __init__(self, hop: float) -> None:
        self._hop, self._last_old, self._last_new, self._lead = hop, 0.0, 0.0, 0.0

    def follow(self, phase: Samples, old_f0: Floats, new_f0: Floats) -> Samples:
        old, new = np.concatenate(([self._last_old], old_f0)), np.concatenate(([self._last_new], new_f0))
        gained = (cycles_between(new, self._hop) - cycles_between(old, self._hop)) * joined(old)
        lead = np.cumsum(np.concatenate(([self._lead], gained)))
        self._last_old, self._last_new, self._lead = float(old[-1]), float(new[-1]), float(lead[-1])
        return np.where(lead[1:, None] == 0, phase, _turned(phase, lead[1:]).astype(np.float32))


class SpeedChanger:
    """Output frame j is the input at frame `j * speed`, with the phases that its F0 reaches by then."""

    def __init__(self, layout: HarmonicsLayout, speed: Fraction) -> None:
        self._layout, self._speed = layout, speed
        self._removing, self._restoring = _Cycles(layout.hop), _Cycles(layout.hop)
        self._kept, self._first, self._done = Harmonics.empty(), 0, 0

    def push(self, frames: Harmonics, total: int | None) -> Harmonics:
        """`total` is the number of output frames in all, once the input has ended."""
        if len(frames):
            shapes = _turned(frames.phase, -self._removing.until(frames.f0)).astype(np.float32)
            self._kept = Harmonics.join([self._kept, replace(frames, phase=shapes)])
        kept, last = self._kept, len(self._kept) - 1
        stop = math.ceil((self._first + last) / self._speed) if total is None else total
        if stop <= self._done:
            return Harmonics.empty()
        points = np.arange(self._done, stop) * self._speed.numerator / self._speed.denominator - self._first
        left = np.minimum(points.astype(np.int64), last)
        before, after, part = kept[left], kept[np.minimum(left + 1, last)], np.minimum(points - left, 1)
        noise = before.noise + part[:, None] * (after.noise - before.noise)
        part = np.where(joined(np.stack((before.f0, after.f0)))[0], part, np.rint(part))
        f0, weights = before.f0 + part * (after.f0 - before.f0), part[:, None]
        shares = before.amplitude * (1 - weights), after.amplitude * weights
        shapes = np.angle(shares[0] * np.exp(1j * before.phase) + shares[1] * np.exp(1j * after.phase))
        phase = _turned(shapes, self._restoring.until(f0))
        spent = min(math.floor(stop * self._speed) - self._first, last)
        self._kept, self._first, self._done = kept[spent:], self._first + spent, stop
        values = {"amplitude": shares[0] + shares[1], "phase": phase, "noise": noise}
        return replace(self._layout.silence(len(f0)), f0=f0, **{k: v.astype(np.float32) for k, v in values.items()})


class _Cycles:
    """The integral of F0 from the start of a stream."""

    def __init__(self, hop: float) -> None:
        self._hop, self._last_f0, self._cycles = hop, 0.0, 0.0

    def until(self, f0: Floats) -> Floats:
        between = cycles_between(np.concatenate(([self._last_f0], f0)), self._hop)
        cycles = np.cumsum(np.concatenate(([self._cycles], between)))[1:]
        self._last_f0, self._cycles = float(f0[-1]), float(cycles[-1])
        return cycles

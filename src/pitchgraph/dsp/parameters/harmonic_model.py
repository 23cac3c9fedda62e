"""Harmonics that follow a contour: measuring them, predicting them from frame to frame, and playing them.

Around its instant a frame stands for the sum over h of amplitude[h] * cos(phase[h] + 2 pi h * cycles), where cycles is
the integral of F0 from that instant. F0 runs straight to a neighbour that is `joined`, and else holds.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pitchgraph.dsp.jit import kernel
from pitchgraph.dsp.tracks import LEAP
from pitchgraph.streams import Floats, Samples
from pitchgraph.streams.coding import MAX_INDEX, Symbols

Phasors = NDArray[np.complex128]


def cycles_between(f0: Floats, hop: float) -> Floats:
    return np.asarray((f0[:-1] + f0[1:]) * (hop / 2))


@kernel
def _neighbour(here: float, there: float) -> float:
    return there if max(here, there) < LEAP * min(here, there) else here


@kernel
def measure(
    samples: Samples, centres: Floats, f0: Floats, spacing: float, periods: int, highest: float, columns: int
) -> Phasors:
    """Each frame's harmonics: the Fourier transform in warped time, under a Hann window of whole periods.

    The integral over warped time is taken at the input's own samples, weighted by the speed of the warp, so nothing is
    resampled. Where `samples` ends, the window moves inwards. `f0` and `highest` are in cycles a sample, frames are
    `spacing` samples apart, and `f0` has as many more frames on each side as a whole window can span.
    """
    context = (len(f0) - len(centres)) // 2
    phasors = np.zeros((len(centres), columns), np.complex128)
    for frame in range(len(centres)):
        around = f0[frame : frame + 2 * context + 1].copy()
        if around[context] == 0:
            continue
        for step in range(1, context + 1):
            for side in (-1, 1):
                inner, outer = context + side * (step - 1), context + side * step
                unbroken = around[inner] == f0[frame + inner]
                around[outer] = _neighbour(around[inner], around[outer]) if unbroken else around[inner]
        reach = min(periods / around.min(), context * spacing) - 1e-6
        first = max(math.ceil(centres[frame] - reach), 0)
        heard = samples[first : math.floor(centres[frame] + reach) + 1]
        if not len(heard):
            continue
        cycles, speed = _cycles(around, spacing, first - centres[frame], len(heard))
        middle = min(max(0.0, cycles[0] + periods / 2), cycles[-1] - periods / 2)
        if cycles[-1] - cycles[0] < periods:
            middle = (cycles[0] + cycles[-1]) / 2
        low, high = np.searchsorted(cycles, middle - periods / 2), np.searchsorted(cycles, middle + periods / 2)
        weights = np.cos((cycles[low:high] - middle) * (np.pi / periods)) ** 2 * speed[low:high]
        # A harmonic too near half the sample rate cannot be told from its mirror image.
        count = int(min(highest / around[context], 0.5 / around[context] - 1 / periods, columns))
        weighted = heard[low:high] * weights * (2 / max(weights.sum(), 1e-30))
        _demodulate(weighted, cycles[low:high], phasors[frame, : max(count, 0)])
    return phasors


@kernel
def _cycles(f0: Floats, spacing: float, start: float, count: int) -> tuple[Floats, Floats]:
    """The integral of F0 from the middle frame, and F0 itself, at samples from `start` past that frame."""
    middle = len(f0) // 2
    at_frames = np.zeros(len(f0))
    for frame in range(1, len(f0)):
        at_frames[frame] = at_frames[frame - 1] + (f0[frame - 1] + f0[frame]) * spacing / 2
    cycles, speed = np.empty(count), np.empty(count)
    for n in range(count):
        place = middle + (start + n) / spacing
        frame = min(max(int(place), 0), len(f0) - 2)
        speed[n] = f0[frame] + (place - frame) * (f0[frame + 1] - f0[frame])
        cycles[n] = at_frames[frame] - at_frames[middle] + (place - frame) * spacing * (f0[frame] + speed[n]) / 2
    return cycles, speed


@kernel
def _demodulate(weighted: Floats, cycles: Floats, phasors: Phasors) -> None:
    cosine, sine = np.cos(2 * np.pi * cycles), np.sin(2 * np.pi * cycles)
    real, imaginary = weighted, np.zeros(len(weighted))
    for harmonic in range(len(phasors)):
        real_sum, imaginary_sum = 0.0, 0.0
        for n in range(len(real)):
            x, y = real[n] * cosine[n] + imaginary[n] * sine[n], imaginary[n] * cosine[n] - real[n] * sine[n]
            real[n], imaginary[n] = x, y
            real_sum += x
            imaginary_sum += y
        phasors[harmonic] = complex(real_sum, imaginary_sum)


@kernel
def play(f0: Floats, amplitude: Samples, phase: Samples, centres: Floats, count: int) -> Floats:
    """The first `count` samples, with a straight fade from each frame to the next. `f0` is in cycles a sample."""
    samples = np.zeros(count)
    for frame in range(len(f0)):
        audible = min(amplitude.shape[1], math.ceil(0.5 / max(f0[frame], 1e-9)) - 1) if f0[frame] > 0 else 0
        while audible and amplitude[frame, audible - 1] == 0:
            audible -= 1
        if not audible:
            continue
        before, after = max(frame - 1, 0), min(frame + 1, len(f0) - 1)
        first, stop = max(math.ceil(centres[before]), 0), min(math.ceil(centres[after]), count)
        if stop <= first:
            continue
        spacing = (centres[after] - centres[before]) / (after - before)
        around = np.array([_neighbour(f0[frame], f0[before]), f0[frame], _neighbour(f0[frame], f0[after])])
        angles = 2 * np.pi * _cycles(around, spacing, first - centres[frame], stop - first)[0]
        cosine, sine = np.cos(angles), np.sin(angles)
        real, imaginary = np.zeros(len(angles)), np.zeros(len(angles))
        for harmonic in range(audible - 1, -1, -1):  # Horner's rule
            size, angle = np.float64(amplitude[frame, harmonic]), np.float64(phase[frame, harmonic])
            a, b = size * math.cos(angle), size * math.sin(angle)
            for n in range(len(real)):
                x, y = real[n] + a, imaginary[n] + b
                real[n], imaginary[n] = x * cosine[n] - y * sine[n], x * sine[n] + y * cosine[n]
        for n in range(len(real)):
            samples[first + n] += real[n] * (1 - abs(first + n - centres[frame]) / spacing)
    return samples


@kernel
def quantise_predicted(
    phasors: Phasors, cycles: Floats, retention: Floats, counts: NDArray[np.int64], step: float, last: Phasors
) -> tuple[Phasors, Symbols]:
    """Rounds what is left of each harmonic once the decoder's last value, turned on by the contour, is taken off."""
    decoded = np.zeros_like(phasors)
    indices = np.zeros((len(phasors), 2 * phasors.shape[1]), np.int32)
    for frame in range(len(phasors)):
        turn, rotation = np.exp(2j * np.pi * cycles[frame]), complex(retention[frame])
        for harmonic in range(counts[frame]):
            rotation *= turn
            predicted = last[harmonic] * rotation
            rest = (phasors[frame, harmonic] - predicted) / step
            real = min(max(np.rint(rest.real), -MAX_INDEX), MAX_INDEX)
            imaginary = min(max(np.rint(rest.imag), -MAX_INDEX), MAX_INDEX)
            indices[frame, 2 * harmonic], indices[frame, 2 * harmonic + 1] = real, imaginary
            decoded[frame, harmonic] = predicted + complex(real, imaginary) * step
        last = decoded[frame]
    return decoded, indices

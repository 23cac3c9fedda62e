"""Plays the harmonic part of a stream of frames."""

import math

import numpy as np

from pitchgraph.dsp.parameters.harmonic_model import play
from pitchgraph.engine.buffer import Reader
from pitchgraph.streams import Floats, sample_count
from pitchgraph.streams.coding import Harmonics, HarmonicsLayout


def centres(layout: HarmonicsLayout, start: int, stop: int) -> Floats:
    """The frames' instants, in samples."""
    spacing = layout.step * layout.rate
    return np.arange(start, stop, dtype=np.float64) * spacing.numerator / spacing.denominator


def next_frames(frames: Reader[Harmonics]) -> tuple[int, Harmonics, int, int]:
    """The number of the first frame that new samples depend on, those frames, and the samples' start and stop.

    After the last frame of the stream comes one more, which carries it on to the last sample.
    """
    layout = HarmonicsLayout.of(frames.info)
    first, last = frames.position, frames.end - 1
    chunk = frames.read(first, last + 1)
    frames.release(last)
    start, stop = (math.ceil(max(frame, 0) * layout.step * layout.rate) for frame in (first, last))
    if frames.closed and len(chunk):
        end = chunk[-1:]
        turn = 2 * np.pi * (end.f0[0] * layout.hop * np.arange(1, layout.harmonics + 1) % 1)
        chunk = Harmonics.join([chunk, Harmonics(**{**vars(end), "phase": (end.phase + turn).astype(np.float32)})])
        stop = sample_count(frames.duration, layout.rate)
    return first, chunk, start, stop


def harmonic_part(layout: HarmonicsLayout, first: int, frames: Harmonics, start: int, stop: int) -> Floats:
    if stop <= start:
        return np.zeros(0)
    amplitude, phase = (np.ascontiguousarray(values, np.float32) for values in (frames.amplitude, frames.phase))
    positions = centres(layout, first, first + len(frames)) - start
    return play(frames.f0 / layout.rate, amplitude, phase, positions, stop - start)

"""Plays a track or notes as a tone."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from pitchgraph.dsp.scales import frequency
from pitchgraph.streams import Floats, Samples, Track
from pitchgraph.streams.notes import Notes
from pitchgraph.streams.track_frames import LEAP

_PARTIALS = (0.24, 0.12, 0.06, 0.03)  # overtones let a small loudspeaker convey a low pitch
_HIGHEST_PARTIAL_OF_RATE = 0.45  # a partial above this share of the sample rate is left out, since it would alias
_FADE_SECONDS = 0.005  # long enough not to click, and short enough to keep repeated notes apart


def tone_frames(frames: Track | Notes) -> Floats:
    """The frequency in Hz and the level from 0 to 1 of each frame, as two columns. Both are 0 in silence."""
    if isinstance(frames, Track):
        return np.column_stack((frames.f0, frames.voiced))
    return np.column_stack((frequency(frames.note + frames.bend) * (frames.velocity > 0), frames.velocity / 127))


class Oscillator:
    """Renders frames that lie `hop` seconds apart. The samples do not depend on how the calls divide them."""

    def __init__(self, hop: Fraction, rate: int) -> None:
        self._rate = rate
        self.samples_per_frame = hop * rate
        self._fades_per_frame = max(float(hop) / _FADE_SECONDS, 1)
        self._cycles = 0.0
        self.done = 0
        """How many samples have been rendered."""

    def render(self, read: Callable[[int, int], Floats], stop: int) -> Samples:
        """The samples up to `stop`. `read(first, stop)` gives `tone_frames`, repeating the last beyond the end."""
        if stop <= self.done:
            return np.zeros(0, np.float32)
        spacing = self.samples_per_frame
        left, remainder = np.divmod(np.arange(self.done, stop) * spacing.denominator, spacing.numerator)
        part = remainder / spacing.numerator
        hertz, level = read(int(left[0]), int(left[-1]) + 2).T
        left = left - left[0]
        # A fade keeps the pitch of its sounding side, and a leap is a step and not a glide.
        before = np.where(hertz[:-1] > 0, hertz[:-1], hertz[1:])
        after = np.where(hertz[1:] > 0, hertz[1:], hertz[:-1])
        glides = np.maximum(before, after) < LEAP * np.minimum(before, after)
        pitch = before[left] + np.where(glides[left], part, part >= 0.5) * (after - before)[left]
        fade = np.clip((part - 0.5) * self._fades_per_frame + 0.5, 0, 1)
        envelope = level[left] + fade * np.diff(level)[left]

        cycles = np.cumsum(np.concatenate(([self._cycles], pitch / self._rate)))
        self._cycles, self.done = float(cycles[-1]), stop
        phase = (2 * np.pi * (cycles[:-1] - np.floor(cycles[:-1]))).astype(np.float32)
        wave = np.zeros(len(phase), np.float32)
        for number, amplitude in enumerate(_PARTIALS, 1):
            wave += amplitude * np.sin(number * phase) * (number * pitch < _HIGHEST_PARTIAL_OF_RATE * self._rate)
        return np.asarray(wave * envelope, np.float32)

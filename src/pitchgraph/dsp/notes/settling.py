"""Notices when a pitch has settled: it is flat, or it swings evenly for long enough to be vibrato."""

from collections import deque
from typing import NamedTuple

from pitchgraph.dsp.notes.frames import Rules

FLAT_SEMITONES = 0.35
WIDEST_VIBRATO_SEMITONES = 3.5
_TEST_INTERVAL_SECONDS = 0.01


class Settled(NamedTuple):
    centre: float
    frames: int
    """How many of the latest frames show it."""


class Settling:
    def __init__(self, rules: Rules) -> None:
        self._settle, self._stride = rules.settle, max(-int(-(_TEST_INTERVAL_SECONDS - 1e-9) // rules.hop), 1)
        self._recent: deque[float] = deque(maxlen=3 * rules.settle)
        self._flat_at = 0
        self.swinging = False

    def add(self, pitch: float, run_length: int) -> Settled | None:
        settle = self._settle
        if run_length == 1:
            self._recent.clear()
            self._flat_at, self.swinging = 0, False
        self._recent.append(pitch)
        if run_length < settle or run_length % self._stride:
            return None
        recent = list(self._recent)
        # A change of note that runs against a swing of vibrato is flat for a while too.
        latest = recent[-(3 * settle // 2 if self.swinging else settle) :]
        if max(latest) - min(latest) <= FLAT_SEMITONES:
            recent, self._flat_at, self.swinging = latest, run_length, False
        elif run_length - self._flat_at >= 2 * settle and len(recent) == 3 * settle and _swings_evenly(recent):
            self.swinging = True
        else:
            return None
        return Settled((max(recent) + min(recent)) / 2, len(recent))


def _swings_evenly(pitches: list[float]) -> bool:
    """Whether both halves reach about as high and as low."""
    first, second = pitches[: len(pitches) // 2], pitches[len(pitches) // 2 :]
    width = max(pitches) - min(pitches)
    uneven = max(abs(max(first) - max(second)), abs(min(first) - min(second)))
    return width <= WIDEST_VIBRATO_SEMITONES and uneven <= width / 8

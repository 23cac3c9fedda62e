"""The line that a terminal shows during a live run."""

import numpy as np

from pitchgraph.dsp.scales import frequency, note_name, semitones
from pitchgraph.live.running import Status
from pitchgraph.streams import Chunk, Samples, Track
from pitchgraph.streams.notes import Notes

_NEEDLE = 5  # cells on each side, of 10 cents each


class Tuner:
    """Sums up the blocks since the last line, so that the line can be read."""

    def __init__(self, status: Status, tuning: float) -> None:
        self._status, self._tuning = status, tuning
        self._pitches: list[float] = []
        self._peak: float | None = None
        self._latency, self._frames, self._f0 = 0.0, 0, 0.0

    def add(self, result: Chunk, samples: Samples | None) -> None:
        self._frames += len(result)
        if isinstance(result, Track):
            self._pitches += result.f0[result.voiced].tolist()
        elif isinstance(result, Notes):
            self._pitches += frequency((result.note + result.bend)[result.velocity > 0]).tolist()
        if samples is not None:
            self._peak = max(self._peak or 0.0, float(np.abs(samples).max()))
        self._latency = max(self._latency, self._status.latency)

    def line(self) -> str:
        if self._frames:
            self._f0 = sorted(self._pitches)[len(self._pitches) // 2] if self._pitches else 0.0
        needle, reading = [*"-" * _NEEDLE, "|", *"-" * _NEEDLE], f"{'--':<4}{'':9}"
        if self._f0:
            pitch = float(semitones(np.array(self._f0), self._tuning))
            cents = round(100 * (pitch - round(pitch)))
            needle[_NEEDLE + round(cents / 10)] = "O"
            reading = f"{note_name(round(pitch)):<4}{cents:+3d} cents"
        parts = [reading, "".join(needle), f"{self._f0:6.1f} Hz" if self._f0 else " " * 9]
        if self._peak is not None:
            parts.append("CLIPS  " if self._peak >= 0.999 else f"{20 * np.log10(max(self._peak, 1e-6)):4.0f} dB")
        parts += [f"latency {1000 * self._latency:3.0f} ms", f"overruns {self._status.overruns}"]
        self._pitches, self._peak, self._latency, self._frames = [], None, 0.0, 0
        return "  ".join(parts)

"""What the parts of a segmenter have in common: their rules, and frames that know the run they belong to."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from pitchgraph.dsp.scales import Scale

HYSTERESIS_SEMITONES = 0.2  # A pitch must be this far past the border between two notes to count as the other.

Decision = tuple[int, float, int]
"""Note, bend and velocity."""
REST: Decision = (0, 0.0, 0)
VelocityOf = Callable[[float], int]
"""Gives the velocity of a note that starts, from its level in dB."""


@dataclass
class Rules:
    """How notes are cut. Times count frames, except for `hop`, and pitches count semitones."""

    hop: float
    """Seconds from one frame to the next."""
    attack: int
    release: int
    shortest: int
    settle: int
    ahead: int
    """The frames that are seen before one is decided."""
    certainty: float
    """Multiplies the time for which the trigger waits. It alone may change while a stream runs."""
    bend_range: int
    bends: bool
    has_onsets: bool

    def frames(self, seconds: float) -> int:
        return max(round(seconds / self.hop), 1)

    @property
    def leap(self) -> float:
        """A greater change from one frame to the next breaks a run. Five octaves a second is still a glide."""
        return 0.6 + 60 * min(self.hop, 0.02)


@dataclass(frozen=True)
class Naming:
    """How pitches become note numbers. This may change while a stream runs."""

    scale: Scale
    snap: float
    transpose: float
    follows_tuning: bool


class Heard(NamedTuple):
    """What the onset network says of a frame. Without `centre`, it gives the onset strength alone."""

    onset: float = 0.0
    centre: float | None = None
    confidence: float = 1.0


@dataclass(slots=True)
class Run:
    """A stretch of unbroken pitch, or of rest."""

    length: int = 0
    centre: float | None = None
    """The first pitch at which it settled."""


@dataclass(slots=True, eq=False)
class Segment:
    """A note that has been found but not yet named."""

    centre: float
    is_struck: bool
    """Whether it begins with an onset. If not, it only continues a note of the same number."""
    level_db: float
    """The greatest of its first frames, as far as they are known."""


@dataclass(slots=True)
class Frame:
    pitch: float | None
    level_db: float
    run: Run
    onset: float = 0.0
    centre: float | None = None
    """The pitch of the note, without vibrato or scoop, once that is known."""
    confidence: float = 1.0
    """The probability that a note is sounding at `centre`."""
    segment: Segment | None = None


class Runs:
    """Tells each new frame which run it belongs to."""

    def __init__(self, leap: float) -> None:
        self._leap = leap
        self._pitch: float | None = None
        self._run = Run()

    def add(self, pitch: float | None) -> Run:
        last = self._pitch
        joins = pitch is last if pitch is None or last is None else abs(pitch - last) <= self._leap
        self._pitch, self._run = pitch, self._run if joins else Run()
        self._run.length += 1
        return self._run

    def end(self, release: int) -> None:
        """A gap at the end of the input never closes, so it ends the note however short it is."""
        if self._pitch is None:
            self._run.length += release

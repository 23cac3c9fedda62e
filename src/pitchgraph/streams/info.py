"""What is known of a stream before it flows, and the arithmetic of its grid."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pitchgraph.errors import GraphError


def exact(seconds: float) -> Fraction:
    """Find the ratio that a hop stands for, so that positions computed from it do not drift.

    Parameters
    ----------
    seconds
        A time such as 0.01 or 256 / 22050.

    Returns
    -------
    Fraction

    Examples
    --------
    >>> exact(256 / 22050)
    Fraction(128, 11025)
    """
    return Fraction(seconds).limit_denominator(10**7)


def frame_count(duration: Fraction, hop: Fraction) -> int:
    """Count the frames of a stream. Frame `i` exists if `i * hop <= duration`, except that no samples have no frames.

    Parameters
    ----------
    duration, hop
        Exact times in seconds.

    Returns
    -------
    int

    Examples
    --------
    >>> frame_count(exact(1), exact(0.01))
    101
    """
    return duration // hop + 1 if duration else 0


def sample_count(duration: Fraction, rate: int) -> int:
    return math.ceil(duration * rate)


@dataclass(frozen=True)
class Description:
    """What the readers of one kind of stream must know beyond its grid. Each kind names its own in `described_by`."""

    @classmethod
    def of(cls, info: "StreamInfo") -> Self:
        """A stream that has no description stands for one with the default values."""
        try:
            return info.description if isinstance(info.description, cls) else cls()
        except TypeError:
            raise GraphError("its input is not described; have the node before it pass on its own `info`") from None


@dataclass(frozen=True)
class StreamInfo:
    """What is known of a stream before it flows. Item `i` describes the instant `i * step`.

    Examples
    --------
    >>> StreamInfo(exact(0.01), fmin=50, fmax=500).times(0, 3).tolist()
    [0.0, 0.01, 0.02]
    """

    step: Fraction
    """The exact time between items, in seconds."""
    fmin: float = 0.0
    """With `fmax`: the range of F0 in Hz for tracks and candidates, of the ratio for contours and warp maps."""
    fmax: float = 0.0
    clock: str = ""
    """The warp node in whose time the stream runs; empty for the input's own time."""
    stretch: float = 1.0
    """The most seconds of input that one second on this clock can take."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Values that nodes of your own pass to each other. Such a node also finds the fields of `description` here."""
    description: Description | None = None
    """What else this kind of stream needs, such as the bend range of notes or the layout of a coder's frames."""
    origin: Fraction = Fraction(0)
    """The instant of item 0. It is above 0 only where an output reads the part of a run that `--start` chose."""

    @property
    def rate(self) -> int:
        """Samples a second, for audio."""
        return round(1 / self.step)

    @property
    def hop(self) -> float:
        """The time between items, in seconds."""
        return float(self.step)

    def times(self, start: int, stop: int) -> NDArray[np.float64]:
        """The instants, in seconds, of the items from `start` up to `stop`."""
        items = np.arange(start, stop, dtype=np.float64)
        if self.origin:
            items += float(self.origin / self.step)
        return items * self.step.numerator / self.step.denominator

    def but(self, **changes: Any) -> "StreamInfo":
        """A stream on the same clock that differs in the given fields.

        `hop` in seconds or `rate` in Hz may stand for `step`, as in `info.but(hop=0.01, fmin=50, fmax=500)`.

        Parameters
        ----------
        **changes
            New values for `step`, `hop`, `rate`, `fmin`, `fmax` or `details`.

        Returns
        -------
        StreamInfo

        Examples
        --------
        >>> StreamInfo(exact(1 / 44100)).but(hop=0.01).step
        Fraction(1, 100)
        """
        if len(spacings := changes.keys() & {"step", "hop", "rate"}) > 1:
            raise TypeError(f"give only one of {' and '.join(sorted(spacings))}")
        if "rate" in changes:
            changes["step"] = 1 / Fraction(changes.pop("rate"))
        elif spacings:
            step = changes.pop(spacings.pop())
            changes["step"] = step if isinstance(step, Fraction) else exact(float(step))
        return replace(self, **changes)

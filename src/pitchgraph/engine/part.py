"""Runs a graph on a part of its input, with the times of the whole.

Every stream counts its items from 0. So the nodes work as if the input began at the part, and a `Window` gives the
streams their true times where they leave the graph. If a source cannot seek, the graph runs from the beginning
instead, and the windows drop what comes before the part.
"""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

from pitchgraph.engine.buffer import Buffer
from pitchgraph.streams import Audio, Candidates, Table


class Part(NamedTuple):
    """In seconds of the input."""

    start: Fraction = Fraction(0)
    end: Fraction | None = None

    def __str__(self) -> str:
        flags = {"--start": self.start, "--end": self.end}
        return " ".join(f"{flag} {float(seconds):.12g}" for flag, seconds in flags.items() if seconds)


WHOLE = Part()


class Seeking:
    """A second base class for a source that can begin anywhere in its file."""

    origin = Fraction(0)
    """The time in the file that its streams begin at. The scheduler sets this before `start`."""


class InFileTime:
    """A second base class for a node that, like an output, needs the true times. Its outputs keep its input's info."""


def has_frames(stream: Buffer[Any]) -> bool:
    return issubclass(stream.kind, Table) and getattr(stream.kind, "on_grid", True) and not stream.info.clock


def can_be_cut(stream: Buffer[Any]) -> bool:
    """A coded frame depends on those before it, and warped time has no fixed relation to the input's."""
    return issubclass(stream.kind, Audio | Table | Candidates) and not stream.info.clock


class Window:
    """Copies a stream that began at `origin` in the input to `buffer`, from `start` on and with its true times."""

    def __init__(self, stream: Buffer[Any], origin: Fraction, start: Fraction) -> None:
        self._stream, self._origin, step = stream.reader(), origin, stream.info.step
        self._skipped = math.ceil((start - origin) / step)
        self.buffer = Buffer(stream.kind, replace(stream.info, origin=origin + self._skipped * step))
        self._is_on_grid = getattr(stream.kind, "on_grid", True)

    def update(self) -> None:
        stream, buffer = self._stream, self.buffer
        first, chunk = stream.position, stream.take()
        if self._is_on_grid:
            chunk = chunk[max(self._skipped - first, 0) :]
        if self._is_on_grid and hasattr(chunk, "time"):
            # Times from the grid are those of a whole run to the last bit, which sums would not be.
            off_grid = chunk.time - stream.info.times(stream.end - len(chunk), stream.end)
            chunk = replace(chunk, time=buffer.info.times(buffer.end, buffer.end + len(chunk)) + off_grid)
        elif hasattr(chunk, "time"):
            time = chunk.time + float(self._origin)
            chunk = replace(chunk, time=time)[time >= float(buffer.info.origin)]
        buffer.write(chunk)
        if stream.closed:
            buffer.duration = max(stream.duration - self._skipped * stream.info.step, Fraction(0))

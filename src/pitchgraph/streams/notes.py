"""Notes, frame by frame."""

from dataclasses import dataclass
from typing import ClassVar

from pitchgraph.streams.chunk import Floats, Table


@dataclass(frozen=True, eq=False)
class Notes(Table):
    """One voice on the frames of a track. A note begins wherever `velocity` leaves 0 or `note` changes.

    `note` is a MIDI note number and `bend` is in semitones from it, within the stream's `details["bend_range"]`.
    `velocity` is 1..127. All three are 0 in a rest. `level` is the RMS amplitude, with full scale at 1.
    """

    kind: ClassVar[str] = "notes"
    time: Floats
    note: Floats
    bend: Floats
    velocity: Floats
    level: Floats

"""Notes, frame by frame and as a table."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from pitchgraph.errors import PitchgraphError
from pitchgraph.streams.chunk import Floats, Indices, Table
from pitchgraph.streams.info import Description

USUAL_TEMPO = 120
_ROWS_SHOWN = 20


@dataclass(frozen=True)
class NotesDescription(Description):
    bend_range: int = 2
    """The greatest bend, in semitones."""
    bend: bool = True
    """Whether the notes bend at all."""
    shift: float = 0.0
    """The semitones that tuning and transposition add to the pitch of `f0`."""
    grid: Fraction | None = None
    """The note value to whose multiples files and tables move the notes."""
    tempo: float | Literal["auto"] = USUAL_TEMPO
    """In quarter notes a minute."""
    table: Literal["frames", "notes"] = "frames"
    """What a row of a CSV file stands for."""
    downbeat: float | Literal["auto"] | None = None
    """The time in seconds at which some bar begins. If unset, the first bar begins with the stream."""
    metre: str | None = None
    """A time signature such as `6/8`, or `auto`."""
    key: str | None = None
    """A key such as `Bb` or `F#m`, or `auto`."""
    floor_db: float | None = None
    """Files and tables leave out the phrases whose level, against that of the whole take, is below this."""
    auto_level: bool = False
    """Whether the velocities follow the level of the take, so that files and tables may judge them anew."""

    @property
    def finds_beat(self) -> bool:
        return "auto" in (self.tempo, self.downbeat, self.metre)

    @property
    def needs_whole_take(self) -> bool:
        """Whether anything is `auto`, so that its value is in the frames' column `found`."""
        return self.finds_beat or self.key == "auto"


@dataclass(frozen=True, eq=False)
class Notes(Table):
    """One voice on the frames of a track. A note begins wherever `velocity` leaves 0 or `note` changes.

    At least one frame of rest lies between two notes of the same number.

    `note` is a MIDI note number and `bend` is in semitones from it, within the description's `bend_range`.
    `velocity` is 1..127. All three are 0 in a rest. `level` is the RMS amplitude, with full scale at 1. `f0` is the
    track that the notes were cut from, in Hz, before any tuning or transposition.

    `found` is empty unless `musical_time` has analysed the whole take, whose frames then come in one piece.
    """

    kind: ClassVar[str] = "notes"
    described_by = NotesDescription
    time: Floats
    note: Floats
    bend: Floats
    velocity: Floats
    level: Floats
    f0: Floats
    found: Floats = field(default_factory=lambda: np.zeros(0))
    """Shaped (frames, 4): quarter notes from a downbeat, the two numbers of the metre, and the index of the key."""

    def __post_init__(self) -> None:
        if len(self.found) != len(self.time):
            object.__setattr__(self, "found", np.zeros((len(self.time), 0)))

    def columns(self) -> dict[str, NDArray[Any]]:
        return {name: column for name, column in vars(self).items() if name not in ("f0", "found")}


@dataclass(frozen=True, eq=False)
class Onsets(Table):
    """How strongly the sound suggests that a note begins at each frame, from 0 to 1.

    The other arrays are for a `notes` node, and are 0 unless given. `frequency` is the pitch of the sounding note in
    Hz, without its vibrato or scoop, and `confidence` is the probability that such a note sounds. `chord` is the
    probability that several notes sound at once.
    """

    kind: ClassVar[str] = "onsets"
    time: Floats
    strength: Floats
    frequency: Floats = field(default_factory=lambda: np.zeros(0))
    confidence: Floats = field(default_factory=lambda: np.zeros(0))
    chord: Floats = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        for name in ("frequency", "confidence", "chord") * (len(self.chord) != len(self.time)):
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.zeros(len(self.time)))

    def columns(self) -> dict[str, NDArray[Any]]:
        return {"time": self.time, "strength": self.strength}


@dataclass(frozen=True, eq=False, repr=False)
class NoteTable(Table):
    """A row for each note, held as arrays of equal length.

    Attributes
    ----------
    start, end
        Times in seconds.
    note
        The MIDI note number; 69 is A4.
    name
        The note's name, such as `C#4`.
    frequency
        The median F0 that was measured during the note, in Hz.
    velocity
        The MIDI velocity, from 1 to 127.

    Examples
    --------
    >>> notes = pitchgraph.transcribe(np.arange(16000) * 220 / 16000 % 1 - 0.5, 16000)
    >>> len(notes), str(notes.name[0]), round(float(notes.frequency[0]))
    (1, 'A3', 220)
    """

    kind: ClassVar[str] = "note table"
    start: Floats
    end: Floats
    note: Indices
    name: NDArray[np.str_]
    frequency: Floats
    velocity: Indices

    def __repr__(self) -> str:
        rows = [
            f"{start:8.3f} {end:8.3f} {note:5d} {name:<5} {frequency:9.2f} {velocity:8d}"
            for start, end, note, name, frequency, velocity in zip(*vars(self[:_ROWS_SHOWN]).values(), strict=True)
        ]
        more = [f"and {len(self) - _ROWS_SHOWN} more"] if len(self) > _ROWS_SHOWN else []
        return "\n".join(["   start      end  note name  frequency velocity", *rows, *more])

    def to_pandas(self) -> Any:
        """Convert the table for pandas, which must be installed.

        Returns
        -------
        pandas.DataFrame
            It has the same columns.

        Examples
        --------
        >>> list(pitchgraph.transcribe("voice.wav").to_pandas().columns)
        ['start', 'end', 'note', 'name', 'frequency', 'velocity']
        """
        try:
            import pandas
        except ImportError as error:
            raise PitchgraphError("to_pandas needs pandas; run pip install pandas") from error
        return pandas.DataFrame(self.columns())

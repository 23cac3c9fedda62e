import re
from dataclasses import replace
from fractions import Fraction
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from pitchgraph.dsp.notes.segmentation import SHORTEST_SEARCH_SECONDS
from pitchgraph.engine.node import MAIN, Composite, Expansion, Infos, Inputs, Outputs, Port
from pitchgraph.engine.parameters import setting
from pitchgraph.nodes.notes._cutting import NoteCutter
from pitchgraph.nodes.notes._levels import LEVEL_PORT
from pitchgraph.nodes.notes._settings import NoteParameters, tempo_setting
from pitchgraph.streams import Track
from pitchgraph.streams.notes import Notes, Onsets

_FINEST_GRID = 128
_ONSET_LOOKAHEAD_SECONDS = 0.1


def _note_value(value: Any) -> str | None:
    """A number is taken too, so that `grid=1/16` works in Python with or without quotes."""
    if value is None or value == "off":
        return None
    if re.fullmatch(r"\d{1,3}/[1-9]\d{0,2}|\d{1,3}(\.\d+)?", str(value)):
        fraction = Fraction(str(value))
        simple = fraction.limit_denominator(_FINEST_GRID)
        if 0 < simple <= 1 and abs(simple - fraction) < 1e-6:
            return str(simple)
    raise ValueError(f"it must be a note value from 1/{_FINEST_GRID} to 1, such as 1/16, or 1/12 for eighth triplets")


class NotesParameters(NoteParameters):
    grid: Annotated[str | None, BeforeValidator(_note_value)] = setting(
        None, "In files and tables, move the starts and ends of notes to multiples of this note value, such as 1/16."
    )
    tempo: float = tempo_setting("The tempo of the grid and of a MIDI file, in quarter notes a minute.")
    table: Literal["frames", "notes"] = setting("frames", "Whether a CSV file has a row for each frame or each note.")


class NotesNode(Composite[NotesParameters]):
    """Cuts a track into notes with pitch bend and velocity.

    In `note` mode with audio but without onsets, it adds an `onsets` node before itself. The MIDI and OSC outputs add
    a `notes` node when they are given a track. Write one yourself to feed several outputs the same notes, or to get the
    notes as a table, a TextGrid or a piano roll.
    """

    inputs = {
        "pitch": Port(Track, "The track to cut."),
        "audio": LEVEL_PORT,
        "onsets": Port(Onsets, "Onsets for `note` mode, in place of those that it finds in the audio.", optional=True),
    }
    outputs = {"notes": Port(Notes, "The note, bend, velocity and level of each frame.")}

    @classmethod
    def expand(cls, params: NotesParameters, connected: frozenset[str]) -> Expansion | None:
        if params.mode != "note" or connected != {"pitch", "audio"}:
            return None
        # The onsets take their share of the look-ahead only if enough is left to search for the best path.
        left = round(params.lookahead - _ONSET_LOOKAHEAD_SECONDS, 9)
        causal, wires = left < SHORTEST_SEARCH_SECONDS, {"pitch": "pitch", "audio": "audio"}
        notes = {"type": "notes", **wires, "onsets": "onsets", **dict(params)} | ({} if causal else {"lookahead": left})
        return Expansion({"onsets": {"type": "onsets", **wires, "causal": causal}, MAIN: notes}, {"notes": MAIN})

    def prepare(self, inputs: Inputs) -> Infos:
        params = self.params
        self._cutter = NoteCutter(params, inputs)
        self.lookahead, grid = self._cutter.lookahead, Fraction(params.grid) if params.grid else None
        description = replace(self._cutter.description, grid=grid, tempo=params.tempo, table=params.table)
        return {"notes": inputs["pitch"].info.but(description=description)}

    def changed(self, parameter: str) -> None:
        self._cutter.change(self.params)

    def process(self) -> Outputs:
        return {"notes": self._cutter.take()}

from dataclasses import replace
from fractions import Fraction
from typing import Any, Literal

from pydantic import model_serializer

from pitchgraph.dsp.notes.segmentation import SHORTEST_SEARCH_SECONDS
from pitchgraph.engine.node import MAIN, Composite, Expansion, Infos, Inputs, Outputs, Port
from pitchgraph.engine.parameters import setting
from pitchgraph.nodes.notes._cutting import NoteCutter
from pitchgraph.nodes.notes._levels import LEVEL_PORT
from pitchgraph.nodes.notes._settings import NoteParameters
from pitchgraph.nodes.notes._time_settings import Grid, Tempo
from pitchgraph.streams import Track
from pitchgraph.streams.notes import USUAL_TEMPO, Notes, Onsets

_ONSET_LOOKAHEAD_SECONDS = 0.1
_LEVELS = {"quiet_db", "loud_db"}


class NotesParameters(NoteParameters):
    grid: Grid = setting(
        None, "In files and tables, move the starts and ends of notes to multiples of this note value, such as 1/16."
    )
    tempo: Tempo = setting(
        USUAL_TEMPO,
        "The tempo of the grid and of a MIDI file, from 4 to 1000 quarter notes a minute. `auto` leaves it to a"
        " `musical_time` node after this one.",
        unit="bpm",
    )
    table: Literal["frames", "notes"] = setting("frames", "Whether a CSV file has a row for each frame or each note.")
    auto_level: bool = setting(
        False, "Move `quiet_db` and `loud_db` with the level of the take, unless either is set or `velocity` is."
    )
    floor_db: float | None = setting(
        None,
        "In files and tables, leave out phrases below this level, where 0 is that of the whole take.",
        unit="dB",
        ge=-180,
        le=0,
    )

    @model_serializer(mode="wrap")
    def _without_unset_levels(self, serialise: Any) -> Any:
        """A batch writes its graph with every parameter, and a level that is stated would turn `auto_level` off."""
        unset = _LEVELS - self.model_fields_set if self.auto_level else set()
        return {key: value for key, value in serialise(self).items() if key not in unset}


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
        given = {key: value for key, value in params if key in params.model_fields_set}
        notes = {"type": "notes", **wires, "onsets": "onsets", **given} | ({} if causal else {"lookahead": left})
        return Expansion({"onsets": {"type": "onsets", **wires, "causal": causal}, MAIN: notes}, {"notes": MAIN})

    def prepare(self, inputs: Inputs) -> Infos:
        params = self.params
        is_given = params.velocity or _LEVELS & params.model_fields_set
        auto_level = params.auto_level and "audio" in inputs and not is_given
        self._cutter = NoteCutter(params, inputs, auto_level=auto_level)
        self.lookahead, grid = self._cutter.lookahead, Fraction(params.grid) if params.grid else None
        description = replace(self._cutter.description, grid=grid, tempo=params.tempo, table=params.table)
        description = replace(description, floor_db=params.floor_db, auto_level=auto_level)
        return {"notes": inputs["pitch"].info.but(description=description)}

    def changed(self, parameter: str) -> None:
        self._cutter.change(self.params)

    def process(self) -> Outputs:
        return {"notes": self._cutter.take()}

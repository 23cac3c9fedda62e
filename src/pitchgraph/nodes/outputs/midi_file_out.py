import re
from typing import Annotated

from pitchgraph.dsp.scales import KEY_PATTERN
from pitchgraph.engine.node import MAIN, Expansion
from pitchgraph.engine.parameters import setting
from pitchgraph.errors import GraphError
from pitchgraph.nodes.notes._settings import lookahead_setting
from pitchgraph.nodes.notes._time_settings import IS_KEY, BarParameters, Tempo
from pitchgraph.nodes.outputs._file import FileParameters
from pitchgraph.nodes.outputs._midi import CuttingMidiParameters
from pitchgraph.nodes.outputs._playing import NotePlayer, expansion
from pitchgraph.streams.notes import USUAL_TEMPO


class MidiFileParameters(BarParameters, CuttingMidiParameters, FileParameters):
    lookahead: float = lookahead_setting(0.4)
    tempo: Tempo = setting(
        USUAL_TEMPO,
        "The file's tempo, from 4 to 1000 or `auto`. Unless it is given, it is that of the notes.",
        unit="bpm",
    )
    key: Annotated[str, IS_KEY] = setting(
        "C",
        "The key signature, such as Bb, 'C major', F#m or `auto`; `C` leaves that of the notes. When a track is cut"
        " here, a bare note name is instead the first note of `scale`.",
        changeable=True,
    )


class MidiFileOut(NotePlayer[MidiFileParameters]):
    """A Standard MIDI File of type 0, with notes and pitch bend.

    It expands into `notes`, `musical_time` and `midi_file_writer`, of which it leaves out what it does not need.
    """

    extensions = (".mid", ".midi")

    @classmethod
    def expand(cls, params: MidiFileParameters, connected: frozenset[str]) -> Expansion:
        time = {name: value for name, value in params if name in BarParameters.model_fields and value is not None}
        if "tempo" in params.model_fields_set:
            time["tempo"] = params.tempo
        if params.key != "C" and ("notes" in connected or not re.fullmatch(KEY_PATTERN, params.key)):
            if params.scale and "pitch" in connected:
                raise GraphError(f"scale needs a key that is only a note name, such as Bb, and not {params.key}")
            time["key"], params = params.key, params.model_copy(update={"key": "C"})
        writer = {"type": "midi_file_writer", "notes": "notes"}
        nodes = dict(expansion(params, connected, writer, bend_range=params.notes_bend_range()).nodes)
        if time:
            last = {**nodes.pop(MAIN), "notes": "time"}
            nodes |= {"time": {"type": "musical_time", "notes": "notes", **time}, MAIN: last}
        return Expansion(nodes, {})

from pitchgraph.engine.node import Expansion
from pitchgraph.nodes.notes._settings import lookahead_setting, tempo_setting
from pitchgraph.nodes.outputs._file import FileParameters
from pitchgraph.nodes.outputs._midi import CuttingMidiParameters
from pitchgraph.nodes.outputs._playing import NotePlayer, expansion


class MidiFileParameters(CuttingMidiParameters, FileParameters):
    lookahead: float = lookahead_setting(0.4)
    tempo: float = tempo_setting(
        "The file's tempo, which places the bar lines and any grid. Unless it is given, it is that of the notes."
    )


class MidiFileOut(NotePlayer[MidiFileParameters]):
    """A Standard MIDI File of type 0, with notes and pitch bend. It expands into `notes` and `midi_file_writer`."""

    extensions = (".mid", ".midi")

    @classmethod
    def expand(cls, params: MidiFileParameters, connected: frozenset[str]) -> Expansion:
        tempo = params.tempo if "tempo" in params.model_fields_set else None
        writer = {"type": "midi_file_writer", "notes": "notes", "tempo": tempo}
        return expansion(params, connected, writer, bend_range=params.notes_bend_range())

from pitchgraph.engine.node import Expansion
from pitchgraph.nodes.outputs._midi import CuttingMidiParameters
from pitchgraph.nodes.outputs._playing import NotePlayer, expansion
from pitchgraph.nodes.outputs.midi_writer import MidiWriterParameters


class MidiOutParameters(MidiWriterParameters, CuttingMidiParameters):
    pass


class MidiOut(NotePlayer[MidiOutParameters]):
    """Plays notes and pitch bend on a MIDI port, as soon as they are known. Needs the `live` extra.

    It expands into `notes` and `midi_writer`. A receiver may connect late, or go away and come back. It is then sent
    the bend range, the MPE zone and the program.
    """

    @classmethod
    def expand(cls, params: MidiOutParameters, connected: frozenset[str]) -> Expansion:
        writer = {"type": "midi_writer", "notes": "notes"}
        return expansion(params, connected, writer, bend_range=params.notes_bend_range())

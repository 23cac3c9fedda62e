from pitchgraph.dsp.notes.collecting import NoteCollector, NoteRow, note_row
from pitchgraph.engine.node import Infos, Inputs, Port
from pitchgraph.files.textgrid_writer import textgrid
from pitchgraph.nodes.outputs._file import FileOutput, FileParameters
from pitchgraph.streams.notes import Notes


class TextGridOut(FileOutput[FileParameters]):
    """A Praat TextGrid with the tier `notes`, in which each note is an interval that is labelled with its name."""

    inputs = {"notes": Port(Notes, "The notes to write.")}
    extensions = (".textgrid",)

    def prepare(self, inputs: Inputs) -> Infos:
        self._notes = inputs["notes"]
        self._collector = NoteCollector(self._notes.info)
        self._rows: list[NoteRow] = []
        return {}

    def write(self) -> None:
        self._rows += map(note_row, self._collector.add(self.take_notes(self._notes)))

    def finish(self) -> None:
        self._rows += map(note_row, self._collector.finish())
        notes = self._notes
        duration = notes.duration if notes.closed else notes.end * notes.info.step
        intervals = [(start, end, name) for start, end, _, name, _, _ in self._rows]
        self.target.write(textgrid("notes", intervals, float(notes.info.origin + duration)))

from pitchgraph.dsp.notes.collecting import NoteCollector, WholeNote, note_row
from pitchgraph.nodes.outputs._file import FileParameters, TableOutput
from pitchgraph.streams.formats import csv_header, csv_rows
from pitchgraph.streams.notes import NotesDescription, NoteTable


class CsvOut(TableOutput[FileParameters]):
    """CSV with a header. A track has the columns `time,frequency,confidence`, and keeps its unvoiced rows.

    Notes from a `notes` node with `table: notes` have a row each: `start,end,note,name,frequency,velocity`.
    """

    extensions = (".csv",)

    def begin(self) -> None:
        info, self._streams = self.rows.info, self._is_pipe()  # Its reader may be waiting for each note.
        self._collector = NoteCollector(info) if NotesDescription.of(info).table == "notes" else None
        self.target.write(csv_header(NoteTable.empty() if self._collector else self.rows.take(0)))

    def write(self) -> None:
        if self._collector:
            frames = self.rows.take() if self._streams else self.take_notes(self.rows)
            self._write_notes(self._collector.add(frames))
        else:
            self.target.write(csv_rows(self.rows.take(), self.rows.info))

    def finish(self) -> None:
        if self._collector:
            self._write_notes(self._collector.finish())

    def _write_notes(self, notes: list[WholeNote]) -> None:
        for start, end, number, name, frequency, velocity in map(note_row, notes):
            self.target.write(f"{start:.5f},{end:.5f},{number},{name},{frequency:.2f},{velocity}\n".encode())

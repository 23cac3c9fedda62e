from pitchgraph.nodes.outputs._file import FileParameters, TableOutput, formatted_rows, number_format


class CsvOut(TableOutput[FileParameters]):
    """CSV with a header: `time,frequency,confidence` for a track, with its unvoiced rows kept."""

    extensions = (".csv",)

    def begin(self) -> None:
        names = self.rows.take(0).columns()
        self._template = ",".join(number_format(name, self.rows.info) for name in names) + "\n"
        self.target.write(f"{','.join(names)}\n".encode())

    def write(self) -> None:
        self.target.write(formatted_rows(self._template, *self.rows.take().columns().values()))

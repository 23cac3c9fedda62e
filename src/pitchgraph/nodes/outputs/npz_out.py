from pitchgraph.files.npz import NpzWriter
from pitchgraph.files.tracks import VERSION
from pitchgraph.nodes.outputs._file import FileParameters, TableOutput
from pitchgraph.streams import Track


class NpzOut(TableOutput[FileParameters]):
    """NumPy arrays at full precision: `time`, `f0`, `confidence`, `voiced` and `guess` for a track."""

    extensions = (".npz",)

    def begin(self) -> None:
        self._writer = NpzWriter(self.target)
        self.write()

    def write(self) -> None:
        rows = self.rows.take()
        self._writer.append({**vars(rows), "voiced": rows.voiced} if isinstance(rows, Track) else rows.columns())

    def finish(self) -> None:
        kind = self.rows.take(0).kind
        self._writer.finish({"format": f"pitchgraph-{kind}", "version": VERSION, "hop": self.rows.info.hop})

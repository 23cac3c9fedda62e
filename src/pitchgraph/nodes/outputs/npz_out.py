from pitchgraph.files.npz import Spool, write_npz
from pitchgraph.nodes.outputs._file import FileParameters, TableOutput
from pitchgraph.streams.formats import npz_arrays, npz_constants


class NpzOut(TableOutput[FileParameters]):
    """Writes NumPy arrays at full precision. A track has `time`, `f0`, `confidence`, `voiced` and `guess`."""

    extensions = (".npz",)

    def begin(self) -> None:
        self._spools = {name: Spool(self.target, blank) for name, blank in npz_arrays(self.rows.take(0)).items()}

    def write(self) -> None:
        for name, array in npz_arrays(self.rows.take()).items():
            self._spools[name].append(array)

    def finish(self) -> None:
        write_npz(self.target, npz_constants(self.rows.take(0), self.rows.info.hop), self._spools)

from pitchgraph.engine.node import Infos, Inputs
from pitchgraph.engine.watcher import Watcher
from pitchgraph.errors import require
from pitchgraph.nodes.outputs._file import FileOutput, FileParameters
from pitchgraph.page.recording import RECORDED_KINDS, Recording


class HtmlOut(FileOutput[FileParameters], Watcher):
    """Writes one web page that shows the graph, draws its streams and plays its sounds. It needs the `plot` extra.

    It has no inputs to connect, since it reads every stream in the graph that it can show.
    """

    extensions = (".html", ".htm")
    watches = RECORDED_KINDS
    joins_clocks = True

    def prepare(self, inputs: Inputs) -> Infos:
        self._readers = inputs
        return {}

    def begin(self) -> None:
        for package in ("plotly", "PIL"):  # a missing one is reported before the work and not after it
            require(package, "plot")
        self._recordings = [
            Recording(self.outline.plan, wire, self._readers[key], self.target.scratch())
            for key, wire in self.wires(self.outline.plan).items()
            if key in self._readers
        ]

    def write(self) -> None:
        for recording in self._recordings:
            recording.record()

    def finish(self) -> None:
        from pitchgraph.page.document import write_page

        write_page(self.outline, self._recordings, self.target)

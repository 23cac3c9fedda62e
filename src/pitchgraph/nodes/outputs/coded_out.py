from pitchgraph.engine.node import Infos, Inputs, Port
from pitchgraph.files.coded_writer import CodedWriter
from pitchgraph.nodes.outputs._file import FileOutput, FileParameters
from pitchgraph.streams import sample_count
from pitchgraph.streams.coding import Coded, Layout


class CodedOut(FileOutput[FileParameters]):
    """A parameter file: MDCT or harmonic frames as NumPy arrays, with all that is needed to rebuild the sound."""

    inputs = {"coded": Port(Coded, "MDCT or harmonic frames, quantised or not.")}
    extensions = (".npz",)

    def prepare(self, inputs: Inputs) -> Infos:
        self._frames = inputs["coded"]
        self._layout = Layout.of(self._frames.info)
        return {}

    def begin(self) -> None:
        self._writer = CodedWriter(self.target, self._layout)

    def write(self) -> None:
        self._writer.append(self._frames.take())

    def finish(self) -> None:
        if self._frames.closed:
            self._writer.finish(sample_count(self._frames.duration, self._layout.rate))
        else:
            self._writer.finish(self._layout.samples_in(self._frames.position))

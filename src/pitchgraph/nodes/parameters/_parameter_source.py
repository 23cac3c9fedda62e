"""The base of the sources that read a parameter file."""

from fractions import Fraction

import numpy as np

from pitchgraph.engine.node import Infos, Inputs, Outputs, Source
from pitchgraph.engine.parameters import InputPath, Parameters, setting
from pitchgraph.files.coded import CodedReader
from pitchgraph.streams import frame_count, sample_count
from pitchgraph.streams.coding import Coded, Layout


class CodedInParameters(Parameters):
    path: InputPath = setting(None, "A parameter file. By default the run's input is read.")


class CodedSource(Source[CodedInParameters]):
    layout: Layout
    """The file's; the class's own stands in for it when a graph is checked without one."""
    _file: CodedReader | None = None

    def prepare(self, inputs: Inputs) -> Infos:
        (self._port,) = self.outputs
        self._samples, self._done, self._until = 0, 0, Fraction(0)
        if self.params.path is not None:
            header = CodedReader(self.params.path, self._port)
            header.close()
            self.layout, self._samples = header.layout, header.samples
        return {self._port: self.layout.info()}

    def start(self) -> None:
        if self.params.path is not None:
            self._file = CodedReader(self.params.path, self._port)

    def reach(self, until: Fraction) -> Fraction:
        return min(until, Fraction(self._samples, self.layout.rate))

    def produce(self, until: Fraction) -> Outputs:
        self._until = until
        return self._frames_until(frame_count(until, self.layout.step))

    def flush(self) -> Outputs:
        """Frames past the end come last, so that a decoder knows by then where to stop."""
        return self._frames_until(self.layout.frames_for(sample_count(self._until, self.layout.rate)))

    def read(self, file: CodedReader, count: int) -> Coded:
        return file.read(count)

    def _frames_until(self, stop: int) -> Outputs:
        start, self._done = self._done, max(stop, self._done)
        if self._file is None or stop <= start:
            return {}
        stored = self.read(self._file, max(min(stop, self._file.frames) - start, 0))
        if missing := stop - start - len(stored):  # another source of the graph lasts longer
            stored = type(stored)(*[np.pad(a, ((0, missing), (0, 0))[: a.ndim]) for a in vars(stored).values()])
        return {self._port: stored}

    def close(self, keep: bool) -> None:
        if self._file is not None:
            self._file.close()

"""The base of the outputs that write a track as a Praat object."""

from pitchgraph.engine.node import Infos, Inputs, Port
from pitchgraph.nodes.outputs._file import FileOutput, FileParameters
from pitchgraph.streams import Track


class PraatOutput(FileOutput[FileParameters]):
    """Praat's header states the number of items, so they wait in the scratch file `body` until it is known."""

    inputs = {"pitch": Port(Track, "The track to write.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self.pitch = inputs["pitch"]
        self.count = 0
        return {}

    def begin(self) -> None:
        self.body = self.target.scratch()

    def header(self, end: float) -> bytes:
        """The text before the items, for an object that spans the input from 0 to `end` seconds."""
        raise NotImplementedError

    def finish(self) -> None:
        pitch = self.pitch
        end = max(pitch.duration if pitch.closed else pitch.end * pitch.info.step, pitch.info.step)
        self.target.write(self.header(float(pitch.info.origin + end)))
        self.target.append(self.body)

import numpy as np

from pitchgraph.engine.node import Infos, Inputs, Port
from pitchgraph.engine.parameters import setting
from pitchgraph.nodes.outputs._file import FileOutput, FileParameters, formatted_rows, time_format
from pitchgraph.streams import Track


class MirexParameters(FileParameters):
    guesses: bool = setting(
        False, "Write an unvoiced frame's guess as a negative value, as MIREX allows, and not as 0."
    )


class MirexOut(FileOutput[MirexParameters]):
    """MIREX text, as mir_eval reads it: seconds, a tab and Hz, with no header."""

    inputs = {"pitch": Port(Track)}
    extensions = (".txt", ".tsv", ".f0")

    def prepare(self, inputs: Inputs) -> Infos:
        self._pitch = inputs["pitch"]
        self._template = f"{time_format(self._pitch.info)}\t%.5f\n"
        return {}

    def write(self) -> None:
        track = self._pitch.take()
        frequency = np.where(track.voiced, track.f0, 0.0 - track.guess) if self.params.guesses else track.f0
        self.target.write(formatted_rows(self._template, track.time, frequency))

import shutil

import numpy as np

from pitchgraph.engine.node import Infos, Inputs, Port
from pitchgraph.nodes.outputs._file import FileOutput, FileParameters, formatted_rows, time_format
from pitchgraph.streams import Track


class PitchTierOut(FileOutput[FileParameters]):
    """A Praat PitchTier. The format has no unvoiced value, so those frames are left out."""

    inputs = {"pitch": Port(Track)}
    extensions = (".pitchtier",)

    def prepare(self, inputs: Inputs) -> Infos:
        self._pitch = inputs["pitch"]
        self._template = f"points [%d]:\n    number = {time_format(self._pitch.info)}\n    value = %.5f\n"
        self._count = 0
        return {}

    def begin(self) -> None:
        self._points = self.target.scratch()

    def write(self) -> None:
        track = self._pitch.take()
        track = track[track.voiced]
        numbers = self._count + 1 + np.arange(len(track))
        self._points.write(formatted_rows(self._template, numbers, track.time, track.f0))
        self._count += len(track)

    def finish(self) -> None:
        pitch = self._pitch
        end = max(pitch.duration if pitch.closed else pitch.end * pitch.info.step, pitch.info.step)
        header = 'File type = "ooTextFile"\nObject class = "PitchTier"\n\n'
        self.target.write(f"{header}xmin = 0\nxmax = {float(end):.9f}\npoints: size = {self._count}\n".encode())
        with self._points:
            self._points.seek(0)
            shutil.copyfileobj(self._points, self.target.file)

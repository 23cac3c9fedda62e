import numpy as np

from pitchgraph.dsp.pgc import contour_coding
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.nodes.toolkit.regridding import Regridder
from pitchgraph.nodes.toolkit.settings import hop_setting
from pitchgraph.streams import Track, exact


class QuantiseContourParameters(Parameters):
    hop: float = hop_setting(0.02, "Time between the values that are kept.")
    step: int = setting(
        20, "The distance between pitches, a multiple of 10.", unit="cents", ge=10, le=200, multiple_of=10
    )
    hysteresis: float = setting(
        0.2, "A pitch is kept until F0 is this far past the border to another.", unit="steps", ge=0, le=5
    )


class QuantiseContour(Node[QuantiseContourParameters]):
    """The contour coder of a .pgc file: rounds a track to the pitches that the file can hold, from 40 to 2,530 Hz."""

    inputs = {"pitch": Port(Track, "The track of any estimator.")}
    outputs = {"pitch": Port(Track, "The rounded track.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._pitch = Regridder(inputs["pitch"], exact(self.params.hop))
        self._last = 0
        self.lookahead = self._pitch.lookahead
        lowest, highest = contour_coding.hertz(np.array([1, -1], np.int32))
        return {"pitch": self._pitch.info.but(fmin=float(lowest), fmax=float(highest), description=None)}

    def process(self) -> Outputs:
        track, stride = self._pitch.take(), self.params.step // contour_coding.STEP_CENTS
        pitch, wanted = contour_coding.nearest_pitch(track.f0, stride), contour_coding.unrounded_pitch(track.f0)
        for frame in np.flatnonzero(pitch):
            if self._last and abs(wanted[frame] - self._last) <= stride * (0.5 + self.params.hysteresis):
                pitch[frame] = self._last
            self._last = int(pitch[frame])
        f0 = contour_coding.hertz(pitch)
        return {"pitch": Track(track.time, f0, track.confidence, f0)}

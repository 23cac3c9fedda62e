import math
from collections.abc import Sequence

import numpy as np

from pitchgraph.engine.node import Infos, Inputs, Port
from pitchgraph.engine.parameters import setting
from pitchgraph.nodes.meters._meter import Meter, MeterParameters
from pitchgraph.streams.coding import CodingGain, Mdct, MdctLayout

_FLOOR = 1e-8  # relative to the frame's mean power
_GAUSSIAN_BIAS = 10 * math.log10(2 * math.exp(np.euler_gamma))  # by how much the mean level of x² is below x's variance


class CodingGainParameters(MeterParameters):
    silence: float = setting(-60, "Frames below this are left out.", unit="dB", ge=-200, le=0)


class CodingGainMeter(Meter[CodingGainParameters]):
    """The transform's gain over coding the samples: arithmetic over geometric mean of the coefficients' power, in dB.

    It is taken in each frame and averaged, and white noise reads 0. Connect it before the quantiser.
    """

    inputs = {"mdct": Port(Mdct, "Unquantised frames.")}
    outputs = {"report": Port(CodingGain, "The mean gain up to each row's time.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._frames = inputs["mdct"]
        self._length = MdctLayout.of(self._frames.info).length
        self._sum, self._count = 0.0, 0
        return self.watch(self._frames, self._frames.info.step)

    def add(self, start: int, stop: int) -> None:
        power = self._frames.take(stop).coefficients.astype(np.float64) ** 2
        power = power[power.sum(axis=1) > self._length * 10 ** (self.params.silence / 10)]
        # A warped frame has spare bins above the band. Folding them back counts no empty bin as a gain.
        spare = np.pad(power[:, self._length :], ((0, 0), (0, 2 * self._length - power.shape[1])))
        power = power[:, : self._length] + spare[:, ::-1]
        relative = np.maximum(power / power.mean(axis=1, keepdims=True), _FLOOR)
        self._sum += (-10 * np.log10(relative).mean(axis=1) - _GAUSSIAN_BIAS).sum()
        self._count += len(power)

    def figures(self, seconds: float) -> Sequence[float]:
        return [self._sum / max(self._count, 1)]

    def summary(self, *figures: float) -> str:
        return f"coding gain {figures[0]:.1f} dB"

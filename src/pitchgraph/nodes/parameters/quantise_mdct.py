from dataclasses import replace

import numpy as np

from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters
from pitchgraph.nodes.parameters._shared import Step, step_setting
from pitchgraph.streams.coding import MAX_INDEX, Mdct


class QuantiseMdctParameters(Parameters):
    step: Step = step_setting("Rounding to this adds noise with an RMS of about 0.29 steps, where full scale is 1.")


class QuantiseMdct(Node[QuantiseMdctParameters]):
    """Rounds every MDCT coefficient to a multiple of `step`."""

    inputs = {"mdct": Port(Mdct, "The frames to quantise.")}
    outputs = {"mdct": Port(Mdct, "The frames as a decoder gets them, with their indices.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._frames = inputs["mdct"]
        return {"mdct": self._frames.info}

    def process(self) -> Outputs:
        frames, step = self._frames.take(), self.params.step
        if not step:
            return {"mdct": frames}
        indices = np.rint(frames.coefficients.astype(np.float64) / step).clip(-MAX_INDEX, MAX_INDEX).astype(np.int32)
        return {"mdct": replace(frames, coefficients=(indices * step).astype(np.float32), indices=indices)}

from dataclasses import replace

import numpy as np

from pitchgraph.dsp.parameters.harmonic_model import cycles_between, quantise_predicted
from pitchgraph.dsp.tracks import joined
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.nodes.parameters._shared import Step, step_setting
from pitchgraph.streams import Floats
from pitchgraph.streams.coding import Harmonics, HarmonicsLayout

_RETENTION = 0.97  # of a prediction; without a leak, a harmonic that has died would ring on at under half a step
_NOISE_FLOOR = 0.1  # in steps; quieter bands are sent as silent


class QuantiseHarmonicsParameters(Parameters):
    step: Step = step_setting("The step for the cosine and sine parts of each harmonic, where full scale is 1.")
    f0_step: float = setting(4, "The step for the contour.", unit="cents", ge=0.01, le=100)
    noise_step: float = setting(6, "The step for the noise envelope.", unit="dB", ge=0.01, le=40)


class QuantiseHarmonics(Node[QuantiseHarmonicsParameters]):
    """Uniform quantisers for the harmonic model, each on the change since the last frame.

    A harmonic is predicted by turning its last value on along the contour, so a better contour leaves less to send.
    """

    inputs = {"harmonics": Port(Harmonics, "The frames to quantise.")}
    outputs = {"harmonics": Port(Harmonics, "The frames as a decoder gets them, with their indices.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._frames = inputs["harmonics"]
        self._layout = HarmonicsLayout.of(self._frames.info)
        self._last_f0, self._last_level = 0.0, 0.0
        self._last_phasors = np.zeros(self._layout.harmonics, np.complex128)
        self._last_bands = np.zeros((1, self._layout.bands))
        return {"harmonics": self._frames.info}

    def process(self) -> Outputs:
        frames = self._frames.take()
        if self.params.step and len(frames):
            frames = self._noise(self._harmonics(self._contour(frames)))
        return {"harmonics": frames}

    def _contour(self, frames: Harmonics) -> Harmonics:
        """Levels count from 1 Hz, and level 0 is unvoiced."""
        per_octave = 1200 / self.params.f0_step
        levels = np.rint(per_octave * np.log2(np.maximum(frames.f0, 1)))
        indices = np.diff(levels, prepend=self._last_level).astype(np.int32)
        self._last_level = float(levels[-1])
        return replace(frames, f0=np.where(levels > 0, 2 ** (levels / per_octave), 0), f0_indices=indices[:, None])

    def _harmonics(self, frames: Harmonics) -> Harmonics:
        f0 = np.concatenate(([self._last_f0], frames.f0))
        counts = np.where(frames.f0 > 0, self._layout.rate / 2 // np.maximum(frames.f0, 1), 0)
        phasors, indices = quantise_predicted(
            frames.amplitude * np.exp(1j * frames.phase.astype(np.float64)),
            cycles_between(f0, self._layout.hop),
            np.where(joined(f0), _RETENTION, 0.0),
            np.minimum(counts, self._layout.harmonics).astype(np.int64),
            self.params.step,
            self._last_phasors,
        )
        self._last_f0, self._last_phasors = float(f0[-1]), phasors[-1]
        amplitude, phase = np.abs(phasors).astype(np.float32), np.angle(phasors).astype(np.float32)
        return replace(frames, amplitude=amplitude, phase=phase, indices=indices)

    def _noise(self, frames: Harmonics) -> Harmonics:
        floor, per_decade = _NOISE_FLOOR * self.params.step, 20 / self.params.noise_step
        levels: Floats = np.rint(per_decade * np.log10(np.maximum(frames.noise.astype(np.float64) / floor, 1)))
        indices = np.diff(levels, axis=0, prepend=self._last_bands).astype(np.int32)
        self._last_bands = levels[-1:]
        noise = np.where(levels > 0, floor * 10 ** (levels / per_decade), 0).astype(np.float32)
        return replace(frames, noise=noise, noise_indices=indices)

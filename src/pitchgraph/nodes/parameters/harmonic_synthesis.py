import math

import numpy as np
import scipy.fft

from pitchgraph.dsp.parameters import noise_bands
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.nodes.parameters._oscillators import centres, harmonic_part, next_frames
from pitchgraph.nodes.parameters._shared import audio_info
from pitchgraph.streams import Audio, Floats, Samples
from pitchgraph.streams.coding import Harmonics, HarmonicsLayout

_MOST_FRAMES = 64  # at once, which bounds the memory for their spectra


class HarmonicSynthesisParameters(Parameters):
    noise_gain: float = setting(1, "Multiplies the noise; 0 leaves the harmonics alone.", ge=0, le=100)
    seed: int = setting(0, "Chooses the noise.", ge=0, le=2**32)


class HarmonicSynthesis(Node[HarmonicSynthesisParameters]):
    """Audio from the harmonic model alone, at the rate and length of what was analysed and aligned with it."""

    inputs = {"harmonics": Port(Harmonics, "Frames of the model, quantised or not.")}
    outputs = {
        "audio": Port(Audio, "The sum of the two others."),
        "harmonic": Port(Audio, "The harmonics alone."),
        "noise": Port(Audio, "Random noise with the envelope of the residual."),
    }

    def prepare(self, inputs: Inputs) -> Infos:
        self._frames = inputs["harmonics"]
        self._layout = HarmonicsLayout.of(self._frames.info)
        rate, hop = self._layout.rate, self._layout.hop
        self._half = scipy.fft.next_fast_len(math.ceil((hop + noise_bands.WINDOW / 2) * rate) + 2, real=True)
        self._random = np.random.default_rng(self.params.seed)
        self._white, self._white_start = np.zeros(0), -self._half
        self._noisy = bool(self.params.noise_gain) and self.wanted != {"harmonic"}
        passes = self._layout.noise_passes if hop <= noise_bands.WINDOW / 2 else 0  # else the windows leave gaps
        self._corrector = noise_bands.NoiseCorrector(rate, self._layout.step * rate, self._layout.bands, passes)
        self._waiting, self._levels_given = np.zeros(0), 0
        self.lookahead = hop + self._corrector.lag
        return dict.fromkeys(self.outputs, audio_info(self._layout))

    def process(self) -> Outputs:
        first, frames, start, stop = next_frames(self._frames)
        harmonic = harmonic_part(self._layout, first, frames, start, stop)
        noise = np.zeros(len(harmonic))
        if self._noisy:
            pieces = [
                self._noise(first + at, frames.noise[at:], stop) for at in range(0, len(frames) - 1, _MOST_FRAMES)
            ]
            harmonic = np.concatenate((self._waiting, harmonic))
            pieces.append(self._corrector.flush() if self._frames.closed else np.zeros(0))
            noise = self.params.noise_gain * np.concatenate(pieces)[: len(harmonic)]
            harmonic, self._waiting = harmonic[: len(noise)], harmonic[len(noise) :]
        parts = {"audio": harmonic + noise, "harmonic": harmonic, "noise": noise}
        return {port: Audio(samples.astype(np.float32)) for port, samples in parts.items()}

    def _noise(self, first: int, levels: Samples, stop: int) -> Floats:
        """Between the next frames. All filter the same white noise, so a fade from one to the next keeps the level."""
        levels = levels[: _MOST_FRAMES + 1]
        positions = centres(self._layout, first, first + len(levels))
        begins = np.ceil(positions).astype(np.int64) - self._half
        white = self._white_between(int(begins[0]), int(begins[-1]) + 2 * self._half)
        rows = np.lib.stride_tricks.sliding_window_view(white, 2 * self._half)[begins - begins[0]]
        shaped = noise_bands.shape_noise(rows, levels, self._layout.rate)
        at = np.arange(math.ceil(positions[0]), min(math.ceil(positions[-1]), stop))
        left = np.searchsorted(positions, at, "right") - 1
        part = (at - positions[left]) / (positions[left + 1] - positions[left])
        faded = (1 - part) * shaped[left, at - begins[left]] + part * shaped[left + 1, at - begins[left + 1]]
        new_levels, self._levels_given = levels[self._levels_given - first :], first + len(levels)
        return self._corrector.push(faded, new_levels)

    def _white_between(self, start: int, stop: int) -> Floats:
        fresh = self._random.standard_normal(stop - self._white_start - len(self._white))
        self._white, self._white_start = np.concatenate((self._white, fresh))[start - self._white_start :], start
        return self._white

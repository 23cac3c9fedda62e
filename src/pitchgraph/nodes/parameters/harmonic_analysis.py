import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from pitchgraph.dsp.parameters import noise_bands
from pitchgraph.dsp.parameters.harmonic_model import measure
from pitchgraph.engine.buffer import Buffer
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.files.coded import MAX_BANDS, MAX_HARMONICS, MAX_HOP, MAX_NOISE_PASSES, MIN_HOP
from pitchgraph.nodes.parameters._oscillators import centres, harmonic_part, next_frames
from pitchgraph.nodes.parameters._shared import audio_info
from pitchgraph.nodes.toolkit.analysis import check_plain_time, padded_f0
from pitchgraph.nodes.toolkit.regridding import Regridder
from pitchgraph.streams import Audio, Track
from pitchgraph.streams.coding import Harmonics, HarmonicsLayout

_MOST_FRAMES = 256  # at once, which bounds the memory for their spectra


class HarmonicAnalysisParameters(Parameters):
    hop: float = setting(0.005, "Time between frames, whatever the track's.", unit="s", ge=MIN_HOP, le=MAX_HOP)
    periods: int = setting(3, "Length of the window. More leave more of the noise to the residual.", ge=2, le=16)
    bandwidth: float = setting(8000, "Above this, all counts as noise.", unit="Hz", ge=10, le=384_000)
    bands: int = setting(20, "Bands of the noise envelope.", ge=1, le=MAX_BANDS)
    noise_passes: int = setting(
        0, "How often a decoder is to correct its own noise towards that envelope.", ge=0, le=MAX_NOISE_PASSES
    )


class HarmonicAnalysis(Node[HarmonicAnalysisParameters]):
    """The amplitude and phase of each harmonic of a track, measured in warped time, and the residual's envelope."""

    inputs = {"audio": Port(Audio, "The sound to analyse."), "pitch": Port(Track, "Its F0.")}
    outputs = {
        "harmonics": Port(Harmonics, "The frames of the model."),
        "harmonic": Port(Audio, "The harmonic part, as a decoder plays it."),
        "residual": Port(Audio, "The input less the harmonic part."),
    }

    def prepare(self, inputs: Inputs) -> Infos:
        self._audio, pitch, params = inputs["audio"], inputs["pitch"].info, self.params
        check_plain_time(self._audio.info)
        rate = self._audio.info.rate
        count = min(max(int(min(params.bandwidth, rate / 2) / pitch.fmin), 1), MAX_HARMONICS)
        self._layout = layout = HarmonicsLayout(rate, params.hop, count, params.bands, params.noise_passes)
        self._track = Regridder(inputs["pitch"], layout.step)
        self._spacing = layout.step * rate
        self._context = math.ceil(params.periods / pitch.fmin / params.hop) + 1

        info = layout.info(pitch)
        self._measured = Buffer(Harmonics, info)
        self._to_play, self._to_emit = self._measured.reader(), self._measured.reader()
        self._residual = Buffer(Audio, self._audio.info)
        self._half = noise_bands.half_window(rate)
        self._to_describe = self._residual.reader()
        ahead = (self._context + 1) * params.hop + (2 * self._half + 2) / rate
        self.lookahead = {"audio": ahead + 2 / rate, "pitch": ahead + self._track.lookahead}
        return {"harmonics": info, "harmonic": audio_info(layout), "residual": audio_info(layout)}

    def process(self) -> Outputs:
        audio, layout = self._audio, self._layout
        if audio.closed:
            self._measure(layout.frames_for(audio.end))
            self._measured.duration = self._residual.duration = Fraction(audio.end, layout.rate)
        else:
            self._measure(min((audio.end - 1) // self._spacing + 1, self._track.ready) - self._context)
        first, frames, start, stop = next_frames(self._to_play)
        harmonic = harmonic_part(layout, first, frames, start, stop).astype(np.float32)
        residual = Audio(audio.padded(start, stop) - harmonic)
        self._residual.write(residual)
        audio.release(math.floor((self._measured.end - self._context) * self._spacing))
        return {"harmonics": self._with_noise(), "harmonic": Audio(harmonic), "residual": residual}

    def _measure(self, stop: int) -> None:
        start, layout, context = self._measured.end, self._layout, self._context
        if stop <= start:
            return
        first = max(math.floor((start - context) * self._spacing), 0)
        samples = self._audio.read(first, math.floor((stop - 1 + context) * self._spacing) + 1).samples
        f0 = padded_f0(self._track, start - context, stop + context)
        positions, highest = centres(layout, start, stop) - first, self.params.bandwidth / layout.rate
        phasors = measure(
            samples, positions, f0 / layout.rate, float(self._spacing), self.params.periods, highest, layout.harmonics
        )
        amplitude, phase = np.abs(phasors).astype(np.float32), np.angle(phasors).astype(np.float32)
        blank = layout.silence(stop - start)
        self._measured.write(replace(blank, f0=f0[context:-context], amplitude=amplitude, phase=phase))
        self._track.release(stop - context)

    def _with_noise(self) -> Harmonics:
        """The frames whose residual is known. At its ends the window moves inwards: a step would read as noise."""
        residual, layout, half = self._to_describe, self._layout, self._half
        ready = self._measured.end if residual.closed else (residual.end - half - 2) // self._spacing + 1
        if residual.end <= 2 * half and not residual.closed:
            ready = 0
        chunks = []
        for start in range(self._to_emit.position, ready, _MOST_FRAMES):
            stop = min(start + _MOST_FRAMES, ready)
            positions = (
                np.rint(centres(layout, start, stop)).astype(np.int64).clip(half, max(residual.end - half - 1, half))
            )
            first, last = int(positions[0]) - half, int(positions[-1]) + half
            samples = residual.padded(first, last + 1)
            noise = noise_bands.measure_bands(samples, positions - first, half, layout.rate, layout.bands)
            chunks.append(replace(self._to_emit.take(stop), noise=noise))
            residual.release(last - 2 * half)
        return Harmonics.join(chunks)

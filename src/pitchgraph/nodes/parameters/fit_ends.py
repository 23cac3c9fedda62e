import math

import numpy as np

from pitchgraph.dsp.parameters.end_fitting import PERIODS, STEP, fit_outwards
from pitchgraph.dsp.tracks import track_at
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.streams import Audio, Floats, Indices, Track

Fit = tuple[Floats, Floats]
"""Rising times, and F0 at each."""


class FitEndsParameters(Parameters):
    span: float = setting(0.06, "How much of each end is fitted anew.", unit="s", ge=STEP, le=0.2)


class FitEnds(Node[FitEndsParameters]):
    """Mends the ends of a track where the audio starts or stops in mid-note, and an estimator's window is half empty.

    It follows the waveform outwards from `span` inside. From where that no longer matches, the track stays as it was.
    """

    inputs = {"audio": Port(Audio, "The sound that was tracked."), "pitch": Port(Track, "Its track.")}
    outputs = {"pitch": Port(Track, "The track with its ends fitted anew.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._audio, self._pitch = inputs["audio"], inputs["pitch"]
        pitch, rate = self._pitch.info, self._audio.info.rate
        self._steps = round(self.params.span / STEP)
        self._outer = round(self._steps * STEP * rate)
        self._samples = self._outer + math.ceil(PERIODS * rate / pitch.fmin) + 2
        self._frames = math.ceil(self._samples / rate / pitch.hop) + 1
        self._head: Fit | None = None
        self._done = 0
        self.lookahead = (self._frames + 1) * pitch.hop
        return {"pitch": pitch.but(description=None)}

    def process(self) -> Outputs:
        audio, pitch = self._audio, self._pitch
        if self._head is None:
            if not audio.closed and (audio.end < self._samples or pitch.end < self._frames):
                return {}
            self._head = self._fit(np.arange(self._samples)[::-1])
        stop, fits = pitch.end, [self._head]
        if audio.closed:
            fits.append(self._fit(np.arange(audio.end - self._samples, audio.end)))
        else:  # any frame may yet turn out to be near the end
            stop = min(stop, math.floor((audio.end - self._outer - 1) * audio.info.step / pitch.info.step))
        track, self._done = pitch.read(self._done, stop), max(stop, self._done)
        for time, f0 in fits:
            if len(time) > 1 and len(track):
                inside = (track.time >= time[0]) & (track.time <= time[-1])
                fitted = np.interp(track.time, time, f0).clip(pitch.info.fmin, pitch.info.fmax)
                confidence = np.where(inside & ~track.voiced, 0.5, track.confidence)
                f0, guess = np.where(inside, fitted, track.f0), np.where(inside, fitted, track.guess)
                track = Track(track.time, f0, confidence, guess)
        audio.release(audio.end - self._samples)
        pitch.release(self._done - self._frames - 1)
        return {"pitch": track}

    def _fit(self, numbers: Indices) -> Fit:
        """`numbers` are those of the samples, from inside to the edge."""
        audio, pitch, rate = self._audio, self._pitch, self._audio.info.rate
        if audio.end < self._samples:
            return np.zeros(0), np.zeros(0)
        lowest, direction = int(numbers.min()), int(numbers[1] - numbers[0])
        samples = audio.read(lowest, lowest + len(numbers)).samples[::direction].astype(np.float64)
        inner = numbers[: -self._outer] / rate
        first = min(math.floor(inner.min() / pitch.info.hop), pitch.end - 1)
        around = pitch.read(first, math.ceil(inner.max() / pitch.info.hop) + 1)
        f0 = fit_outwards(samples, rate, track_at(around, inner / pitch.info.hop - first, inner).f0, self._steps)
        time = inner[-1] + direction * (0.5 / rate + STEP * np.arange(len(f0)))
        if len(f0) > self._steps:
            time[-1] += direction * 2 / rate  # so that rounding cannot leave the outermost frame out
        return time[::direction], f0[::direction]

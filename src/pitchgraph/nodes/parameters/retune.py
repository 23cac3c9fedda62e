from dataclasses import replace
from fractions import Fraction

import numpy as np

from pitchgraph.dsp.parameters.retuning import PhaseFollower, SpeedChanger
from pitchgraph.dsp.parameters.vibrato import melody, stretches
from pitchgraph.dsp.scales import KEY_PATTERN, SCALES, Scale, semitones
from pitchgraph.dsp.tracks import joined, track_at
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import InputPath, setting
from pitchgraph.errors import GraphError
from pitchgraph.files.tracks import read_track
from pitchgraph.nodes.parameters._shared import VibratoParameters
from pitchgraph.nodes.toolkit.analysis import padded_f0
from pitchgraph.nodes.toolkit.regridding import Regridder
from pitchgraph.nodes.toolkit.settings import MAX_F0, MIN_F0
from pitchgraph.streams import Floats, Samples, Track, exact, frame_count, sample_count
from pitchgraph.streams.coding import Harmonics, HarmonicsLayout, no_indices

_HYSTERESIS_SEMITONES = 0.15  # keeps a melody that lies between two notes of the scale from trilling


class RetuneParameters(VibratoParameters):
    transpose: float = setting(0, "Moves the whole contour.", unit="semitones", ge=-48, le=48)
    vibrato: float = setting(1, "Multiplies the swings around the melody; 0 removes them.", ge=0, le=10)
    flatten: float = setting(0, "Draws the contour towards `level`; 1 makes it a monotone.", ge=0, le=1)
    level: float | None = setting(
        None,
        "The pitch for `flatten`. By default it is that at which each voiced stretch starts.",
        unit="Hz",
        ge=MIN_F0,
        le=MAX_F0,
    )
    keep_formants: bool = setting(False, "Leave the spectral envelope where it is.")
    follow: InputPath = setting(None, "A track file whose F0 replaces the frames' own, wherever both are voiced.")
    scale: str | None = setting(
        None, f"Moves the melody to the nearest notes of {', '.join(SCALES)}.", pattern=f"^({'|'.join(SCALES)})$"
    )
    key: str = setting("C", "The first note of the scale, such as `F#` or `Bb`.", pattern=KEY_PATTERN)
    speed: float = setting(1, "Multiplies the tempo and leaves the pitch; 0.5 is twice as long.", ge=0.1, le=10)


class Retune(Node[RetuneParameters]):
    """Changes the pitch or the speed of harmonic frames. The waveform keeps its shape.

    The changes apply in the order `follow`, `vibrato`, `flatten`, `transpose`, `scale`, `speed`.
    """

    inputs = {
        "harmonics": Port(Harmonics, "The frames to change."),
        "pitch": Port(Track, "A track to follow, in place of the file that `follow` names.", optional=True),
    }
    outputs = {"harmonics": Port(Harmonics, "The changed frames.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._frames, params = inputs["harmonics"], self.params
        self._layout = HarmonicsLayout.of(self._frames.info)
        if "pitch" in inputs and params.follow is not None:
            raise GraphError("it can follow only one track; unset follow, or disconnect the input pitch")
        self._guide = Regridder(inputs["pitch"], self._layout.step) if "pitch" in inputs else None
        self._stored: Track | None = None
        self._scale = Scale(SCALES[params.scale], params.key) if params.scale else None
        self._half = params.half_period(self._layout.hop)
        needs_melody = params.vibrato != 1 or (params.flatten > 0 and params.level is None) or params.scale
        self._retunes = bool(needs_melody or params.transpose or params.flatten or params.follow or self._guide)
        self._context = 2 * self._half + 1 if needs_melody else 0
        self._follower = PhaseFollower(self._layout.hop)
        self._speed = SpeedChanger(self._layout, exact(params.speed)) if params.speed != 1 else None
        self._done, self._level, self._note = 0, 0.0, 0
        ahead = (self._context + (2 if self._speed else 0)) * self._layout.hop
        self.lookahead = {"harmonics": ahead, "pitch": ahead + (self._guide.lookahead if self._guide else 0)}
        return {"harmonics": self._layout.info()}

    def start(self) -> None:
        if self.params.follow is not None:
            self._stored = read_track(self.params.follow)

    def process(self) -> Outputs:
        start, stop, closed = self._done, self._frames.ready(self._context), self._frames.closed
        if self._guide and not closed:
            stop = min(stop, self._guide.ready - self._context)
        frames = self._retuned(start, stop) if stop > start else Harmonics.empty()
        if self._speed:
            total = frame_count(self._duration(), self._layout.step) if closed else None
            frames = self._speed.push(frames, total)
        return {"harmonics": frames}

    def output_duration(self, port: str, inputs: Inputs) -> Fraction:
        return self._duration() if self._speed else self._frames.duration

    def _duration(self) -> Fraction:
        rate = self._layout.rate
        return Fraction(sample_count(self._frames.duration / exact(self.params.speed), rate), rate)

    def _retuned(self, start: int, stop: int) -> Harmonics:
        first = start - self._context - 1
        around = self._frames.read(first, stop + self._context)
        frames: Harmonics = around[start - max(first, 0) :][: stop - start]
        self._done = stop
        self._frames.release(stop - self._context - 1)
        if not self._retunes:
            return frames
        f0 = self._contour(
            self._followed(np.pad(around.f0, (max(-first, 0), 0)), first), slice(start - first, stop - first)
        )
        amplitude = frames.amplitude
        if self.params.keep_formants:
            amplitude = _along_envelope(amplitude, f0 / np.maximum(frames.f0, 1e-9))
        amplitude = amplitude * (np.arange(1, self._layout.harmonics + 1) * f0[:, None] < self._layout.rate / 2)
        phase, unquantised = self._follower.follow(frames.phase, frames.f0, f0), no_indices(len(frames))
        return replace(frames, f0=f0, amplitude=amplitude, phase=phase, indices=unquantised, f0_indices=unquantised)

    def _followed(self, f0: Floats, first: int) -> Floats:
        if self._guide:
            given = padded_f0(self._guide, first, first + len(f0))
            self._guide.release(self._done - self._context - 1)
        elif self._stored:
            time, rows = self._frames.info.times(first, first + len(f0)), self._stored
            inside = (time >= rows.time[0]) & (time <= rows.time[-1])
            given = track_at(rows, np.interp(time, rows.time, np.arange(len(rows))), time).f0 * inside
        else:
            return f0
        return np.where((f0 > 0) & (given > 0), given, f0)

    def _contour(self, f0: Floats, wanted: slice) -> Floats:
        params = self.params
        cents = 1200 * np.log2(np.maximum(f0, 1e-9))
        middle, level = cents.copy(), np.full(len(f0), 1200 * np.log2(params.level or 1))
        for stretch in stretches(joined(f0)) if self._context else []:
            if f0[stretch.start] > 0 and stretch.stop > wanted.start and stretch.start < wanted.stop:
                middle[stretch] = melody(cents[stretch], self._half)
                if params.level is None:
                    if stretch.start >= wanted.start:
                        self._level = float(np.median(cents[stretch][: self._context]))
                    level[stretch] = self._level
        swings = (1 - params.flatten) * params.vibrato * (cents - middle)[wanted]
        middle = (middle + params.flatten * (level - middle))[wanted] + 100 * params.transpose
        if self._scale:
            middle += self._to_scale(self._scale, 2 ** (middle / 1200) * (f0[wanted] > 0))
        return np.where(f0[wanted] > 0, np.clip(2 ** ((middle + swings) / 1200), 1, self._layout.rate / 2), 0)

    def _to_scale(self, scale: Scale, f0: Floats) -> Floats:
        """The cents from each frame to its note."""
        pitches, cents = semitones(f0), np.zeros(len(f0))
        for frame, pitch in enumerate(pitches.tolist()):
            self._note = scale.moved(self._note, pitch, _HYSTERESIS_SEMITONES) if f0[frame] else 0
            cents[frame] = 100 * (self._note - pitch) * (f0[frame] > 0)
        return cents


def _along_envelope(amplitude: Samples, ratio: Floats) -> Samples:
    """The envelope at the new harmonics, with the frame's power kept. Those that had no phase measured stay silent."""
    columns = amplitude.shape[1]
    positions = np.clip(np.arange(1, columns + 1) * ratio[:, None] - 1, 0, columns)
    left, padded = positions.astype(np.int64), np.pad(amplitude.astype(np.float64), ((0, 0), (0, 2)))
    low, high = np.take_along_axis(padded, left, 1), np.take_along_axis(padded, left + 1, 1)
    moved = (low + (positions - left) * (high - low)) * (amplitude > 0)
    gain = np.linalg.norm(padded, axis=1) / np.maximum(np.linalg.norm(moved, axis=1), 1e-30)
    return np.asarray(moved * gain[:, None], np.float32)

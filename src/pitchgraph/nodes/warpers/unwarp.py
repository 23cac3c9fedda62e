import math
from fractions import Fraction
from typing import Literal

import numpy as np

from pitchgraph.dsp.refinement.noise_guard import NoiseGuard
from pitchgraph.dsp.refinement.warping import map_at
from pitchgraph.dsp.tracks import octaves_apart, track_at
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.errors import GraphError
from pitchgraph.nodes.toolkit.regridding import Regridder
from pitchgraph.nodes.toolkit.settings import check_order, fmax_setting, fmin_setting, hop_setting
from pitchgraph.streams import Floats, Track, WarpMap, exact, frame_count
from pitchgraph.streams.kinds import MapDescription

_ADDITIVE_DRIFT_SECONDS = 0.05  # the most by which `add` lets the two clocks differ, which bounds its look-ahead


class CombineParameters(Parameters):
    hop: float | None = hop_setting(
        None, "The time between frames, down to one sample. By default it is the first track's."
    )
    max_correction: float = setting(
        100,
        "The first estimate is kept where the second is further than this from the contour.",
        unit="cents",
        ge=0,
        le=12000,
    )
    caution: float = setting(
        0,
        "How far to distrust a second estimate of low confidence. At 0 its confidence is ignored. At 10, a confidence "
        "of 0.9 halves the correction: the share applied is 1 / (1 + caution * (1 - confidence)).",
        ge=0,
        le=1e4,
    )
    noise_guard: bool = setting(
        True,
        "Whether to shrink corrections that are mostly jitter, so that noise cannot make a good first estimate worse. "
        "The paper applies them in full.",
    )
    combine: Literal["multiply", "add"] = setting(
        "multiply",
        "How the two estimates are joined. `multiply` undoes the warp exactly. `add` adds the second estimate's "
        "deviation without undoing the warp, which is the older form that the paper criticises.",
    )


class UnwarpParameters(CombineParameters):
    fmin: float | None = fmin_setting(None, "The lowest F0. By default it is that of `grid`, or else of `pitch`.")
    fmax: float | None = fmax_setting(None, "The highest F0. By default it is that of `grid`, or else of `pitch`.")


class Unwarp(Node[UnwarpParameters]):
    """Brings a track from warped time back: F(t) = F_warped(w(t)) * w'(t).

    With `grid`, voicing and confidence stay the first estimate's, as does F0 where the second is unvoiced or far off.
    """

    inputs = {
        "pitch": Port(Track, "The second estimate, measured on the warped audio."),
        "map": Port(WarpMap, "The map from the `warp` node that made that audio."),
        "grid": Port(Track, "The first estimate, which decides the voicing.", optional=True),
    }
    outputs = {"pitch": Port(Track, "The F0 in the input's own time.")}
    joins_clocks = True
    refines = True

    def prepare(self, inputs: Inputs) -> Infos:
        params = self.params
        self._second, self._map = inputs["pitch"], inputs["map"]
        first, warp = inputs.get("grid", self._second).info, self._map.info
        described = MapDescription.of(warp)
        if self._second.info.clock != described.clock:
            raise GraphError(f"'pitch' was not measured on the audio of '{described.clock}'; connect that")
        if "grid" in inputs and first.clock != warp.clock:
            raise GraphError("'grid' is in warped time; connect the track from before the warp")
        self._reference = described.reference
        if params.combine == "add" and (self._reference is None or "grid" not in inputs):
            raise GraphError("combine: add needs 'grid' and a contour made from a track; connect them or use multiply")
        hop = exact(params.hop) if params.hop else first.step
        self._info = warp.but(step=hop, fmin=params.fmin or first.fmin, fmax=params.fmax or first.fmax)
        check_order(self._info.fmin, self._info.fmax)
        self._first = Regridder(inputs["grid"], hop) if "grid" in inputs else None
        self._drift = _ADDITIVE_DRIFT_SECONDS if params.combine == "add" else 0.0
        self._onset, self._was_voiced = np.array([[0.0, 0.0, 1.0]]), False
        self._guard = NoiseGuard(self._info.hop, params.caution)
        self._done = 0
        self.lookahead = {
            "pitch": self._second.info.hop + self._drift,
            "map": warp.hop,
            "grid": self._first.lookahead if self._first else 0.0,
        }
        return {"pitch": self._info}

    def output_duration(self, port: str, inputs: Inputs) -> Fraction:
        return self._map.duration

    def process(self) -> Outputs:
        warp, second, start = self._map, self._second, self._done
        stride = self._info.step / warp.info.step
        stop = frame_count(warp.duration, self._info.step) if warp.closed else math.ceil((warp.end - 1) / stride)
        stop = min(stop, self._first.ready) if self._first else stop
        if stop <= start or not (second.end or second.closed):
            return {}
        point = min(math.floor(start * stride), warp.end - 1)
        points = warp.read(point, math.floor((stop - 1) * stride) + 2)
        positions = np.arange(start, stop) * float(stride) - point
        warped_time, ratio = map_at(points.warped_time, points.ratio, warp.info.hop, positions)
        if not second.closed:
            count = int(np.searchsorted(warped_time + self._drift, (second.end - 1) * second.info.hop, "right"))
            stop, warped_time, ratio = start + count, warped_time[:count], ratio[:count]
        if stop <= start:
            return {}
        track = self._combined(start, stop, warped_time, ratio)
        self._done = stop
        warp.release(math.floor(stop * stride))
        second.release(math.floor((warped_time[-1] - self._drift) / second.info.hop) - 1)
        return {"pitch": track}

    def _second_at(self, warped_time: Floats) -> Track:
        positions = warped_time / self._second.info.hop
        first = max(min(math.floor(positions.min()), self._second.end - 1), 0)
        frames: Track = self._second.read(first, math.floor(positions.max()) + 2)
        if not len(frames):
            return Track(warped_time, *np.zeros((3, len(warped_time))))
        return track_at(frames, positions - first, warped_time)

    def _combined(self, start: int, stop: int, warped_time: Floats, ratio: Floats) -> Track:
        time, fmin, fmax = self._info.times(start, stop), self._info.fmin, self._info.fmax
        if self._first is None:
            second = self._second_at(warped_time)
            guess = np.where(second.guess > 0, np.clip(second.guess * ratio, fmin, fmax), 0.0)
            return Track(time, guess * second.voiced, second.confidence, guess)
        first = self._first.read(start, stop)
        self._first.release(stop)
        expected = self._reference * ratio if self._reference else first.guess
        if self.params.combine == "add":
            refined, confidence = self._added(first, warped_time, ratio)
        else:
            second = self._second_at(warped_time)
            refined, confidence = second.f0 * ratio, second.confidence
        trusted = first.voiced & (1200 * octaves_apart(refined, expected) <= self.params.max_correction)
        share = trusted / (1 + self.params.caution * (1 - confidence))
        if self.params.noise_guard:
            share *= self._guard.shares(first.guess, refined, confidence, trusted)
        guess = first.guess + share * (refined - first.guess)
        guess = np.where(guess > 0, np.clip(guess, fmin, fmax), 0.0)
        return Track(time, guess * first.voiced, first.confidence, guess)

    def _added(self, first: Track, warped_time: Floats, ratio: Floats) -> tuple[Floats, Floats]:
        """Treats warped time as plain time: the two clocks are set alike, in time and pace, at each onset only."""
        assert self._reference is not None
        onsets = first.voiced & ~np.concatenate(([self._was_voiced], first.voiced[:-1]))
        states = np.concatenate((self._onset, np.column_stack((first.time, warped_time, ratio))[onsets]))
        self._onset, self._was_voiced = states[-1:], bool(first.voiced[-1])
        onset_time, onset_warped_time, pace = states[np.cumsum(onsets)].T
        assumed = onset_warped_time + (first.time - onset_time) * pace
        second = self._second_at(np.clip(assumed, warped_time - self._drift, warped_time + self._drift))
        return (self._reference * ratio + (second.f0 - self._reference) * pace) * second.voiced, second.confidence

import math
from typing import Literal

import numpy as np

from pitchgraph.dsp.refinement.contours import bridge, leaky_integral, smoothing_taps, subdivide
from pitchgraph.engine.buffer import Buffer
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.nodes.warpers._reference import reference_setting, reference_within
from pitchgraph.streams import Contour, Floats, Slope, Track, frame_count
from pitchgraph.streams.kinds import ContourDescription

_FINEST_STEP = 0.001  # seconds; at this spacing the kinks between points are far below 0.01 cent
_SLOPE_OCTAVES = 0.75  # how far a contour made from a slope may stray from 1


class ContourParameters(Parameters):
    min_confidence: float = setting(0.6, "Frames with less confidence are treated as gaps.", ge=0, le=1)
    max_gap: float = setting(
        0.04,
        "Gaps up to this long are bridged by a straight line. This time adds to the latency.",
        unit="s",
        ge=0,
        le=60,
    )
    smoothing: float = setting(
        0, "The length of a running parabolic fit that smooths the contour.", unit="s", ge=0, le=1
    )
    interpolation: Literal["cubic", "linear"] = setting(
        "cubic", "How the contour runs between frames. The paper's is linear."
    )
    reference: float | None = reference_setting()


class WarpContourParameters(ContourParameters):
    memory: float = setting(
        0.5, "With `slope`, the contour returns to 1 with this time constant.", unit="s", gt=0, le=1e6
    )


class WarpContour(Node[WarpContourParameters]):
    """Makes the contour for `warp` from a track (steps A to D of the refinement paper) or from a pitch slope.

    The paper divides by the mean F0 of the whole file. A stream cannot know it, and any constant serves as well.
    Across a longer gap than `max_gap` the contour holds its value, and moves to the next one over the gap's end.
    """

    inputs = {
        "pitch": Port(Track, "A first estimate of F0.", optional=True),
        "slope": Port(Slope, "The slope of the pitch, as `variation` gives it.", optional=True),
    }
    one_of = ("pitch", "slope")
    outputs = {"contour": Port(Contour, "The pitch as a ratio to the reference, with no gaps.")}

    def prepare(self, inputs: Inputs) -> Infos:
        (self._source,) = inputs.values()
        params, source = self.params, self._source.info
        self._from_slope = "slope" in inputs
        if self._from_slope:
            self._gap, self._last = 0, 0.0
            self._info = source.but(fmin=2**-_SLOPE_OCTAVES, fmax=2**_SLOPE_OCTAVES)
        else:
            self._gap, self._last = math.ceil(params.max_gap / source.hop - 1e-9), 0.0
            self._reference = params.reference or reference_within(source.fmin, source.fmax)
            lowest, highest = min(source.fmin / self._reference, 1), max(source.fmax / self._reference, 1)
            self._info = source.but(fmin=lowest, fmax=highest, description=ContourDescription(self._reference))
        self._parts = math.ceil(source.hop / _FINEST_STEP - 1e-9)
        self._info = self._info.but(step=source.step / self._parts)
        self._taps = smoothing_taps(round(params.smoothing / 2 / source.hop))
        self._gapless = Buffer(Contour, source)
        self._knots = self._gapless.reader()
        self._done = 0
        self.lookahead = (self._gap + len(self._taps) // 2 + 2) * source.hop
        return {"contour": self._info}

    def process(self) -> Outputs:
        first, stop = self._gapless.end, self._source.ready(self._gap)
        if stop > first:
            ratio = self._integrated(stop) if self._from_slope else self._bridged(first, stop)
            self._gapless.write(Contour(self._source.info.times(first, stop), ratio))
        half = len(self._taps) // 2
        start, stop = self._done, stop if self._source.closed else stop - half - 2
        if stop <= start:
            return {}
        knots = np.convolve(self._knots.held(start - half - 1, stop + half + 2).ratio, self._taps, "valid")
        ratio = subdivide(knots, self._parts, cubic=self.params.interpolation == "cubic")
        self._done = stop
        self._knots.release(stop - half - 1)
        start, stop = start * self._parts, stop * self._parts
        if self._source.closed:
            stop = frame_count(self._source.duration, self._info.step)
        return {
            "contour": Contour(
                self._info.times(start, stop), ratio[: stop - start].clip(self._info.fmin, self._info.fmax)
            )
        }

    def _bridged(self, start: int, stop: int) -> Floats:
        track = self._source.read(start, stop + self._gap)
        self._source.release(stop)
        trusted = np.where(track.confidence >= self.params.min_confidence, track.f0 / self._reference, 0.0)
        ratio, self._last = bridge(trusted, stop - start, self._gap, self._last)
        return ratio

    def _integrated(self, stop: int) -> Floats:
        """Equation 17 of the pitch-variation paper. It leaks, since errors would otherwise add up without bound."""
        slope, hop = self._source.take(stop), self._source.info.hop
        steps = np.where(slope.confidence >= self.params.min_confidence, slope.slope * hop, 0.0)
        octaves = leaky_integral(steps, math.exp(-hop / self.params.memory), _SLOPE_OCTAVES, self._last)
        self._last = float(octaves[-1])
        return np.asarray(2 ** (octaves - steps / 2))  # a frame's own step lies half before it and half after

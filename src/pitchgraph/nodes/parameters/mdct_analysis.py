import math
from fractions import Fraction

import numpy as np

from pitchgraph.dsp.parameters import mdct
from pitchgraph.engine.buffer import Buffer
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.errors import GraphError
from pitchgraph.files.coded import MAX_FRAME, MAX_KNOTS
from pitchgraph.nodes.toolkit.analysis import check_plain_time
from pitchgraph.streams import Audio, Contour, Slope, Track, sample_count
from pitchgraph.streams.coding import Mdct, MdctLayout, Symbols, no_indices


class MdctParameters(Parameters):
    frame: float = setting(0.048, "Time between frames; the window is twice as long.", unit="s", ge=0.002, le=MAX_FRAME)
    knot_spacing: float = setting(0.016, "The warp is straight between knots about this far apart.", unit="s", ge=0.001)
    warp_step: float = setting(10, "The warp is quantised to this.", unit="cents", ge=0.01, le=25)
    max_slope: float = setting(12, "A faster change of pitch is a leap, and is not followed.", unit="oct/s", gt=0)
    min_confidence: float = setting(0.6, "With `slope`: frames below this are not warped.", ge=0, le=1)


class MdctAnalysis(Node[MdctParameters]):
    """The MDCT in a time that is warped along a track or a pitch slope; with neither, the plain MDCT.

    The warp is quantised first, so the decoder has the very same one. The transform is orthonormal.
    """

    inputs = {
        "audio": Port(Audio, "The sound to transform."),
        "pitch": Port(Track, "A track for the warp to follow.", optional=True),
        "slope": Port(Slope, "A pitch slope for the warp to follow.", optional=True),
    }
    outputs = {"mdct": Port(Mdct, "The coefficients and the warp of each frame.")}

    def prepare(self, inputs: Inputs) -> Infos:
        if "pitch" in inputs and "slope" in inputs:
            raise GraphError("the warp can follow only one of the inputs pitch and slope; disconnect the other")
        self._audio, self._guide = inputs["audio"], inputs.get("pitch") or inputs.get("slope")
        params, rate = self.params, self._audio.info.rate
        check_plain_time(self._audio.info)
        length = 2 * max(round(params.frame * rate / 2), 1)
        knots = min(max(round(params.frame / params.knot_spacing), 1), MAX_KNOTS) if self._guide else 0
        self._layout = layout = MdctLayout(rate, length, knots, params.warp_step)
        self._done, self._last_warp = 0, layout.silence(1).warp
        self.lookahead = {"audio": (length + 1) / rate}
        if self._guide is None:
            return {"mdct": layout.info()}
        self._curve = Buffer(Contour, self._guide.info)  # its ratio is in cents
        self._cents, self._last_cents = self._curve.reader(), 0.0
        self.lookahead |= dict.fromkeys(("pitch", "slope"), length / rate + 2 * self._guide.info.hop)
        return {"mdct": layout.info(self._guide.info)}

    def process(self) -> Outputs:
        audio, layout, start = self._audio, self._layout, self._done
        if self._guide:
            self._follow_guide()
        if audio.closed:
            stop = layout.frames_for(sample_count(audio.duration, layout.rate))
        else:
            stop = (audio.end - 1) // layout.length
            if self._guide:
                stop = min(stop, (self._curve.end - 1) * self._guide.info.step // layout.step)
        if stop <= start:
            return {}
        warp = np.vstack((self._last_warp, self._warp(start, stop)))
        coefficients = mdct.forward(layout, audio.padded(*mdct.span(layout, start, stop)), warp)
        self._done, self._last_warp = stop, warp[-1:]
        audio.release(mdct.span(layout, stop, stop)[0])
        return {"mdct": Mdct(coefficients, warp[1:], no_indices(stop - start))}

    def _follow_guide(self) -> None:
        """Add up the changes of pitch that can be trusted, which gives a curve without gaps or leaps."""
        assert self._guide is not None
        start, stop, hop = self._curve.end, self._guide.end, self._guide.info.hop
        if stop <= start:
            return
        frames = self._guide.held(start - 1, stop)
        self._guide.release(stop)
        if isinstance(frames, Track):
            trusted, octaves = frames.voiced, np.diff(np.log2(np.maximum(frames.f0, 1)))
        else:
            trusted = frames.confidence >= self.params.min_confidence
            octaves = (frames.slope[:-1] + frames.slope[1:]) * (hop / 2)
        followed = trusted[:-1] & trusted[1:] & (np.abs(octaves) <= self.params.max_slope * hop)
        cents = np.cumsum(np.concatenate(([self._last_cents], 1200 * octaves * followed)))[1:]
        self._last_cents = float(cents[-1])
        self._curve.write(Contour(frames.time[1:], cents))

    def _warp(self, start: int, stop: int) -> Symbols:
        layout = self._layout
        if self._guide is None:
            return no_indices(stop - start)
        per_sample = Fraction(1, layout.rate) / self._guide.info.step
        samples = np.arange(start * layout.knots, stop * layout.knots + 1) * layout.length / layout.knots
        points = np.clip((samples - layout.margin - 0.5) * float(per_sample), 0, self._curve.end - 1)
        first, last = math.floor(points[0]), math.ceil(points[-1])
        cents = np.interp(points, np.arange(first, last + 1), self._cents.read(first, last + 1).ratio)
        self._cents.release(math.floor(points[-1]))
        # Rounding the curve, not its steps, keeps the errors from adding up.
        steps = np.diff(np.rint(cents / layout.warp_step)).clip(-layout.warp_limit, layout.warp_limit)
        return np.asarray(steps.reshape(-1, layout.knots), np.int32)

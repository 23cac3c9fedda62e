import math
from fractions import Fraction

import numpy as np

from pitchgraph.dsp.refinement import warping
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters
from pitchgraph.nodes.toolkit.settings import rate_setting
from pitchgraph.streams import Audio, Contour, WarpMap
from pitchgraph.streams.kinds import ContourDescription, MapDescription


class WarpParameters(Parameters):
    rate: int | None = rate_setting(None, "The sample rate of the warped audio. By default it is the input's.")


class Warp(Node[WarpParameters]):
    """Resamples audio along a contour, so that a pitch that follows the contour comes out constant.

    Equations 2 and 4 of the refinement paper, by sinc interpolation that is low-passed wherever time is compressed.
    """

    inputs = {
        "audio": Port(Audio, "The sound to warp."),
        "contour": Port(Contour, "The relative pitch from `warp_contour`."),
    }
    outputs = {
        "audio": Port(Audio, "The sound in warped time."),
        "map": Port(WarpMap, "The warped time of each instant of the input, for `unwarp`."),
    }

    def prepare(self, inputs: Inputs) -> Infos:
        self._audio, self._contour = inputs["audio"], inputs["contour"]
        audio, contour = self._audio.info, self._contour.info
        self._rate = self.params.rate or audio.rate
        self._reach = warping.reach(audio.rate, self._rate, contour.fmin)
        self._points, self._samples = 0, 0
        self._warped_time = 0.0
        self.lookahead = {"contour": contour.hop, "audio": contour.hop + (self._reach + 2) / audio.rate}
        warped = audio.but(step=Fraction(1, self._rate), clock=self.name, stretch=audio.stretch / contour.fmin)
        if reference := ContourDescription.of(contour).reference:
            warped = warped.but(description=None)  # The pitch is now the reference, so the input's range is irrelevant.
        return {"audio": warped, "map": contour.but(description=MapDescription(reference, self.name))}

    def process(self) -> Outputs:
        audio, contour, start = self._audio, self._contour, self._points
        step, rate_in = contour.info.hop, audio.info.rate
        # Each point opens a segment, which needs the next point and the audio around it.
        heard = (audio.end - self._reach - 1) * audio.info.step // contour.info.step
        stop = contour.end if contour.closed else min(contour.end - 1, heard)
        if stop <= start:
            return {}
        points = contour.held(start, stop + 1)
        warped_time = warping.integrate(points.ratio, step, self._warped_time)
        self._points, self._warped_time = stop, float(warped_time[-1])
        if contour.closed:
            self._warped_time = float(warped_time[-2] + points.ratio[-1] * (float(contour.duration) - points.time[-2]))
        first_sample, self._samples = (
            self._samples,
            max(math.ceil(self._warped_time * self._rate - 1e-6), self._samples),
        )

        at = np.arange(first_sample, self._samples) / self._rate
        seconds, ratio = warping.invert_map(warped_time, points.ratio, step, at)
        begin, end = (index * contour.info.step * rate_in for index in (start, stop))
        origin = math.floor(begin) - self._reach
        samples = audio.held(origin, math.floor(end) + self._reach + 1).samples
        warped = warping.warp(samples, float(begin - origin) + seconds * rate_in, ratio * (self._rate / rate_in))
        audio.release(math.floor(end) - self._reach)
        contour.release(stop)
        return {"audio": Audio(warped), "map": WarpMap(points.time, warped_time, points.ratio)[:-1]}

    def output_duration(self, port: str, inputs: Inputs) -> Fraction:
        return Fraction(self._samples, self._rate) if port == "audio" else self._audio.duration

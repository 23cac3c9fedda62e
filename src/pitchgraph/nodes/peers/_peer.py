"""The base of the nodes that run another project's tracker on the whole input."""

import math
import warnings
from typing import Any, ClassVar, TypeVar

import numpy as np

from pitchgraph.dsp.tracks import track_at
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.errors import require
from pitchgraph.nodes.toolkit.settings import RangeParameters, check_below_nyquist, working_rate
from pitchgraph.streams import Audio, Floats, Track, exact, frame_count

Params = TypeVar("Params", bound=RangeParameters)

_USUAL_RATE_HZ = 16000
_SHORTEST_SECONDS = 0.3  # the input is padded to this and six periods, as the peers refuse or crash on very little


class Peer(Node[Params]):
    """A subclass gives the tracker's own frames with their true times; they are read off at i * hop."""

    inputs = {"audio": Port(Audio, "The sound to analyse.")}
    outputs = {"pitch": Port(Track, "The other project's result, read at every hop.")}
    lookahead = math.inf

    module: ClassVar[str]
    fixed_rate: ClassVar[int | None] = None
    finest_hop: ClassVar[float] = 0.001

    def estimate(self, package: Any, samples: Floats) -> Track:
        """`samples` are at `self.rate`, and the frames should be about `self.step` of them apart."""
        raise NotImplementedError

    def prepare(self, inputs: Inputs) -> Infos:
        params, self._audio = self.params, inputs["audio"]
        check_below_nyquist("fmax", params.fmax, self._audio.info)
        self.rate = self.fixed_rate or max(_USUAL_RATE_HZ, working_rate(6 * params.fmax))
        self.step = round(min(max(params.hop, self.finest_hop), 0.02) * self.rate)
        self._info = self._audio.info.but(step=exact(params.hop), fmin=params.fmin, fmax=params.fmax)
        return {"pitch": self._info}

    def start(self) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "pkg_resources is deprecated")
            self._package = require(self.module, "peers")

    def process(self) -> Outputs:
        return {}

    def flush(self) -> Outputs:
        import soxr

        time = self._info.times(0, frame_count(self._audio.duration, self._info.step))
        samples = self._audio.take().samples.astype(np.float64)
        if not len(samples) or not np.ptp(samples):
            return {"pitch": Track(time, *np.zeros((3, len(time))))}
        if self.rate != self._audio.info.rate:
            samples = soxr.resample(samples, self._audio.info.rate, self.rate)
        shortest = round((_SHORTEST_SECONDS + 6 / self.params.fmin) * self.rate)
        own = self.estimate(self._package, np.pad(samples, (0, max(shortest - len(samples), 0))))
        track = track_at(own, np.interp(time, own.time, np.arange(len(own))), time)
        guess = np.where(track.guess > 0, track.guess.clip(self.params.fmin, self.params.fmax), 0)
        return {"pitch": Track(time, guess * track.voiced, track.confidence.clip(0, 1), guess)}


def frames(time: Any, guess: Any, voiced: Any, confidence: Any) -> Track:
    guess, confidence = (np.nan_to_num(np.asarray(values, np.float64)) for values in (guess, confidence))
    return Track(np.asarray(time, np.float64), guess * voiced, confidence, guess)

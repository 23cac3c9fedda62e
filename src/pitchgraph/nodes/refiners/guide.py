import numpy as np

from pitchgraph.dsp.tracks import octaves_apart
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.streams import Track


class GuideParameters(Parameters):
    tolerance: float = setting(70, "The exact track is ignored when it is further from the guide.", unit="cents", gt=0)
    min_confidence: float = setting(
        0.8, "The exact track counts for nothing at this confidence, and in full halfway from here to 1.", ge=0, lt=1
    )


class Guide(Node[GuideParameters]):
    """Follows a robust track, and takes the pitch of an exact one where that is confident and agrees with it.

    Voicing and confidence are the guide's. The frames are the exact track's, and each uses the latest frame of the
    guide without waiting for the next, so the node adds no latency.
    """

    inputs = {
        "pitch": Port(Track, "The exact track, which may fail in noise."),
        "guide": Port(Track, "The robust track."),
    }
    outputs = {"pitch": Port(Track, "The guide, made exact where the sound allows it.")}
    refines = True

    def prepare(self, inputs: Inputs) -> Infos:
        self._exact, self._guide = inputs["pitch"], inputs["guide"]
        self._stride = self._exact.info.step / self._guide.info.step
        self._info = self._exact.info.but(fmin=self._guide.info.fmin, fmax=self._guide.info.fmax)
        return {"pitch": self._info}

    def process(self) -> Outputs:
        above, below = self._stride.numerator, self._stride.denominator
        start, stop = self._exact.position, self._exact.end
        if not self._guide.closed:
            stop = min(stop, -(-self._guide.end * below // above))
        if stop <= start:
            return {}
        latest = np.array([frame * above // below for frame in range(start, stop)])
        exact, guide = self._exact.take(stop), self._guide.held(int(latest[0]), int(latest[-1]) + 1)
        self._guide.release(stop * above // below)
        latest -= latest[0]

        params, rough = self.params, guide.guess[latest]
        trust = np.clip(2 * (exact.confidence - params.min_confidence) / (1 - params.min_confidence), 0, 1)
        trust *= 1200 * octaves_apart(exact.guess, rough) <= params.tolerance
        guess = np.clip(rough + trust * (exact.guess - rough), self._info.fmin, self._info.fmax) * (rough > 0)
        return {"pitch": Track(exact.time, guess * guide.voiced[latest], guide.confidence[latest], guess)}

import math
from typing import Literal

import numpy as np

from pitchgraph.dsp.levels import hysteresis
from pitchgraph.dsp.pitch.aac import Search, aac_estimates
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import setting
from pitchgraph.nodes.toolkit.estimator import within_range
from pitchgraph.nodes.toolkit.framing import Resampled
from pitchgraph.nodes.toolkit.range_watch import watch_range
from pitchgraph.nodes.toolkit.settings import (
    RangeParameters,
    check_below_nyquist,
    fmax_setting,
    threshold_setting,
    working_rate,
)
from pitchgraph.streams import Audio, Track, exact, frame_count, sample_count

_SAMPLES_IN_A_PERIOD = 12  # at fmax, so that a parabola fits the correlation's peak
_LOWEST_RATE_HZ = 8000


class AacParameters(RangeParameters):
    fmax: float = fmax_setting(500)
    segment: float = setting(
        0.045, "Length of the segment that is compared with what follows.", unit="s", ge=0.002, le=0.5
    )
    detector: Literal["exponential", "threshold"] = setting(
        "exponential", "Whether a peak of the correlation must reach a decaying level or a constant one."
    )
    time_constant: float = setting(0.008, "The exponential detector's decay, the paper's tau.", unit="s", ge=1e-4, le=1)
    threshold: float = setting(0.5, "The constant detector's level, as a share of the segment's energy.", gt=0, lt=1)
    check_octave: bool = setting(False, "Also try half, a third and twice each period. The paper does not.")
    polish: bool = setting(
        True, "Locate each peak between samples, on the normalised correlation. The paper takes the whole lag."
    )
    voiced_above: float = threshold_setting(0.8, "Confidence at which voicing starts.")
    unvoiced_below: float = threshold_setting(0.6, "Confidence below which voicing ends.")


class Aac(Node[AacParameters]):
    """Adaptive autocorrelation: one estimate a period, as soon as that period is heard.

    It expects band-passed and shaped audio, as graph `aac` shows. Confidence is the normalised correlation at the
    period. Staudacher, Steixner, Griessner and Zierhofer, "Fast fundamental frequency determination via adaptive
    autocorrelation", 2016.
    """

    inputs = {"audio": Port(Audio, "The sound to analyse, best limited to the range of F0.")}
    outputs = {"pitch": Port(Track, "The estimate that was the latest at each frame's instant.")}

    def prepare(self, inputs: Inputs) -> Infos:
        params, self._audio = self.params, inputs["audio"]
        check_below_nyquist("fmax", params.fmax, self._audio.info)
        watch_range(self._audio.info, params.fmin, params.fmax)
        rate = working_rate(max(_SAMPLES_IN_A_PERIOD * params.fmax, _LOWEST_RATE_HZ))
        self._view = Resampled(self._audio, rate, 0.4 * rate, 4)
        self._search = search = Search(
            segment=round(params.segment * rate),
            shortest=math.floor(rate / params.fmax),
            longest=math.ceil(rate / params.fmin),
            decay=math.exp(-1 / (rate * params.time_constant)),
            threshold=params.threshold if params.detector == "threshold" else 0.0,
            polish=params.polish,
            check_octave=params.check_octave,
        )
        self._info = self._audio.info.but(step=exact(params.hop), fmin=params.fmin, fmax=params.fmax)
        self._centre = 0  # of the next segment
        self._done, self._guess, self._voiced = 0, 0.0, False
        self.lookahead = (search.segment / 2 + search.longest + 3) / rate + self._view.lookahead
        return {"pitch": self._info}

    def process(self) -> Outputs:
        params, search, audio, rate = self.params, self._search, self._audio, self._view.rate
        start, stop = self._centre - search.segment // 2, self._view.available
        if audio.closed:
            stop = sample_count(audio.duration, rate) + search.segment + search.longest + 3
        if not audio.end or stop < start + search.segment:
            return {}
        restarts, periods, confidence = aac_estimates(self._view.read(start, stop), search)
        if not len(restarts):
            return {}
        f0 = within_range((periods > 0) * rate / np.maximum(periods, 1), params.fmin, params.fmax)
        confidence = confidence * (f0 > 0)
        # The restart rule: without a peak, the most recent estimate stands.
        guesses = np.concatenate(([self._guess], f0))
        guess = guesses[np.maximum.accumulate(np.where(guesses > 0, np.arange(len(guesses)), 0))][1:]
        voiced = hysteresis(confidence, params.voiced_above, params.unvoiced_below, self._voiced) & (f0 > 0)
        self._guess, self._voiced = float(guess[-1]), bool(voiced[-1])

        # An estimate holds from its segment's centre to the next one's, so no frame waits for a later estimate.
        ends = self._centre + restarts
        self._centre = int(ends[-1])
        self._view.release(self._centre - search.segment // 2)
        first = self._done
        self._done = (
            frame_count(audio.duration, self._info.step)
            if audio.closed
            else math.ceil(self._centre / (self._info.step * rate))
        )
        time = self._info.times(first, self._done)
        index = np.minimum(np.searchsorted(ends, np.round(time * rate, 5), "right"), len(ends) - 1)
        return {"pitch": Track(time, (guess * voiced)[index], confidence[index], guess[index])}

import math

import numpy as np

from pitchgraph.dsp.refinement.phase_drift import BAND, FEWEST_PERIODS, GLIDE_MARGIN, measure_frames
from pitchgraph.dsp.tracks import octaves_apart
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.nodes.toolkit.framing import Framer
from pitchgraph.nodes.toolkit.settings import working_rate
from pitchgraph.streams import Audio, Track

_CONTEXT_SECONDS = 0.02  # of the first estimate, to each side, that give its slope and bend


class HarmonicRefineParameters(Parameters):
    first_error: float = setting(
        1.5,
        "The first estimate's usual error. A measurement less certain than this counts for less.",
        unit="cents",
        gt=0,
        le=1200,
    )
    harmonics: int = setting(10, "The greatest number of harmonics that are measured.", ge=1, le=64)
    max_window: float = setting(
        0.1, "The length of the window in heavy noise. It always holds a few periods.", unit="s", ge=0.02, le=0.5
    )
    max_correction: float = setting(
        100, "The first estimate is kept where the correction would be larger.", unit="cents", ge=0, le=400
    )


class HarmonicRefine(Node[HarmonicRefineParameters]):
    """Makes any track exact, from the phase drift of the harmonics in warped time.

    Each harmonic counts by its signal-to-noise ratio, the window lengthens as noise rises, and where the audio says
    little the first estimate stays. Voicing and confidence are not changed. The default `first_error` is cautious, so
    that an exact estimator is not made worse; raise it to 10 or more after a coarse one.
    """

    inputs = {"audio": Port(Audio, "The sound that was tracked."), "pitch": Port(Track, "The first estimate.")}
    outputs = {"pitch": Port(Track, "The refined track.")}
    refines = True

    def prepare(self, inputs: Inputs) -> Infos:
        self._pitch = inputs["pitch"]
        info = self._pitch.info
        rate = working_rate(max(8000, 6 * info.fmax))
        longest = max(self.params.max_window, FEWEST_PERIODS / info.fmin)
        self._margin = math.ceil(GLIDE_MARGIN * rate * longest / 2)
        half = self._margin + 2
        self._framer = Framer(inputs["audio"], info.step, half, half, rate=rate, cutoff=BAND * rate, zeros=8)
        self._reach = round(_CONTEXT_SECONDS / info.hop)
        self.lookahead = {"audio": self._framer.lookahead, "pitch": self._reach * info.hop}
        return {"pitch": info}

    def process(self) -> Outputs:
        params, info, start, reach = self.params, self._pitch.info, self._framer.done, self._reach
        if (frames := self._framer.take(self._pitch.ready(reach))) is None:
            return {}
        stop, rate = self._framer.done, self._framer.rate
        around = self._pitch.held(start - reach, stop + reach)
        self._pitch.release(stop - reach)
        first = around[reach : len(around) - reach]
        centres = frames.time * rate - frames.origin
        measured, uncertainty = measure_frames(
            frames.samples, centres, self._margin, float(rate), around.f0, info.hop, params.max_window, params.harmonics
        )
        # Steeper than inverse-variance weighting, since a rough voice's jitter is common to all its harmonics.
        share = 1 / (1 + (uncertainty / params.first_error) ** 3)
        share *= 1200 * octaves_apart(measured, first.f0) <= params.max_correction
        guess = np.where(
            first.voiced, np.clip(first.f0 + share * (measured - first.f0), info.fmin, info.fmax), first.guess
        )
        return {"pitch": Track(first.time, guess * first.voiced, first.confidence, guess)}

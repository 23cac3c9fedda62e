import numpy as np

from pitchgraph.dsp.learned.layers import Singles
from pitchgraph.dsp.learned.salience.architecture import ARCHITECTURES
from pitchgraph.dsp.learned.salience.features import SalienceFeatures
from pitchgraph.dsp.learned.salience.network import SalienceModel, SalienceNetwork
from pitchgraph.dsp.learned.salience.peaks import low_note_shares, strongest_peaks
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import InputPath, setting
from pitchgraph.errors import GraphError
from pitchgraph.models.weights import Weights
from pitchgraph.nodes.estimators._learned import NetworkFeed, load_model, model_setting, range_within
from pitchgraph.nodes.toolkit.range_watch import watch_range
from pitchgraph.nodes.toolkit.settings import MIN_F0, PitchRange
from pitchgraph.streams import Audio, Candidates, Track

_CANDIDATES = 5
_LEAST_PROBABILITY = 1e-6  # keeps the costs finite


class SalienceParameters(PitchRange):
    threshold: float = setting(0.45, "The confidence above which a frame is voiced.", gt=0, lt=1, changeable=True)
    model: InputPath = model_setting()
    causal: bool = setting(False, "Use a network that waits for no later frame. It answers 70 ms sooner.")
    accompanied: bool = setting(False, "Expect a bass line below fmin, and do not warn of it.")


def _model(weights: Weights) -> SalienceModel:
    architecture = ARCHITECTURES[weights.integer("architecture", 1, len(ARCHITECTURES))]
    return SalienceModel.of(architecture, weights.settings.get("causal") is True, weights.array)


class Salience(Node[SalienceParameters]):
    """A small trained network that finds the foremost voice or instrument in noise or music, from 27 to 4,200 Hz.

    Its frames are always 10 ms apart; `regrid` gives another hop. Confidence comes from the network's probability
    that the frame is voiced within 50 cents of that pitch, and a cost is the negative logarithm of a confidence.
    """

    inputs = {"audio": Port(Audio, "The sound to track.")}
    outputs = {
        "pitch": Port(Track, "The best candidate of each frame."),
        "candidates": Port(Candidates, "The best peaks of each frame, for `viterbi`."),
    }

    def prepare(self, inputs: Inputs) -> Infos:
        params = self.params
        model = load_model(params.model, "salience", _model, shipped="salience-causal" if params.causal else None)
        if params.causal and not model.causal:
            raise GraphError(f"{params.model} looks ahead, but causal is set; train it with `causal: true`")
        architecture = model.architecture
        self._fmin, self._fmax = range_within(self.name, params.fmin, params.fmax, *architecture.covers)
        lowest, highest = architecture.covers
        lowest, fmin = (MIN_F0, MIN_F0) if params.accompanied else (lowest, params.fmin)
        watch_range(inputs["audio"].info, fmin, params.fmax, (lowest, highest))
        positions = architecture.positions_for(self._fmin, self._fmax)
        self._first_pitch = architecture.lowest_pitch * 2 ** (positions.start / 12)
        self._features, self._network = SalienceFeatures(architecture), SalienceNetwork(model, positions)
        before, after = architecture.frame - architecture.ahead, architecture.ahead - 1
        self._feed = NetworkFeed(inputs["audio"], architecture.rate, architecture.hop, before, after, model.delay)
        self._calibration, self._last_odds = architecture.calibration, -np.inf
        self.lookahead, self._done = self._feed.lookahead, 0
        return dict.fromkeys(self.outputs, self._feed.info.but(fmin=self._fmin, fmax=self._fmax))

    def process(self) -> Outputs:
        answers = [self._network(*self._features(signal)) for signal in self._feed]
        if not sum(len(odds) for _, odds in answers):
            return {}
        found = self._candidates(*map(np.concatenate, zip(*answers, strict=True)))
        start, self._done = self._done, self._done + len(found)
        guess, voiced = found.frequency[:, 0], found.cost[:, 0] < found.unvoiced_cost
        track = Track(self._feed.info.times(start, self._done), guess * voiced, found.confidence[:, 0], guess)
        return {"pitch": track, "candidates": found}

    def _candidates(self, probability: Singles, odds: Singles) -> Candidates:
        frequency, mass = strongest_peaks(probability, self._first_pitch, self._fmin, self._fmax, _CANDIDATES)
        calibration, now = self._calibration, odds.astype(np.float64)
        fall, self._last_odds = np.maximum(np.concatenate(([self._last_odds], now[:-1])) - now, 0), float(now[-1])
        calibrated = now + calibration.odds_hold * fall + calibration.odds_bias
        if calibration.low_note_odds:
            calibrated += calibration.low_note_odds * low_note_shares(frequency[:, 0], mass[:, 0])
        voicing = np.maximum(0.5 + 0.5 * np.tanh(calibrated / 2), _LEAST_PROBABILITY)
        confidence = np.minimum(mass**calibration.peak_power * voicing[:, None], 1)
        favour = self.params.threshold / (1 - self.params.threshold)
        unvoiced_cost = -np.log(favour * np.maximum(1 - confidence[:, 0], _LEAST_PROBABILITY))
        return Candidates(frequency, -np.log(np.maximum(confidence, _LEAST_PROBABILITY**2)), confidence, unvoiced_cost)

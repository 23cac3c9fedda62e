import math
from fractions import Fraction

from pitchgraph.dsp.sonification import Oscillator, tone_frames
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters
from pitchgraph.nodes.toolkit.settings import rate_setting
from pitchgraph.streams import Audio, Track, sample_count
from pitchgraph.streams.notes import Notes


class SonifyParameters(Parameters):
    rate: int = rate_setting(44100, "The sample rate of the tone.")


class Sonify(Node[SonifyParameters]):
    """Plays a track or notes as a tone of four harmonics, so that errors can be heard.

    A track sounds at one level wherever it is voiced. Notes sound with their bend and velocity, with A4 at 440 Hz.
    """

    inputs = {
        "pitch": Port(Track, "The track to play.", optional=True),
        "notes": Port(Notes, "The notes to play.", optional=True),
    }
    one_of = ("pitch", "notes")
    outputs = {"audio": Port(Audio, "The tone, which is as long as the input and aligned with it.")}

    def prepare(self, inputs: Inputs) -> Infos:
        (self._frames,) = inputs.values()
        info = self._frames.info
        self._oscillator = Oscillator(info.step, self.params.rate)
        self.lookahead = info.hop
        return {"audio": info.but(step=Fraction(1, self.params.rate), fmin=0.0, fmax=0.0)}

    def process(self) -> Outputs:
        frames, oscillator = self._frames, self._oscillator
        if frames.closed:
            stop = sample_count(frames.duration, self.params.rate)
        else:
            stop = math.ceil((frames.end - 1) * oscillator.samples_per_frame)
        samples = oscillator.render(lambda first, last: tone_frames(frames.held(first, last)), stop)
        frames.release(oscillator.done // oscillator.samples_per_frame)
        return {"audio": Audio(samples)}

import numpy as np

from pitchgraph.dsp.pgc import mel_envelope, vocoder
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.nodes.pgc._blocks import AUDIO_INFO
from pitchgraph.streams import Audio, Floats, sample_count
from pitchgraph.streams.bitstream import CODER_RATE, ENVELOPE_BANDS, ENVELOPE_FRAMES, ENVELOPE_HOP, Envelopes


class VocoderParameters(Parameters):
    passes: int = setting(6, "How often the sound is analysed and corrected towards the band levels.", ge=0, le=32)
    seed: int = setting(0, "Chooses the noise.", ge=0, le=2**32)


class Vocoder(Node[VocoderParameters]):
    """The harmonic coder's synthesis: pulses at F0 and noise, under a minimum-phase envelope."""

    inputs = {"envelopes": Port(Envelopes, "The blocks from `repair_envelopes`.")}
    outputs = {"audio": Port(Audio, "The sound, at 16 kHz.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._blocks = inputs["envelopes"]
        self._vocoder = vocoder.Vocoder(self.params.passes, self.params.seed)
        self._last, self._done = Envelopes.silence(0), 0
        lag = (self.params.passes + 1) * mel_envelope.SIZE + 2 * ENVELOPE_HOP
        self.lookahead = lag / CODER_RATE
        return {"audio": AUDIO_INFO}

    def process(self) -> Outputs:
        samples = self._play(self._blocks.take())
        if self._blocks.closed:
            owed = sample_count(self._blocks.duration, CODER_RATE) - self._done
            while len(samples) < owed:
                samples = np.concatenate((samples, self._play(Envelopes.silence(1))))
            samples = samples[:owed]
        self._done += len(samples)
        return {"audio": Audio(samples.astype(np.float32))}

    def _play(self, new: Envelopes) -> Floats:
        """A block's last frame waits for the next block, whose first pitch it needs."""
        if not len(new):
            return np.zeros(0)
        blocks, frames = Envelopes.join([self._last, new]), slice(ENVELOPE_FRAMES - 1 if len(self._last) else 0, -1)
        self._last = new[-1:]
        levels, aperiodicity = (a.reshape(-1, ENVELOPE_BANDS)[frames] for a in (blocks.levels, blocks.aperiodicity))
        f0 = mel_envelope.frame_f0(blocks.pitch.ravel())[frames.start :]
        return self._vocoder.push(f0, levels.astype(np.float64), aperiodicity.astype(np.float64))

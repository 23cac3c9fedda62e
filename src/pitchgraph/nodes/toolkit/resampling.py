"""The base of the nodes that give their audio at another sample rate."""

from fractions import Fraction

from pitchgraph.dsp.resampling import Resampler
from pitchgraph.engine.buffer import Reader
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Params
from pitchgraph.streams import Audio, exact, sample_count

_ZEROS = 24
_CUTOFF = 0.447  # of the lower rate: with that many zeros the stop band starts at its Nyquist frequency


class Resampling(Node[Params]):
    def _resample(self, audio: Reader[Audio], new: int) -> Infos:
        self._audio, self._rate, old = audio, new, audio.info.rate
        self._resampler = None if old == new else Resampler(old, new, _CUTOFF * min(old, new), _ZEROS)
        self._done = 0
        self.lookahead = (self._resampler.reach + 1) / old if self._resampler else 0.0
        return {"audio": self._audio.info.but(step=1 / exact(new))}

    def process(self) -> Outputs:
        audio, resampler, start = self._audio, self._resampler, self._done
        if resampler is None:
            return {"audio": audio.take()}
        stop = sample_count(audio.duration, self._rate) if audio.closed else resampler.available(audio.end)
        if stop <= start:
            return {}
        samples = resampler(audio.held(*resampler.span(start, stop)).samples, start, stop)
        self._done = stop
        audio.release(resampler.span(stop, stop + 1)[0])
        return {"audio": Audio(samples)}

    def output_duration(self, port: str, inputs: Inputs) -> Fraction:
        return self._audio.duration

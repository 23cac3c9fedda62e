from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pitchgraph.engine.node import Infos, Inlet, Inputs, Outputs, Port, SearchedRange
from pitchgraph.engine.parameters import InputPath, Parameters, setting
from pitchgraph.engine.part import Seeking
from pitchgraph.errors import InputError
from pitchgraph.files.audio import AudioFile
from pitchgraph.nodes.sources._mono import MAX_CHANNELS, Mono
from pitchgraph.nodes.toolkit.range_watch import RangeWatcher
from pitchgraph.nodes.toolkit.settings import MAX_RATE, MIN_RATE
from pitchgraph.streams import Audio, StreamInfo, sample_count
from pitchgraph.streams.kinds import AudioDescription


class AudioInParameters(Parameters):
    path: InputPath = setting(None, "An audio file. By default the run's input is read.")
    channel: int | None = setting(
        None, "The channel, counted from 1. By default all channels are mixed.", ge=1, le=MAX_CHANNELS
    )


class AudioIn(Inlet[AudioInParameters], Seeking):
    """Audio from the run's input (a file, standard input, an array or a device) or from a file of its own.

    Samples that are NaN, infinite or absurdly large are left out, with a warning. It also warns once if much of the
    audio has a pitch outside the range of the graph's estimators.
    """

    outputs = {"audio": Port(Audio, "One channel at the input's sample rate, with full scale at 1.")}
    _file: AudioFile | None = None

    def connect(self, rate: int, label: str) -> None:
        if not MIN_RATE <= rate <= MAX_RATE:
            raise InputError(f"{label}: the sample rate of {rate} Hz is outside {MIN_RATE} to {MAX_RATE}; resample it")
        self._rate, self._label, self._mono = rate, label, Mono(self.params.channel, label, self.name)

    def prepare(self, inputs: Inputs) -> Infos:
        if self.params.path is not None:
            header = AudioFile(self.params.path)
            header.close()
            self.connect(header.rate, header.label)
        self._unsent, self._sent = Audio.empty(), 0
        return {"audio": StreamInfo(Fraction(1, self._rate), description=AudioDescription(self.name))}

    def watch(self, ranges: list[SearchedRange]) -> None:
        self._watcher = RangeWatcher(self._rate, self._label, ranges)

    def feed(self, block: NDArray[Any]) -> Outputs:
        return {"audio": self._received(block)}

    def reach(self, until: Fraction) -> Fraction:
        assert self.params.path is not None
        if self._file is None:
            self._file = AudioFile(self.params.path)
            self._file.select(self.origin, None)
        while (missing := sample_count(until, self._rate) - self._sent - len(self._unsent)) > 0:
            if not len(block := self._file.read(missing)):
                break
            self._unsent = Audio.join([self._unsent, self._received(block)])
        return min(until, Fraction(self._sent + len(self._unsent), self._rate))

    def produce(self, until: Fraction) -> Outputs:
        self.reach(until)
        count = sample_count(until, self._rate) - self._sent
        samples, self._unsent = self._unsent.samples[:count], self._unsent[count:]
        self._sent += count
        return {"audio": Audio(np.pad(samples, (0, count - len(samples))))}

    def flush(self) -> Outputs:
        self._mono.report()
        self._watcher.finish()
        return {}

    def close(self, keep: bool) -> None:
        if self._file is not None:
            self._file.close()

    def _received(self, block: NDArray[Any]) -> Audio:
        samples = self._mono(block)
        self._watcher.hear(samples)
        return Audio(samples)

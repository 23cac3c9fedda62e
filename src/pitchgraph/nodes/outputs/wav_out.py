import struct

from pitchgraph.engine.node import Infos, Inputs, Port
from pitchgraph.errors import OutputError
from pitchgraph.nodes.outputs._file import FileOutput, FileParameters
from pitchgraph.streams import Audio

_MAX_SAMPLES = (2**32 - 100) // 4


class WavOut(FileOutput[FileParameters]):
    """A WAV file of 32-bit floats, which never clips."""

    inputs = {"audio": Port(Audio, "The sound to write.")}
    extensions = (".wav",)

    def prepare(self, inputs: Inputs) -> Infos:
        self._audio = inputs["audio"]
        return {}

    def begin(self) -> None:
        self._samples = self.target.scratch()

    def write(self) -> None:
        if self._audio.end > _MAX_SAMPLES:
            raise OutputError(f"{self.params.path}: a WAV file cannot pass 4 GB; lower the rate or split the input")
        self._samples.write(self._audio.take().samples.astype("<f4").tobytes())

    def finish(self) -> None:
        # Written here because libsndfile stamps float files with the time of day and hides why a write failed.
        rate, count = self._audio.info.rate, self._audio.position
        self.target.write(struct.pack("<4sI4s", b"RIFF", 50 + 4 * count, b"WAVE"))
        self.target.write(struct.pack("<4sIHHIIHHH", b"fmt ", 18, 3, 1, rate, 4 * rate, 4, 32, 0))
        self.target.write(struct.pack("<4sII4sI", b"fact", 4, count, b"data", 4 * count))
        self.target.append(self._samples)

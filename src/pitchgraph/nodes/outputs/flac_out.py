import struct

import numpy as np

from pitchgraph.engine.node import Infos, Inputs, Port
from pitchgraph.errors import GraphError, OutputError, warn
from pitchgraph.nodes.outputs._file import FileOutput, FileParameters
from pitchgraph.streams import Audio

_MAX_RATE = 655_350
_SAMPLES_AT_ONCE = 1 << 16


class FlacOut(FileOutput[FileParameters]):
    """A FLAC file of 24 bits. Samples beyond full scale are clipped, with a warning."""

    inputs = {"audio": Port(Audio, "The sound to write.")}
    extensions = (".flac",)

    def prepare(self, inputs: Inputs) -> Infos:
        self._audio, self._peak = inputs["audio"], 0.0
        if self._audio.info.rate > _MAX_RATE:
            raise GraphError(f"FLAC holds rates up to {_MAX_RATE:,} Hz; resample the audio, or write a .wav file")
        return {}

    def begin(self) -> None:
        self._samples = self.target.scratch()

    def write(self) -> None:
        samples = self._audio.take().samples
        self._peak = float(np.abs(samples).max(initial=self._peak))
        self._samples.write(samples.clip(-1, 1).astype("=f4").tobytes())

    def finish(self) -> None:
        """The encoder seeks back to its header, which a pipe does not allow, so it writes to a scratch file first."""
        import soundfile

        path, rate = self.params.path, self._audio.info.rate
        if not self._audio.position:
            self.target.write(_empty_flac(rate))
            return
        encoded = self.target.scratch()
        self._samples.seek(0)
        try:
            with soundfile.SoundFile(encoded.fileno(), "w", rate, 1, "PCM_24", format="FLAC", closefd=False) as flac:
                while data := self._samples.read(4 * _SAMPLES_AT_ONCE):
                    flac.write(np.frombuffer(data, np.float32))
        except soundfile.SoundFileError as error:
            raise OutputError(f"{path}: cannot be written as FLAC ({error}); check the disk, or use .wav") from error
        self.target.append(encoded)
        if self._peak > 1:
            warn(f"{path}: peaks of {20 * np.log10(self._peak):.1f} dB above full scale were clipped; use .wav")


def _empty_flac(rate: int) -> bytes:
    """A stream header alone, since libsndfile writes nothing at all for no samples."""
    block_sizes, rate_channels_and_bits = struct.pack(">HH6x", 4096, 4096), struct.pack(">Q", rate << 44 | 23 << 36)
    return b"fLaC\x80\0\0\x22" + block_sizes + rate_channels_and_bits + bytes(16)

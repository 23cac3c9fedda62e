import math
import sys
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import IO

from pitchgraph.atomic import STANDARD_STREAM
from pitchgraph.engine.node import Infos, Inputs, Outputs, Port, Source
from pitchgraph.engine.parameters import InputPath, Parameters, setting
from pitchgraph.files.pgc import PgcReader
from pitchgraph.files.text import unreadable
from pitchgraph.streams import StreamInfo
from pitchgraph.streams.bitstream import TAIL, BitstreamDescription, Header, Packets

_STAND_IN = Header("harmonic", 48000, blocks=6)  # for a graph that is checked without a file


class PgcInParameters(Parameters):
    path: InputPath = setting(None, "A .pgc file. By default the run's input is read.")


class PgcIn(Source[PgcInParameters]):
    """The packets of a .pgc file. Those that are damaged are passed on as lost, so the rest keep their time."""

    outputs = {"packets": Port(Packets, "The packets, for `range_decode` and `coder_model`.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._file: IO[bytes] | None = None
        self._reader: PgcReader | None = None
        self._header, self._done = _STAND_IN, 0
        self._ahead: deque[tuple[int, bytes]] = deque()
        self._packets: Iterator[tuple[int, bytes]] | None = None
        self._length, self._until, self._count = Fraction(0), Fraction(0), 0
        if (path := self.params.path) is not None:
            self._header = self._open(path).header
            if path.is_file():  # a pipe cannot be opened twice
                self.close(keep=False)
        description = BitstreamDescription(self._header, label=str(path))
        return {"packets": StreamInfo(self._header.packet_step, description=description)}

    def start(self) -> None:
        if self.params.path is not None:
            self._reader = self._reader or self._open(self.params.path)
            self._packets = self._reader.packets()

    def _open(self, path: Path) -> PgcReader:
        try:
            self._file = None if str(path) == STANDARD_STREAM else path.open("rb")
        except OSError as error:
            raise unreadable(path, error) from error
        try:
            self._reader = PgcReader(self._file or sys.stdin.buffer, str(path) if self._file else "standard input")
        except BaseException:
            self.close(keep=False)
            raise
        return self._reader

    def reach(self, until: Fraction) -> Fraction:
        """Reads on until the audio is known to last that long."""
        rate, step = self._header.rate, self._header.packet_step
        while self._packets is not None and self._reader is not None and self._length < until:
            if (packet := next(self._packets, None)) is not None:
                self._ahead.append(packet)
                self._count, self._length = packet[0] + 1, packet[0] * step - TAIL
            else:
                whole = math.floor((self._count * step - TAIL) * rate)
                self._length = Fraction(whole if self._reader.samples is None else self._reader.samples, rate)
                self._packets = None
        return min(until, self._length)

    def produce(self, until: Fraction) -> Outputs:
        self.reach(until)
        self._until = until
        return self._packets_until(until // self._header.packet_step)

    def flush(self) -> Outputs:
        """Packets that run past the end come last, so that a decoder knows by then where to stop."""
        return self._packets_until(self._header.packets_for(self._until))

    def _packets_until(self, stop: int) -> Outputs:
        ahead, start, self._done = self._ahead, self._done, max(stop, self._done)
        payloads = [ahead.popleft()[1] if ahead and ahead[0][0] == number else None for number in range(start, stop)]
        return {"packets": Packets.of(payloads)}

    def close(self, keep: bool) -> None:
        self._reader = None
        if self._file is not None:
            self._file.close()

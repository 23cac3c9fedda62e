from collections.abc import Sequence

import numpy as np

from pitchgraph.engine.node import Infos, Inputs, Port
from pitchgraph.files import pgc
from pitchgraph.nodes.meters._meter import Meter, MeterParameters
from pitchgraph.streams import sample_count
from pitchgraph.streams.bitstream import PARTS, BitstreamDescription, Packets, WrittenRate


class WrittenRateMeter(Meter[MeterParameters]):
    """The bit rate of a .pgc file, by part. The last total is the file's size over the audio's length.

    A part's bits are the code lengths of its symbols. Framing is the rest: header, checksums and rounding to bytes.
    """

    inputs = {"packets": Port(Packets, "The packets from `range_encode`.")}
    outputs = {"report": Port(WrittenRate, "The bit rates up to each row's time.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._packets = inputs["packets"]
        self._header = BitstreamDescription.of(self._packets.info).header
        self._bytes, self._bits = len(pgc.header_bytes(self._header)), np.zeros(len(PARTS))
        return self.watch(self._packets, self._packets.info.step)

    def add(self, start: int, stop: int) -> None:
        packets = self._packets.take(stop)
        for number, (payload, bits) in enumerate(zip(packets.payloads(), packets.bits, strict=True), start):
            self._bytes += 0 if payload is None else len(pgc.packet_bytes(self._header, number, payload))
            self._bits += bits

    def figures(self, seconds: float) -> Sequence[float]:
        size, packets = self._bytes, self._packets
        if packets.closed and packets.position == packets.end:
            size += len(pgc.end_bytes(self._header, sample_count(packets.duration, self._header.rate)))
        return [bits / seconds for bits in (8 * size, 8 * size - self._bits.sum(), *self._bits[1:])]

    def summary(self, *figures: float) -> str:
        parts = [f"{name} {rate:,.0f}" for name, rate in zip(PARTS, figures[1:], strict=True) if rate]
        return f"{figures[0]:,.0f} bit/s written ({', '.join(parts)})"

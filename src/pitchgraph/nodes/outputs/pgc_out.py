from pitchgraph.engine.node import Infos, Inputs, Port
from pitchgraph.errors import OutputError
from pitchgraph.files import pgc
from pitchgraph.nodes.outputs._file import FileOutput, FileParameters
from pitchgraph.streams import sample_count
from pitchgraph.streams.bitstream import BitstreamDescription, Packets


class PgcOut(FileOutput[FileParameters]):
    """A .pgc file: the packets of either coder, each with its number and a checksum."""

    inputs = {"packets": Port(Packets, "The packets from `range_encode`.")}
    extensions = (".pgc",)

    def prepare(self, inputs: Inputs) -> Infos:
        self._packets = inputs["packets"]
        self._header = BitstreamDescription.of(self._packets.info).header
        return {}

    def begin(self) -> None:
        self.target.write(pgc.header_bytes(self._header))

    def write(self) -> None:
        first = self._packets.position
        for number, payload in enumerate(self._packets.take().payloads(), first):
            if payload is not None:
                if len(payload) > pgc.MAX_PAYLOAD:
                    cause = f"a packet has {len(payload):,} bytes, and the most is {pgc.MAX_PAYLOAD:,}"
                    raise OutputError(f"{self.params.path}: {cause}; shorten the packets or raise the gain")
                self.target.write(pgc.packet_bytes(self._header, number, payload))

    def finish(self) -> None:
        if self._packets.closed:  # else the run broke off, and a decoder should say that the file is cut short
            self.target.write(pgc.end_bytes(self._header, sample_count(self._packets.duration, self._header.rate)))

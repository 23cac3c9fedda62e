"""Quantises and range-codes blocks, a packet at a time."""

import hashlib
from collections.abc import Mapping
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any, Generic, NamedTuple, TypeVar

from pitchgraph.dsp.pgc.channels import Writer
from pitchgraph.dsp.pgc.rate_control import GainScale, RateControl, rough_bits
from pitchgraph.engine.buffer import Reader
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.errors import GraphError, warn
from pitchgraph.files import pgc
from pitchgraph.nodes.pgc._blocks import Kind, blocks_info
from pitchgraph.nodes.pgc._models import CoderModel
from pitchgraph.streams.bitstream import BitstreamDescription, Blocks, Header, ModelDescription

_REMEMBERED_PACKETS = 32
_SIDE_SHARE = 0.15  # a guess at the bits of a packet that are not for its indices


def packet_setting(default: float) -> Any:
    help = "Length of a packet, rounded to whole blocks. A shorter one lowers the delay and costs more bits."
    return setting(default, help, unit="s", gt=0, le=pgc.MAX_PACKET_SECONDS)


def dead_zone_setting(default: float) -> Any:
    return setting(default, "Values are drawn this far towards 0 before they are rounded.", unit="steps", ge=0, lt=0.5)


def gain_setting(gains: int, unit: str) -> Any:
    return setting(None, f"Turns the rate control off and fixes the step, in {unit}.", ge=0, lt=gains)


class QuantiserParameters(Parameters):
    bitrate: float
    packet: float
    dead_zone: float
    gain: int | None


Params = TypeVar("Params", bound=QuantiserParameters)


class PacketQuantiser(Node[Params], Generic[Params, Kind]):
    """Quantises a packet at a time, at the gain that the rate control chooses from the packet's real size."""

    scale: GainScale

    def quantised(self, blocks: Kind, gain: int) -> Kind:
        raise NotImplementedError

    def revised(self, blocks: Kind, gain: int) -> Kind:
        """A chance to change what else is sent before the search; `gain` is that of the packet before."""
        return blocks

    def prepare(self, inputs: Inputs) -> Infos:
        (self._port,), fitted = self.outputs, ModelDescription.of(inputs["model"].info)
        self._blocks: Reader[Kind] = inputs[self._port]
        self.model: Any = fitted.model
        analysed = BitstreamDescription.of(self._blocks.info).header
        if self.model.coder != analysed.coder:
            raise GraphError(f"its model is the {self.model.coder} coder's; give that node 'coder: {analysed.coder}'")
        step = analysed.block_step
        count = min(max(round(self.params.packet / step), 1), int(pgc.MAX_PACKET_SECONDS / step))
        model, version = (self.model.name, self.model.checksum), self.model.codec.version
        self._header = Header(analysed.coder, fitted.rate, count, *model, version)
        self._check_framing()
        fixed = len(pgc.header_bytes(self._header) + pgc.end_bytes(self._header, 0))
        self._control = RateControl(self.params.bitrate, self.scale, 8 * fixed)
        self._done, self._gain, self._warned = (
            0,
            self.scale.usual if self.params.gain is None else self.params.gain,
            False,
        )
        self.lookahead = float((count - 1) * step)
        return {self._port: blocks_info(self._header, self.model)}

    def _check_framing(self) -> None:
        bits = 8 * len(pgc.packet_bytes(self._header, 1000, bytes(4)))
        if 3 * bits > self.params.bitrate * self._header.packet_step:
            raise GraphError(
                "packets this short would spend over a third of the bits on framing; raise packet or bitrate"
            )

    def process(self) -> Outputs:
        blocks, header, packets = self._blocks, self._header, []
        kind: type[Kind] = self.model.kind
        stop = -(-blocks.end // header.blocks) if blocks.closed else blocks.end // header.blocks
        for number in range(self._done, stop):
            taken, seconds = blocks.take((number + 1) * header.blocks), header.packet_step
            if blocks.closed:
                seconds = max(min(seconds, blocks.duration - number * seconds), Fraction(0))
            whole = kind.join([taken, kind.silence(header.blocks - len(taken))])
            packets.append(self._packet(number, self.revised(whole, self._gain), float(seconds)))
        self._done = stop
        return {self._port: kind.join(packets)}

    def _packet(self, number: int, blocks: Kind, seconds: float) -> Kind:
        attempt = cache(lambda gain: self.quantised(blocks, gain))
        bits_at = cache(lambda gain: self._bits(number, attempt(gain)))
        side_bits = _SIDE_SHARE * self.params.bitrate * float(self._header.packet_step)
        gain = self.params.gain
        if gain is None:
            gain = self._control.choose(seconds, lambda gain: side_bits + rough_bits(attempt(gain).indices), bits_at)
        if gain is None:
            if seconds == float(self._header.packet_step) and not self._warned:
                self._warned = True
                at = float(number * self._header.packet_step)
                warn(f"node '{self.name}': the sound at {at:.1f} s does not fit and is left silent; raise bitrate")
            silence = blocks.silence(len(blocks))
            self._control.spend(seconds, self._bits(number, silence))
            return silence
        self._gain = gain
        self._control.spend(seconds, bits_at(gain))
        decoded: Kind = self.model.decoded(attempt(gain))
        return decoded

    def _bits(self, number: int, blocks: Kind) -> int:
        return 8 * len(pgc.packet_bytes(self._header, number, packed(self.model, blocks).payload))


class Packed(NamedTuple):
    payload: bytes
    bits: Mapping[str, float]


def packed(model: CoderModel, blocks: Blocks) -> Packed:
    """Range-code a packet. The latest are remembered, so one that the rate control has measured is not coded again."""
    sent = b"".join(array.tobytes() for array in vars(blocks).values() if array.dtype.kind == "i")
    if not (known := _remembered(model, hashlib.sha256(sent).digest())):
        writer = Writer(model.networks)
        model.code_packet(writer, blocks)
        known.append(Packed(writer.payload(), writer.bits))
    return known[0]


@lru_cache(maxsize=_REMEMBERED_PACKETS)
def _remembered(model: CoderModel, digest: bytes) -> list[Packed]:
    return []

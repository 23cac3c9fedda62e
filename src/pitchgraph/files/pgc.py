"""The container of a .pgc file, as docs/pgc.md specifies it: a header, numbered packets with checksums, and an end."""

import re
import struct
import zlib
from collections.abc import Iterator
from fractions import Fraction
from typing import IO

from pitchgraph.errors import InputError, warn
from pitchgraph.files.text import unreadable
from pitchgraph.streams.bitstream import Header
from pitchgraph.streams.codecs import CODECS

MAGIC = b"\x89PGC"
MIN_RATE, MAX_RATE = 4000, 192_000
MAX_PACKET_SECONDS = 4
MAX_PAYLOAD = 1 << 17
MODEL_NAME = re.compile(r"[a-z0-9][a-z0-9-]{0,31}")
_FIXED = struct.Struct(">4sBBIBIB")  # magic, version, coder, rate, blocks, the model's checksum and its name's length
_PACKET, _END = 0xB7, 0xB8
_MARK = re.compile(b"[\xb7\xb8]")
_SMALLEST_PACKET, _LARGEST_PACKET = 7, MAX_PAYLOAD + 15
_LENGTH_BYTES = 6
_MISSING_SECONDS = (
    600  # in all, beyond what the damaged bytes can have held; more would let a few bytes decode for hours
)
_SEARCH_BYTES = 1 << 27  # how much work a reader spends on false packets, counted in bytes that are checksummed
_SEARCH_BYTES_PER_MARK = 512
_REMEDY = "make it with `pitchgraph run harmonic-encode AUDIO -o FILE.pgc`, or with mdct-encode"


def header_bytes(header: Header) -> bytes:
    name, codec = header.model.encode("ascii"), header.codec
    fixed = _FIXED.pack(
        MAGIC, codec.version, codec.number, header.rate, header.blocks, header.model_checksum, len(name)
    )
    return _with_checksum(fixed + name, 0)


def packet_bytes(header: Header, number: int, payload: bytes, mark: int = _PACKET) -> bytes:
    return _with_checksum(bytes([mark]) + _varint(number) + _varint(len(payload)) + payload, _seed(header))


def end_bytes(header: Header, samples: int) -> bytes:
    number = header.packets_for(Fraction(samples, header.rate))
    return packet_bytes(header, number, samples.to_bytes(_LENGTH_BYTES, "big"), _END)


def _seed(header: Header) -> int:
    """A packet's checksum continues the header's, so it fails under any other header."""
    return int.from_bytes(header_bytes(header)[-4:], "big")


def _with_checksum(data: bytes, seed: int) -> bytes:
    return data + zlib.crc32(data, seed).to_bytes(4, "big")


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _read_varint(data: bytearray, at: int) -> tuple[int, int]:
    """The number and the position after it; -1 for one that is cut short or longer than five bytes."""
    number = 0
    for count, byte in enumerate(data[at : at + 5]):
        number |= (byte & 127) << 7 * count
        if byte < 128:
            return number, at + count + 1
    return -1, at


class PgcReader:
    """Reads the header at once, and the rest in order without seeking."""

    def __init__(self, file: IO[bytes], label: str) -> None:
        self._file, self.label = file, label
        self._data = bytearray()
        self.header = self._read_header()
        self._seed = _seed(self.header)
        self.samples: int | None = None
        """The audio's length, once the end has been read."""
        self._next, self._skipped, self._missing, self._first_missing = 0, 0, 0, 0
        self._search_left = _SEARCH_BYTES

    def packets(self) -> Iterator[tuple[int, bytes]]:
        """Each whole packet with its number, which rises. Warns at the end of whatever was not whole."""
        for mark, number, payload in self._whole_packets():
            self._count_missing(number)
            if mark == _END:
                self.samples = self._checked_length(number, payload)
                break
            self._next = number + 1
            yield number, payload
        step = float(self.header.packet_step)
        if self._missing:
            lost = f"{self._missing * step:.2f} s of it, first at {self._first_missing * step:.2f} s"
            warn(f"{self.label}: is damaged; silence stands for {lost}; copy the file again")
        elif self.samples is not None and (self._skipped or self._fill(1)):
            warn(f"{self.label}: holds bytes that are not part of it, which were left out; decode joined files singly")
        if self.samples is None:
            if not self._next:
                raise InputError(f"{self.label}: is cut short or damaged, and holds no whole packet; copy it again")
            warn(f"{self.label}: is cut short after {self._next * step:.2f} s; copy the file again")

    def _fill(self, size: int) -> bool:
        try:
            while len(self._data) < size and (more := self._file.read(size - len(self._data))):
                self._data += more
        except OSError as error:
            raise unreadable(self.label, error) from error
        return len(self._data) >= size

    def _read_header(self) -> Header:
        whole = self._fill(_FIXED.size)
        if not self._data:
            raise InputError(f"{self.label}: the file is empty; {_REMEDY}")
        if self._data.startswith(b"PK"):
            raise InputError(
                f"{self.label}: is not a .pgc file; give parameters to harmonic-synthesis or mdct-synthesis"
            )
        if not MAGIC.startswith(self._data[: len(MAGIC)]):
            raise InputError(f"{self.label}: is not a .pgc file; {_REMEDY}")
        damaged = InputError(f"{self.label}: its header is cut short or damaged; copy the file again")
        if not whole:
            raise damaged
        _, version, coder, rate, blocks, checksum, name_length = _FIXED.unpack_from(self._data)
        if version > (latest := max(codec.version for codec in CODECS.values())):  # Its header may differ, too.
            cause = f"file version {version} is newer than the version {latest} that this pitchgraph reads"
            raise InputError(f"{self.label}: {cause}; upgrade pitchgraph")
        size = _FIXED.size + name_length
        if not self._fill(size + 4) or _with_checksum(bytes(self._data[:size]), 0) != self._data[: size + 4]:
            raise damaged
        name = self._data[_FIXED.size : size].decode("latin-1")
        del self._data[: size + 4]
        codec = next((codec for codec in CODECS.values() if (codec.number, codec.version) == (coder, version)), None)
        if codec is None and version:
            cause = f"it holds version {version} of coder number {coder}, which this pitchgraph does not know"
            raise InputError(f"{self.label}: {cause}; upgrade pitchgraph")
        if codec and MIN_RATE <= rate <= MAX_RATE and MODEL_NAME.fullmatch(name):
            header = Header(codec.coder, rate, blocks, name, checksum, version)
            if 0 < header.packet_step <= MAX_PACKET_SECONDS:
                return header
        raise InputError(f"{self.label}: its header holds values that no encoder writes; {_REMEDY}")

    def _whole_packets(self) -> Iterator[tuple[int, int, bytes]]:
        """After damage, the search goes on from the next byte that could start a packet."""
        data = self._data
        while self._fill(_SMALLEST_PACKET):
            if data[0] in (_PACKET, _END):
                if (found := self._packet()) is not None:
                    yield found
                    continue
                if self._search_left < 0:
                    raise InputError(f"{self.label}: is too badly damaged to be searched for packets; copy it again")
            self._fill(_LARGEST_PACKET if len(data) < 4096 else 0)
            mark = _MARK.search(data, 1)
            passed = mark.start() if mark else len(data)
            self._skipped += passed
            del data[:passed]

    def _packet(self) -> tuple[int, int, bytes] | None:
        data = self._data
        self._fill(11)
        number, at = _read_varint(data, 1)
        length, at = _read_varint(data, at)
        self._search_left -= _SEARCH_BYTES_PER_MARK
        if number < self._next or not 0 <= length <= MAX_PAYLOAD or not self._fill(at + length + 4):
            return None
        if zlib.crc32(data[: at + length], self._seed) != int.from_bytes(data[at + length : at + length + 4], "big"):
            self._search_left -= length
            return None
        self._search_left += _SEARCH_BYTES_PER_MARK + 64 * length
        found = data[0], number, bytes(data[at : at + length])
        del data[: at + length + 4]
        return found

    def _count_missing(self, number: int) -> None:
        if not self._missing:
            self._first_missing = self._next
        self._missing += number - self._next
        if (self._missing - self._skipped // 64) * self.header.packet_step > _MISSING_SECONDS:
            seconds = float(self._missing * self.header.packet_step)
            raise InputError(f"{self.label}: its packets' numbers leave {seconds:,.0f} s missing; copy the file again")

    def _checked_length(self, number: int, payload: bytes) -> int:
        samples = int.from_bytes(payload[:_LENGTH_BYTES], "big")
        if len(payload) != _LENGTH_BYTES or self.header.packets_for(Fraction(samples, self.header.rate)) != number:
            raise InputError(f"{self.label}: states a length that its packets do not have; {_REMEDY}")
        return samples

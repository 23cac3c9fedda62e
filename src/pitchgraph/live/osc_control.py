"""Receives OSC messages such as `/notes/transpose 12` over UDP."""

import re
import socket
from collections import deque
from typing import Any

from pitchgraph.errors import GraphError, InputError, os_reason

_LONGEST_PACKET_BYTES = 4096
_BUNDLE = b"#bundle\0"
_BUNDLE_HEADER_BYTES = 16  # The word above and a time tag, which is ignored: every change applies at once.
_ONE_VALUE = re.compile(rb"/[^\0]*\0{1,4},[ihfdsTFN]\0\0")
_FLOAT32_DIGITS = 7


class OscControl:
    """It is read between blocks and never waits. The system's socket buffer is its queue."""

    def __init__(self, host: str, port: int) -> None:
        from pythonosc.osc_message import OscMessage, ParseError

        self._parse, self._parse_errors = OscMessage, (ParseError, UnicodeError)
        self._waiting: deque[bytes] = deque()
        self._socket: socket.socket | None = None
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
            family, kind, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
            self._socket = socket.socket(family, kind)
            self._socket.setblocking(False)
            self._socket.bind(address)
        except (OSError, UnicodeError) as error:
            self.close()
            reason = os_reason(error) if isinstance(error, OSError) else "not a host name"
            remedy = "choose a free port, on an address of this machine"
            raise InputError(f"--control {host}:{port}: cannot listen there ({reason}); {remedy}") from error

    def receive(self) -> list[tuple[str, Any]] | None:
        packet = self._waiting.popleft() if self._waiting else self._next_packet()
        if packet is None:
            return None
        if packet.startswith(_BUNDLE):
            self._waiting.extendleft(reversed(_elements(packet)))
            return []
        return [self._change(packet)]

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()

    def _next_packet(self) -> bytes | None:
        assert self._socket is not None
        try:
            packet = self._socket.recv(_LONGEST_PACKET_BYTES + 1)
        except BlockingIOError:
            return None
        except OSError as error:  # Windows reports an overlong packet in this way.
            raise GraphError(f"an OSC packet could not be read ({os_reason(error)})") from error
        if len(packet) > _LONGEST_PACKET_BYTES:
            raise GraphError(f"an OSC packet is longer than {_LONGEST_PACKET_BYTES} bytes; send fewer messages in it")
        return packet

    def _change(self, packet: bytes) -> tuple[str, Any]:
        try:
            message = self._parse(packet) if _ONE_VALUE.match(packet) else None
        except self._parse_errors:
            message = None
        if message is None or len(message.params) != 1:
            address = packet.partition(b"\0")[0][:80].decode(errors="replace")
            raise GraphError(f"{address!r} is not an OSC message with one value; send one such as /notes/transpose 12")
        (value,) = message.params
        if isinstance(value, float):  # In 32 bits, 0.1 is a little more, and would pass a limit of 0.1.
            value = float(f"{value:.{_FLOAT32_DIGITS}g}")
        return message.address[1:].replace("/", "."), value


def _elements(bundle: bytes) -> list[bytes]:
    """python-osc's own reader never returns from a bundle that states a negative size."""
    elements, at = [], _BUNDLE_HEADER_BYTES
    while at < len(bundle):
        size, at = int.from_bytes(bundle[at : at + 4]), at + 4
        if not 0 < size <= len(bundle) - at:
            raise GraphError("an OSC bundle is damaged; check the program that sends it")
        elements.append(bundle[at : at + size])
        at += size
    return elements

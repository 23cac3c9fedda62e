"""OSC over UDP: the arguments that a message can have, time tags, and a sender that outlives its receiver."""

import math
import socket
import time
from collections.abc import Sequence
from typing import Any

from pythonosc.osc_bundle_builder import OscBundleBuilder
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import OscMessageBuilder

from pitchgraph.errors import OutputError, suggest, warn

ADDRESS_PATTERN = r"(/[!-\"$-.0-~]+)+"  # printable ASCII, without spaces and #
FIELDS = {
    "f0": "f",
    "held": "f",
    "guess": "f",
    "confidence": "f",
    "voiced": "i",
    "level": "f",
    "level_db": "f",
    "time": "d",
}
"""What a frame can send, with its OSC type."""
TEXT_MARK = "\\"
_MOST_ARGUMENTS = 64
_DRIFT = 0.0005  # more than a sound card's clock differs from the system's

Argument = int | float | str


def parse_arguments(written: Any) -> tuple[Argument, ...]:
    """From a list, or from words in one string."""
    items = written.replace(",", " ").split() if isinstance(written, str) else written
    if not isinstance(items, list | tuple) or len(items) > _MOST_ARGUMENTS:
        raise ValueError(f"it must be a list of up to {_MOST_ARGUMENTS} values, such as [0, f0]")
    return tuple(_argument(str(item)) for item in items)


def _argument(word: str) -> Argument:
    if word in FIELDS or (word.startswith(TEXT_MARK) and word.isprintable() and len(word) < 256):
        return word
    for kind, limit in ((int, 2**31), (float, 3e38)):
        try:
            if abs(number := kind(word)) < limit:
                return number
        except ValueError:
            continue
    raise ValueError(f"{word!r:.40} is neither a number nor a field ({suggest(word, FIELDS)}); text starts with \\")


def message(address: str, arguments: Sequence[tuple[Argument, str | None]]) -> OscMessage:
    """Each argument comes with its OSC type, or with None for the type of its value."""
    builder = OscMessageBuilder(address)
    for value, kind in arguments:
        builder.add_arg(value, kind)
    return builder.build()


class Sender:
    """With a `delay`, messages go in bundles that are tagged that long after the moment when their frame was due."""

    def __init__(self, host: str, port: int, delay: float | None) -> None:
        self._label, self._delay = f"{host}:{port}", delay
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
            # Pure Data and SuperCollider listen on IPv4, while `localhost` often names IPv6 first.
            chosen = min(found, key=lambda entry: entry[0] != socket.AF_INET)
            self._socket, self._address = socket.socket(chosen[0], socket.SOCK_DGRAM), chosen[4]
        except (OSError, ValueError) as error:
            raise OutputError(f"OSC host {host!r} cannot be found ({error}); give one such as 127.0.0.1") from error
        self._socket.setblocking(False)
        self._origin, self._time, self._warned = math.nan, 0.0, False

    def send(self, frame_time: float, content: OscMessage) -> None:
        data = content.dgram
        if self._delay is not None:
            bundle = OscBundleBuilder(self._wall_time(frame_time) + self._delay)  # type: ignore[arg-type]
            bundle.add_content(content)
            data = bundle.build().dgram
        try:
            self._socket.sendto(data, self._address)
        except OSError as error:
            if not self._warned:
                warn(f"OSC to {self._label}: messages are being lost ({error.strerror}); the run goes on")
            self._warned = True

    def close(self) -> None:
        self._socket.close()

    def _wall_time(self, frame_time: float) -> float:
        """Follows the system clock no faster than clocks drift, which keeps the jitter of delivery out of the tags."""
        origin, reach = time.time() - frame_time, _DRIFT * max(frame_time - self._time, 0)
        if not math.isnan(self._origin):
            origin = min(max(origin, self._origin - reach), self._origin + reach)
        self._origin, self._time = origin, max(frame_time, self._time)
        return origin + frame_time

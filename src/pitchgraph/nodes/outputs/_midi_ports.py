"""Finds and opens MIDI output ports, in whichever of the machine's MIDI systems are running."""

import contextlib
import ctypes
import ctypes.util
import os
import sys
import time
from typing import Any, NamedTuple

import mido

from pitchgraph.errors import OutputError, require
from pitchgraph.files.ports import matching, muffled

VIRTUAL = "virtual"
_CLIENT = "pitchgraph"
_JACK = "UNIX_JACK"
_DRAIN = 0.1  # seconds for the last messages to leave


class PortName(NamedTuple):
    backend: Any
    name: str


def midi_systems() -> dict[Any, list[str]]:
    """The output ports of each mido backend that answers. MIDO_BACKEND chooses one; otherwise all are asked."""
    chosen = os.environ.get("MIDO_BACKEND")
    if not chosen or "rtmidi" in chosen:
        require("rtmidi", "live")
    default = mido.backends.backend.DEFAULT_BACKEND
    names = [chosen] if chosen else [f"{default}/{api}" for api in mido.Backend(default).module.get_api_names()]
    systems, reasons = {}, []
    for backend in map(mido.Backend, names):
        try:
            with muffled():
                systems[backend] = backend.get_output_names()
        except (OSError, ImportError, ValueError, RuntimeError) as error:
            reasons.append(str(error).rpartition(": ")[2].rstrip(".?"))
    if not systems:
        remedy = "correct MIDO_BACKEND or start its system" if chosen else "run `modprobe snd-seq`, or start JACK"
        raise OutputError(f"no MIDI system is running ({'; '.join(reasons)}); {remedy}, or write a file with -o x.mid")
    return systems


class MidiPort:
    """`wanted` is a part of a port's name, `virtual`, or `virtual:NAME`."""

    def __init__(self, wanted: str) -> None:
        systems = midi_systems()
        word, _, own_name = wanted.partition(":")
        options = {}
        if word == VIRTUAL:
            if sys.platform == "win32":
                raise OutputError(
                    "Windows has no virtual MIDI ports; make a loopback port (loopMIDI) and give its name"
                )
            backend, self._name = next(iter(systems)), own_name or "out"
            options = {"virtual": True, "client_name": _CLIENT}
        else:
            backend, self._name = _find(wanted, systems)
        try:
            with muffled():
                self._port = backend.open_output(self._name, **options)
                self._jack = _JackWatch() if getattr(self._port, "api", None) == _JACK else None
        except (OSError, ValueError, RuntimeError) as error:
            raise OutputError(f"MIDI port {self._name!r} cannot be opened ({error}); close what is using it") from error

    def send(self, message: Any) -> None:
        try:
            if self._jack and self._jack.stopped:
                raise OSError("the JACK server stopped")
            self._port.send(message)
        except (OSError, RuntimeError) as error:
            raise OutputError(f"MIDI port {self._name!r} was lost ({error}); reconnect it and run again") from error

    def close(self) -> None:
        time.sleep(_DRAIN)
        with muffled(), contextlib.suppress(OSError, RuntimeError):
            self._port.close()
            if self._jack:
                self._jack.close()


def _find(wanted: str, systems: dict[Any, list[str]]) -> PortName:
    ports = [PortName(backend, name) for backend, names in systems.items() for name in names]
    found = [ports[index] for index in matching(wanted, [port.name for port in ports])]
    if len({port.name for port in found}) == 1:
        return found[0]
    choices = ", ".join([repr(port.name) for port in found or ports])
    if found:
        raise OutputError(f"several MIDI ports match {wanted!r}; choose one of {choices}")
    remedy = f"choose from {choices}" if ports else "there are none, so start the synth first"
    raise OutputError(f"there is no MIDI port {wanted!r}; {remedy}, or make one with --midi {VIRTUAL}")


class _JackWatch:
    """RtMidi does not notice that the JACK server has gone, and once its buffer is full it spins beyond Ctrl-C."""

    def __init__(self) -> None:
        self.stopped, self._client = False, None
        if path := ctypes.util.find_library("jack"):
            self._library = ctypes.CDLL(path)
            self._library.jack_client_open.restype = ctypes.c_void_p
            no_start_server = 1
            self._client = self._library.jack_client_open(f"{_CLIENT}-watch".encode(), no_start_server, None)
        if self._client:
            self._callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: setattr(self, "stopped", True))
            self._library.jack_on_shutdown(ctypes.c_void_p(self._client), self._callback, None)

    def close(self) -> None:
        if self._client:
            self._library.jack_client_close(ctypes.c_void_p(self._client))

"""Sound devices, through PortAudio."""

import contextlib
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from pitchgraph.errors import InputError
from pitchgraph.files.ports import close_stream, matching, muffled, sounddevice
from pitchgraph.live.capture import Block, BlockQueue, SampleClock
from pitchgraph.streams import Samples

DEFAULT = "default"
_POLL_SECONDS = 0.1
# A device counts as lost after so many polls without audio. They are not timed, since the process may be suspended.
_SILENT_POLLS = 20
_FIRST_POLLS = 100
_PREFERRED_SYSTEM = "WASAPI"  # It has the lowest latency of those that let other programs share the device.
_MME_NAME_LENGTH = 31


class InputDevice(NamedTuple):
    number: int
    name: str
    system: str
    channels: int
    rate: int
    is_default: bool


def input_devices() -> list[InputDevice]:
    library = sounddevice()
    return [
        InputDevice(
            number,
            found["name"],
            library.query_hostapis(found["hostapi"])["name"],
            found["max_input_channels"],
            round(found["default_samplerate"]),
            number == library.default.device[0],
        )
        for number, found in enumerate(library.query_devices())
        if found["max_input_channels"]
    ]


def find_device(wanted: str) -> InputDevice:
    """By `default`, its number, or a part of its name."""
    if not (devices := input_devices()):
        raise InputError("there is no sound input; connect a microphone or start JACK, and see `pitchgraph devices`")
    if wanted == DEFAULT:
        return next((device for device in devices if device.is_default), devices[0])
    if wanted.isdecimal():
        found = [device for device in devices if str(device.number) == wanted]
    else:
        found = [devices[index] for index in matching(wanted, [device.name for device in devices])]
    if found and _is_one_device(found):
        return min(found, key=lambda device: _PREFERRED_SYSTEM not in device.system)
    choices = ", ".join(f"{device.number} ({device.name}, {device.system})" for device in found or devices)
    problem = "several sound inputs match" if found else "there is no sound input"
    raise InputError(f"{problem} {wanted!r}; choose from {choices}")


def _is_one_device(found: list[InputDevice]) -> bool:
    """Windows lists a device once for each of its sound systems, and MME cuts its name short."""
    stems = [device.name[:_MME_NAME_LENGTH].rstrip() for device in found]
    kernel_streaming = [device.system.endswith("WDM-KS") for device in found]  # It words the names in its own way.
    names = {stem for stem, differs in zip(stems, kernel_streaming, strict=True) if not differs}
    return len({device.system for device in found}) == len(found) and len(names) <= 1


class Recorder:
    """An open device. Without a `channel`, it records the first two."""

    def __init__(self, device: InputDevice, channel: int | None, block_size: int | None) -> None:
        self.label, self.rate = f"device {device.name!r}", device.rate
        if channel and channel > device.channels:
            raise InputError(f"{self.label}: has no channel {channel}; choose one up to {device.channels}")
        self.channels = channel or min(device.channels, 2)
        self._clock, self._queue = SampleClock(self.rate), BlockQueue(self.rate)
        self._failure: BaseException | None = None
        self._patience = _FIRST_POLLS
        self._library = sounddevice()
        with self._opening():
            self._stream = self._library.InputStream(
                device=device.number,
                samplerate=self.rate,
                channels=self.channels,
                blocksize=block_size or 0,
                dtype="float32",
                latency="low",
                callback=self._receive,
            )
        self._polls_per_block = int((block_size or 0) / self.rate / _POLL_SECONDS)

    def start(self) -> None:
        with self._opening():
            self._stream.start()

    def take(self) -> list[Block]:
        """What has been recorded since the last call. It waits only briefly, and may have nothing."""
        if blocks := self._queue.take(_POLL_SECONDS):
            self._patience = _SILENT_POLLS
            return blocks
        self._patience -= 1
        if self._failure or not self._stream.active or self._patience + self._polls_per_block <= 0:
            reason = self._failure or "it delivers no audio"
            raise InputError(f"{self.label}: was lost ({reason}); reconnect it and run again")
        return []

    def close(self) -> None:
        close_stream(self._stream)

    def _receive(self, samples: Samples, count: int, times: Any, status: Any) -> None:
        try:
            age = times.currentTime - times.inputBufferAdcTime - count / self.rate
            heard = time.monotonic() - (age if times.inputBufferAdcTime and 0 < age < 1 else 0)  # some drivers give 0
            self._queue.put(Block(samples.copy(), self._clock.place(count, heard, status.input_overflow), heard))
        except Exception as error:  # it would never reach the main thread
            self._failure = error

    @contextlib.contextmanager
    def _opening(self) -> Iterator[None]:
        try:
            with muffled():
                yield
        except self._library.PortAudioError as error:
            remedy = "close what else is using it, or choose another from `pitchgraph devices`"
            raise InputError(f"{self.label}: cannot be opened ({error}); {remedy}") from error

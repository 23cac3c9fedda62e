"""Plays sound on the default output, through PortAudio."""

import threading
from typing import Any

import numpy as np
import soxr

from pitchgraph.errors import OutputError
from pitchgraph.files.ports import close_stream, muffled, sounddevice
from pitchgraph.streams import Samples

_CUSHION_SECONDS = 0.01  # After the sound has run dry, it resumes this far ahead of the device.
_LONGEST_DELAY_SECONDS = 0.1
_POLL_SECONDS = 0.1
_SILENT_POLLS = 50  # They are counted and not timed, since the process may be suspended.


class Speaker:
    """The device takes what has been put, and plays silence when there is none."""

    def __init__(self, rate: int) -> None:
        library = sounddevice()
        self._waiting, self._taken = np.zeros(0, np.float32), threading.Condition()
        try:
            with muffled():
                device = library.query_devices(kind="output")
                self._rate, channels = round(device["default_samplerate"]), min(device["max_output_channels"], 2)
                self._stream = library.OutputStream(
                    samplerate=self._rate, channels=channels, dtype="float32", latency="low", callback=self._fill
                )
                self._stream.start()
        except library.PortAudioError as error:
            remedy = "connect one or start JACK, or write the sound with -o FILE.wav"
            raise OutputError(f"the default sound output cannot be opened ({error}); {remedy}") from error
        self._resampler = None if rate == self._rate else soxr.ResampleStream(rate, self._rate, 1, quality="LQ")

    def put(self, samples: Samples, *, wait: bool) -> None:
        """If the device has fallen behind, either wait for it, or drop what it has not played."""
        samples = self._resampler.resample_chunk(samples) if self._resampler else samples
        most, cushion = round(_LONGEST_DELAY_SECONDS * self._rate), round(_CUSHION_SECONDS * self._rate)
        if wait:
            self.wait_until(most)
        elif not self._stream.active:
            raise _lost()
        with self._taken:
            earlier = self._waiting[-cushion:] if len(self._waiting) > most else self._waiting
            self._waiting = np.concatenate((earlier if len(earlier) else np.zeros(cushion, np.float32), samples))

    def wait_until(self, left: int) -> None:
        """Return once no more than so many samples wait to be played."""
        patience = _SILENT_POLLS
        while len(self._waiting) > left:
            with self._taken:
                patience = _SILENT_POLLS if self._taken.wait(_POLL_SECONDS) else patience - 1
            if not patience:
                raise _lost()

    def finish(self) -> None:
        """Wait for the end of the sound. Silence follows it, since closing discards what the device still holds."""
        self.put(np.zeros(round((self._stream.latency + _POLL_SECONDS) * self._rate), np.float32), wait=True)
        self.wait_until(0)

    def close(self) -> None:
        close_stream(self._stream)

    def _fill(self, out: Samples, count: int, *_: Any) -> None:
        with self._taken:
            samples, self._waiting = self._waiting[:count], self._waiting[count:]
            self._taken.notify()
        out[: len(samples)], out[len(samples) :] = samples.clip(-1, 1)[:, None], 0


def _lost() -> OutputError:
    return OutputError("the default sound output was lost; reconnect it and run again")

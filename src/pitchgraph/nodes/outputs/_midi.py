"""The one encoder from notes to MIDI messages, for files and ports."""

import itertools
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from mido import Message
from pydantic import BeforeValidator, model_validator

from pitchgraph.engine.parameters import setting
from pitchgraph.errors import GraphError
from pitchgraph.nodes.notes._levels import decibels, loudness
from pitchgraph.nodes.notes._settings import LevelParameters, NoteParameters
from pitchgraph.streams import StreamInfo
from pitchgraph.streams.notes import Notes, NotesDescription

_BEND_RANGE_RPN, _MPE_RPN = 0, 6
_MPE_BEND_RANGE = 48
_USUAL_BEND_RANGE = 2
_MPE_MANAGER_CHANNEL = 0
_ALL_NOTES_OFF = 123
# A synth starts with these values of volume, expression, balance, pan and the sound controllers. The others are 0.
_RESTING_LEVELS: dict[int | str | None, int] = {7: 100, 11: 127, **dict.fromkeys((8, 10, *range(70, 80)), 64)}
_NOT_LEVELS = {0, 6, 32, 38, *range(96, 102)}  # These would change the bank or the bend range.

Send = Callable[[float, Any], None]
"""Takes the time in seconds and a mido message."""


def _as_controller(value: Any) -> Any:
    if value is None or value == "pressure":
        return value
    if str(value) not in [str(number) for number in range(120) if number not in _NOT_LEVELS]:
        raise ValueError("it must be pressure, or a controller that can carry a level, such as 2, 7 or 11")
    return int(value)


class MidiParameters(LevelParameters):
    channel: int = setting(1, "The MIDI channel, counted from 1. General MIDI has drums on channel 10.", ge=1, le=16)
    program: int | None = setting(None, "The sound, counted from 1. If unset, the synth keeps its own.", ge=1, le=128)
    mpe: bool = setting(False, "Use MPE's lower zone: each note has its own channel, so none bends another's tail.")
    mpe_channels: int = setting(
        8, "How many channels MPE uses, from channel 2 upwards. Up to 8 avoid the drums.", ge=1, le=15
    )
    controller: Annotated[int | Literal["pressure"] | None, BeforeValidator(_as_controller)] = setting(
        None, "Send level as this controller (2 is breath, 11 is expression), or as channel `pressure`."
    )
    max_rate: float = setting(
        1000, "Bends and levels are thinned to keep to this many messages a second.", unit="1/s", ge=1, le=100_000
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.mpe and self.channel != 1:
            raise GraphError("MPE chooses its own channels; leave channel unset, and see mpe_channels")
        return self


class CuttingMidiParameters(MidiParameters, NoteParameters):
    def notes_bend_range(self) -> int | None:
        return self.bend_range or (_MPE_BEND_RANGE if self.mpe else None)


class MidiEncoder:
    """Everything is timed by the frames and not by the clock, so a file holds what a port would have been sent."""

    def __init__(self, params: MidiParameters, info: StreamInfo, *, omit_unused_bends: bool = False) -> None:
        """Notes without bends need no bend messages in a file. A port still centres a bend that others have left."""
        self._params, self._hop, notes = params, info.hop, NotesDescription.of(info)
        self._range, self._bends = notes.bend_range, notes.bend or not omit_unused_bends
        self._channels = range(1, 1 + params.mpe_channels) if params.mpe else [params.channel - 1]
        self._turns = itertools.cycle(self._channels)
        self._sounding: list[tuple[int, int]] = []
        self._channel = self._channels[0]
        self._bend = self._level = 0
        self._level_is_next = False
        self._allowance = 0.0
        self.time = 0.0
        """The time of the last frame, or after `finish` that of the end."""

    def begin(self, send: Send, before_note: Callable[[], None] = lambda: None) -> None:
        self._deliver, self._before_note = send, before_note

    def set_up(self) -> None:
        """Send the MPE zone, the program and the bend range."""
        params, allowance = self._params, self._allowance
        if params.mpe:
            self._set_rpn(_MPE_MANAGER_CHANNEL, _MPE_RPN, params.mpe_channels)
        if params.program is not None:
            for channel in [_MPE_MANAGER_CHANNEL, *self._channels] if params.mpe else self._channels:
                self._send("program_change", channel, program=params.program - 1)
        if self._bends:
            self._set_bend_range(self._range)
        self._allowance = allowance

    def start_afresh(self) -> None:
        """Set up a receiver that has just connected. A note that is sounding starts again, so that it hears it."""
        self._end_notes()
        self.set_up()

    def encode(self, notes: Notes) -> None:
        if not len(notes):
            return
        bends = np.minimum(np.rint(notes.bend * 8192 / self._range), 8191)
        levels = np.zeros(len(notes))
        if self._params.controller is not None:
            levels = np.rint(127 * loudness(decibels(notes.level), self._params))
        rows = np.array((notes.note, notes.velocity, bends, levels), np.int64).T.tolist()
        earned = self._params.max_rate * self._hop
        for time, (note, velocity, bend, level) in zip(notes.time.tolist(), rows, strict=True):
            self.time, self._allowance = time, min(self._allowance + earned, 2)
            if not velocity:
                self._end_notes()
            elif not self._sounding or note != self._sounding[0][1]:
                self._start_note(note, velocity, bend, level)
            else:
                self._shape_note(bend, level)

    def finish(self) -> None:
        """Leave the synth silent and in tune, whatever state the run ended in."""
        self.time += self._hop * bool(self._sounding)
        self._end_notes()
        if self._params.mpe:
            self._send("control_change", _MPE_MANAGER_CHANNEL, control=_ALL_NOTES_OFF, value=0)
        for channel in self._channels:
            self._channel = channel
            self._send("control_change", channel, control=_ALL_NOTES_OFF, value=0)
            if self._params.controller is not None:
                self._send_level(_RESTING_LEVELS.get(self._params.controller, 0))
            self._send_bend(0)

    def restore_bend_range(self) -> None:
        """A file does not do this, because a DAW that loops or rewinds it would go on with the last range it saw."""
        if self._bends:
            self._set_bend_range(_MPE_BEND_RANGE if self._params.mpe else _USUAL_BEND_RANGE)

    def _start_note(self, note: int, velocity: int, bend: int, level: int) -> None:
        """The new note starts before the old one ends, which a synth plays legato."""
        self._before_note()
        self._channel = next(self._turns)
        if self._params.controller is not None:
            self._send_level(level)
        self._send_bend(bend)
        self._sounding.append((self._channel, note))  # This comes first, in case the run is interrupted.
        self._send("note_on", self._channel, note=note, velocity=velocity)
        self._end_notes(keep=1)

    def _end_notes(self, keep: int = 0) -> None:
        while len(self._sounding) > keep:
            channel, note = self._sounding[0]
            self._send("note_off", channel, note=note)
            del self._sounding[0]

    def _shape_note(self, bend: int, level: int) -> None:
        """When messages are scarce, bend and level take turns. What is skipped stays different, and is sent later."""
        for is_level in (self._level_is_next, not self._level_is_next):
            if self._allowance >= 1 and (level != self._level if is_level else bend != self._bend):
                if is_level:
                    self._send_level(level)
                else:
                    self._send_bend(bend)
                self._level_is_next = not is_level

    def _send_bend(self, bend: int) -> None:
        self._bend = bend
        if self._bends:
            self._send("pitchwheel", self._channel, pitch=bend)

    def _send_level(self, level: int) -> None:
        self._level = level
        if self._params.controller == "pressure":
            self._send("aftertouch", self._channel, value=level)
        else:
            self._send("control_change", self._channel, control=self._params.controller, value=level)

    def _set_bend_range(self, semitones: int) -> None:
        for channel in self._channels:
            self._set_rpn(channel, _BEND_RANGE_RPN, semitones)

    def _set_rpn(self, channel: int, number: int, value: int) -> None:
        """Ends with the null parameter, so that a later data entry changes nothing."""
        # JUCE's MPE classes, from 7.0.6 on, read controllers 6 and 38 as one number, and then bend 128 times too far.
        fine = [] if self._params.mpe else [(38, 0)]
        for control, byte in ((101, 0), (100, number), (6, value), *fine, (101, 127), (100, 127)):
            self._send("control_change", channel, control=control, value=byte)

    def _send(self, kind: str, channel: int, **values: Any) -> None:
        self._allowance -= 1
        self._deliver(self.time, Message(kind, channel=channel, **values))

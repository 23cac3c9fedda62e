import re
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PlainValidator, WithJsonSchema

from pitchgraph.dsp.levels import SILENCE_DB
from pitchgraph.dsp.scales import frequency
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import setting
from pitchgraph.nodes.notes._levels import LevelledTrack, amplitude, decibels, muted
from pitchgraph.nodes.notes._settings import MuteParameters
from pitchgraph.nodes.outputs._osc import ADDRESS_PATTERN, FIELDS, TEXT_MARK, Sender, message, parse_arguments
from pitchgraph.streams import Audio, Floats, Track
from pitchgraph.streams.notes import Notes


def _as_address(value: Any) -> Any:
    if value is not None and not re.fullmatch(ADDRESS_PATTERN, str(value)):
        raise ValueError("it must be an OSC address, such as /pitch: parts that start with a slash, without spaces")
    return value


Address = Annotated[str | None, BeforeValidator(_as_address)]


class OscWriterParameters(MuteParameters):
    host: str = setting("127.0.0.1", "The receiver's name or address.", min_length=1, max_length=253)
    port: int = setting(57120, "The receiver's UDP port: 57120 for sclang, 57110 for scsynth.", ge=1, le=65535)
    address: Address = setting("/pitch", "The address of the message for each frame. With null, none is sent.")
    arguments: Annotated[Any, PlainValidator(parse_arguments), WithJsonSchema({"type": ["array", "string"]})] = setting(
        ["f0", "confidence", "voiced", "level"],
        f"The message's arguments: any of {', '.join(FIELDS)}, numbers, and text that starts with a backslash.",
    )
    note_address: Address = setting(
        None, "If set, the address for note events: a note number, and a velocity that is 0 at the note's end."
    )
    bundle_delay: float | None = setting(
        None, "If set, messages go in bundles whose time tags lie this far ahead.", unit="s", ge=0, le=10
    )


class OscWriter(Node[OscWriterParameters]):
    """Sends frames and note events as OSC messages. It is the last step of `osc_out`."""

    inputs = {
        "pitch": Port(Track, "A track, whose frames are sent.", optional=True),
        "played": Port(Notes, "Notes, whose frames are sent with the pitch that is played.", optional=True),
        "audio": Port(Audio, "The track's audio, which gives its level.", optional=True),
        "notes": Port(Notes, "The notes whose starts and ends are sent to `note_address`.", optional=True),
    }
    one_of = ("pitch", "played")
    _sender: Sender | None = None

    def prepare(self, inputs: Inputs) -> Infos:
        self._inputs, self._hop = inputs, inputs["pitch" if "pitch" in inputs else "played"].info.hop
        self._track = LevelledTrack(inputs) if "pitch" in inputs else None
        self.lookahead = self._track.lookahead if self._track else 0.0
        self._held = self._next_time = 0.0
        self._voiced = False
        self._sounding: list[int] = []
        return {}

    def start(self) -> None:
        self._sender = Sender(self.params.host, self.params.port, self.params.bundle_delay)
        if self._track:
            self._track.warm_up()

    def process(self) -> Outputs:
        if self._track:
            track, levels = self._track.take()
            self._send_frames(replace(track, f0=np.zeros(len(track))) if self.params.mute else track, levels)
        else:
            self._send_frames(*_as_played(self._take("played")))
            if audio := self._inputs.get("audio"):
                audio.release(audio.end)
        if "notes" in self._inputs and len(notes := self._take("notes")) and self.params.note_address:
            for time, note, velocity in zip(notes.time.tolist(), notes.note, notes.velocity, strict=True):
                self._send_note(time, int(note), int(velocity))
        return {}

    def close(self, keep: bool) -> None:
        if self._sender is None:
            return
        try:
            self._send_note(self._next_time, 0, 0)
            if self._voiced:
                self._send_frames(Track(np.full(1, self._next_time), *np.zeros((3, 1))), np.full(1, SILENCE_DB))
        finally:
            self._sender.close()

    def _take(self, port: str) -> Notes:
        notes: Notes = self._inputs[port].take()
        return muted(notes) if self.params.mute else notes

    def _send_frames(self, track: Track, levels: Floats) -> None:
        assert self._sender is not None
        if not len(track):
            return
        self._next_time = float(track.time[-1]) + self._hop
        if not self.params.address:
            return
        self._voiced = True  # This holds until the last of these frames has been sent.
        columns = np.array((track.time, track.f0, track.guess, track.confidence, amplitude(levels), levels))
        for row in columns.T.tolist():
            frame = dict(zip(("time", "f0", "guess", "confidence", "level", "level_db"), row, strict=True))
            frame["held"] = self._held = frame["f0"] or self._held
            frame["voiced"] = int(frame["f0"] > 0)
            arguments = [
                (frame[item], FIELDS[item]) if item in FIELDS else (_constant(item), None)
                for item in self.params.arguments
            ]
            self._sender.send(frame["time"], message(self.params.address, arguments))
        self._voiced = bool(track.f0[-1])

    def _send_note(self, time: float, note: int, velocity: int) -> None:
        """As in MIDI, a new note starts before the old one ends."""
        if velocity and note not in self._sounding:
            self._sounding.append(note)
            self._send_event(time, note, velocity)
        while len(self._sounding) > bool(velocity):
            self._send_event(time, self._sounding[0], 0)
            del self._sounding[0]

    def _send_event(self, time: float, note: int, velocity: int) -> None:
        assert self._sender is not None and self.params.note_address
        self._sender.send(time, message(self.params.note_address, [(note, "i"), (velocity, "i")]))


def _constant(item: Any) -> Any:
    return item.removeprefix(TEXT_MARK) if isinstance(item, str) else item


def _as_played(notes: Notes) -> tuple[Track, Floats]:
    """The pitch that note and bend stand for, and the level in dB."""
    sounding = notes.velocity > 0
    f0 = frequency(notes.note + notes.bend) * sounding
    return Track(notes.time, f0, sounding.astype(np.float64), f0), decibels(notes.level)

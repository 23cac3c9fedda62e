import struct
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np
from mido import MetaMessage, bpm2tempo, tempo2bpm
from mido.midifiles.meta import encode_variable_int

from pitchgraph.dsp.notes.collecting import NoteCollector, moved_frames
from pitchgraph.engine.node import Infos, Inputs, Port
from pitchgraph.nodes.notes._levels import muted
from pitchgraph.nodes.outputs._file import FileOutput, FileParameters
from pitchgraph.nodes.outputs._midi import MidiEncoder, MidiParameters
from pitchgraph.nodes.outputs._midi_clock import MidiClock
from pitchgraph.streams.notes import Notes, NotesDescription

_LONGEST_DELTA = 2**28 - 1


class MidiFileWriterParameters(MidiParameters, FileParameters):
    pass


class MidiFileWriter(FileOutput[MidiFileWriterParameters]):
    """Writes notes and their pitch bend as a Standard MIDI File of type 0. It is the last step of `midi_file_out`."""

    inputs = {"notes": Port(Notes, "The notes to write.")}
    extensions = (".mid", ".midi")

    def prepare(self, inputs: Inputs) -> Infos:
        self._notes, info = inputs["notes"], inputs["notes"].info
        self._encoder, notes = MidiEncoder(self.params, info, omit_unused_bends=True), NotesDescription.of(info)
        if (
            notes.tempo != "auto" and not notes.finds_beat
        ):  # A file rounds the tempo, and the grid must not drift from it.
            notes = replace(notes, tempo=tempo2bpm(bpm2tempo(notes.tempo)))
        self._collector, self._has_grid = NoteCollector(info.but(description=notes)), notes.grid is not None
        self._clock: MidiClock | None = None
        self._tick, self._mutes = 0, bytearray()
        """Whether `mute` was set as each waiting frame came."""
        return {}

    def begin(self) -> None:
        # mido's MidiFile would hold every message in memory, and a track states its length first.
        self._events = self.target.scratch()
        self._due: deque[tuple[int, Any]] = deque()
        """Messages that have their tick, and wait for the notes to reach it."""
        self._encoder.begin(lambda _, message: self._due.append((0, message)))
        self._encoder.set_up()
        self._encoder.begin(self._add)

    def write(self) -> None:
        self._mutes += bytes([self.params.mute]) * (self._notes.end - self._notes.position - len(self._mutes))
        if len(notes := self.take_notes(self._notes)):
            notes, self._mutes = muted(notes, np.array(self._mutes, bool)), bytearray()
        if self._has_grid:
            notes = moved_frames(self._collector.add(notes))
        else:
            self._collector.read_time(notes)
        self._encoder.encode(notes)

    def finish(self) -> None:
        self._encoder.encode(moved_frames(self._collector.finish()))
        self._encoder.finish()
        self._add(self._encoder.time, MetaMessage("end_of_track"))
        assert self._clock
        ticks = self._clock.ticks_a_quarter
        self.target.write(struct.pack(">4sI3H4sI", b"MThd", 6, 0, 1, ticks, b"MTrk", self._events.tell()))
        self.target.append(self._events)

    def _add(self, time: float, message: Any) -> None:
        if self._clock is None:  # The lead-in depends on the first note.
            self._clock = MidiClock(self._collector.time, time)
            self._due = deque(sorted([*self._clock.messages(), *self._due], key=lambda event: event[0]))
        tick = max(self._clock.tick(time), self._tick)
        while self._due and self._due[0][0] <= tick:
            self._put(*self._due.popleft())
        self._put(tick, message)

    def _put(self, tick: int, message: Any) -> None:
        while tick - self._tick > _LONGEST_DELTA:
            self._put(self._tick + _LONGEST_DELTA, MetaMessage("marker", text=""))
        self._events.write(bytes([*encode_variable_int(tick - self._tick), *message.bytes()]))
        self._tick = tick

import shutil
import struct
from typing import Any

from mido import MetaMessage, bpm2tempo, tempo2bpm
from mido.midifiles.meta import encode_variable_int

from pitchgraph.dsp.notes.collecting import NoteCollector, moved_frames
from pitchgraph.engine.node import Infos, Inputs, Port
from pitchgraph.nodes.notes._levels import muted
from pitchgraph.nodes.notes._settings import tempo_setting
from pitchgraph.nodes.outputs._file import FileOutput, FileParameters
from pitchgraph.nodes.outputs._midi import MidiEncoder, MidiParameters
from pitchgraph.streams.notes import Notes, NotesDescription

_LONGEST_DELTA = 2**28 - 1
_LONGEST_TICK_MICROSECONDS = 500
_TICKS_A_BEAT = 1200  # or a multiple. It holds triplets and, at 120 beats a minute, every multiple of 5 ms exactly.


class MidiFileWriterParameters(MidiParameters, FileParameters):
    tempo: float | None = tempo_setting("The file's tempo. If unset, it is that of the notes.", None)


class MidiFileWriter(FileOutput[MidiFileWriterParameters]):
    """Writes notes and their pitch bend as a Standard MIDI File of type 0. It is the last step of `midi_file_out`."""

    inputs = {"notes": Port(Notes, "The notes to write.")}
    extensions = (".mid", ".midi")

    def prepare(self, inputs: Inputs) -> Infos:
        self._notes, info = inputs["notes"], inputs["notes"].info
        self._encoder, notes = MidiEncoder(self.params, info, omit_unused_bends=True), NotesDescription.of(info)
        self._beat = bpm2tempo(self.params.tempo or notes.tempo)
        # The tempo is rounded, and the grid must not drift from it.
        self._collector = NoteCollector(info, tempo2bpm(self._beat)) if notes.grid else None
        self._ticks_a_beat = _TICKS_A_BEAT * max(round(self._beat / _TICKS_A_BEAT / _LONGEST_TICK_MICROSECONDS), 1)
        self._tick = 0
        return {}

    def begin(self) -> None:
        # mido's MidiFile would hold every message in memory, and a track states its length first.
        self._events = self.target.scratch()
        self._add(0, MetaMessage("set_tempo", tempo=self._beat))
        self._encoder.begin(self._add)
        self._encoder.set_up()

    def write(self) -> None:
        notes = muted(self._notes.take()) if self.params.mute else self._notes.take()
        self._encoder.encode(moved_frames(self._collector.add(notes)) if self._collector else notes)

    def finish(self) -> None:
        if self._collector:
            self._encoder.encode(moved_frames(self._collector.finish()))
        self._encoder.finish()
        self._add(self._encoder.time, MetaMessage("end_of_track"))
        self.target.write(struct.pack(">4sI3H4sI", b"MThd", 6, 0, 1, self._ticks_a_beat, b"MTrk", self._events.tell()))
        self._events.seek(0)
        shutil.copyfileobj(self._events, self.target.file)

    def close(self, keep: bool) -> None:
        try:
            super().close(keep)
        finally:
            if hasattr(self, "_events"):
                self._events.raw.close()  # type: ignore[attr-defined]  # No flush: the disk may be full.

    def _add(self, time: float, message: Any) -> None:
        """Times are rounded and then subtracted, since rounded steps would add up to drift."""
        tick = round(time * 1e6 * self._ticks_a_beat / self._beat)
        while tick - self._tick > _LONGEST_DELTA:
            self._put(self._tick + _LONGEST_DELTA, MetaMessage("marker", text=""))
        self._put(tick, message)

    def _put(self, tick: int, message: Any) -> None:
        self._events.write(bytes([*encode_variable_int(tick - self._tick), *message.bytes()]))
        self._tick = tick

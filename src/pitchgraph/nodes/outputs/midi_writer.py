from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import setting
from pitchgraph.nodes.notes._levels import muted
from pitchgraph.nodes.outputs._midi import MidiEncoder, MidiParameters
from pitchgraph.nodes.outputs._midi_ports import VIRTUAL, MidiPort
from pitchgraph.streams.notes import Notes


class MidiWriterParameters(MidiParameters):
    port: str = setting(
        VIRTUAL,
        "A part of a name that `pitchgraph devices` lists. `virtual` or `virtual:NAME` makes a port instead.",
        pattern=r"^[^\x00]{1,200}$",
    )


class MidiWriter(Node[MidiWriterParameters]):
    """Plays notes and their pitch bend on a MIDI port. It is the last step of `midi_out`."""

    inputs = {"notes": Port(Notes, "The notes to play.")}
    _port: MidiPort | None = None

    def prepare(self, inputs: Inputs) -> Infos:
        self._notes = inputs["notes"]
        self._encoder = MidiEncoder(self.params, self._notes.info)
        return {}

    def start(self) -> None:
        port = self._port = MidiPort(self.params.port)
        self._encoder.begin(lambda _, message: port.send(message), self._before_note)
        self._encoder.set_up()

    def process(self) -> Outputs:
        if self._port is not None and self._port.has_new_receiver():
            self._encoder.start_afresh()
        self._encoder.encode(muted(self._notes.take()) if self.params.mute else self._notes.take())
        return {}

    def close(self, keep: bool) -> None:
        if self._port is not None:
            try:
                self._encoder.finish()
                self._encoder.restore_bend_range()
            finally:
                self._port.close()

    def _before_note(self) -> None:
        if self._port is not None and (self._port.hides_receivers or self._port.has_new_receiver()):
            self._encoder.set_up()

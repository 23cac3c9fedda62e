"""The MIDI systems that cannot run in CI, through stand-ins. JACK is tested for real in tests/live."""

import sys
import types

import numpy as np
import pytest
from live_support import Synth
from support import RATE, steady

import pitchgraph
from pitchgraph.nodes.outputs import _midi_links, _midi_ports

NOTES = np.concatenate([steady(226, 0.2), steady(300, 0.2), np.zeros(1600)])
ALSA_CLIENTS = """Client info
  cur  clients : 4
Client  14 : "Midi Through" [Kernel]
  Port   0 : "Midi Through Port-0" (RWe-)
    Connecting To: 128:0
Client 129 : "pitchgraph" [User Legacy]
  Port   0 : "out" (R-e-) [In]
    Connecting To: 128:0[real:0], 14:0
  Output pool :
    Pool size          : 500
Client 130 : "pitchgraph" [User]
  Port   0 : "voice" (R-e-)
"""


@pytest.fixture
def system(monkeypatch):
    """A mido backend that, as on macOS and Windows, lists ports and says nothing about connections."""
    module = types.ModuleType("stand_in_backend")
    module.names, module.received = ["Synth 1"], []
    module.get_devices = lambda **_: [{"name": name, "is_input": False, "is_output": True} for name in module.names]

    class Output:
        def __init__(self, name, virtual=False, **_):
            self.name, self.virtual = name, virtual

        def send(self, message):
            if not self.virtual and self.name not in module.names:
                raise OSError("no such device")
            module.received.append((0, message))

        def close(self):
            pass

    module.Output = Output
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setenv("MIDO_BACKEND", module.__name__)
    monkeypatch.setattr(_midi_ports, "_SEARCH_INTERVAL_SECONDS", 0)
    return module


def playing(port, **settings):
    nodes = {"audio": {"type": "audio_in"}, "f0": {"type": "yin", "audio": "audio"}}
    nodes["midi"] = {"type": "midi_out", "pitch": "f0", "port": port, "mode": "note", "program": 5, **settings}
    return pitchgraph.load({"version": 1, "nodes": nodes, "result": "f0"}).open(RATE)


def test_a_virtual_port_that_hides_its_receivers_sets_up_every_note(system):
    with playing("virtual") as stream:
        stream.push(NOTES)
    kinds = [message.type for _, message in system.received if message.type in ("program_change", "note_on")]
    assert kinds == ["program_change", *["program_change", "note_on"] * 2]


def test_a_port_that_comes_back_under_another_number_is_set_up_again(system):
    with playing("synth") as stream:
        stream.push(NOTES)
        system.names = []
        with pytest.warns(pitchgraph.PitchgraphWarning, match="Synth 1.*was lost") as caught:
            stream.push(NOTES), stream.push(NOTES)
        assert len(caught) == 1
        system.names, system.received = ["Synth 2"], []
        stream.push(NOTES)
        assert Synth(system.received).ranges == {0: 12}
    synth = Synth(system.received)
    assert ([note.number for note in synth.notes], synth.ranges) == ([57, 62], {0: 2})
    synth.assert_at_rest()


@pytest.mark.parametrize("settings", [{}, {"bend_range": 12}], ids=str)
def test_an_mpe_zone_is_left_with_its_default_range(system, settings):
    with playing("synth", mpe=True, mpe_channels=2, **settings) as stream:
        stream.push(NOTES)
    assert Synth(system.received).ranges == {1: 48, 2: 48}
    assert 38 not in [message.control for _, message in system.received if message.type == "control_change"]


def test_alsa_connections_are_read_from_the_kernels_list(tmp_path, monkeypatch):
    monkeypatch.setattr(_midi_links, "_ALSA_CLIENTS", tmp_path / "clients")
    links = _midi_links.links_for("LINUX_ALSA")
    assert links.own_ports() == set()
    (tmp_path / "clients").write_text(ALSA_CLIENTS)
    assert {port: links.receivers(port) for port in links.own_ports()} == {"129:0": {"128:0", "14:0"}, "130:0": set()}

import numpy as np
import pytest
import yaml
from engine_support import dial_graph, with_dial

import pitchgraph
from pitchgraph.cli.live import network_outputs
from pitchgraph.engine import catalogue, registry
from pitchgraph.engine.changes import Changeables
from pitchgraph.engine.loading import load_plan
from pitchgraph.engine.node import Composite, Expansion, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.live.resuming import ResumingRun
from pitchgraph.streams import Audio, Track

dial = pytest.fixture(autouse=True)(with_dial)
BLOCK = np.zeros(1600, np.float32)


def pitch_of(stream):
    (f0,) = set(stream.push(BLOCK).f0)
    return f0


def test_a_change_holds_from_the_next_block_and_only_in_its_stream():
    graph = pitchgraph.load(dial_graph())
    stream = graph.open(16000)
    assert pitch_of(stream) == 100
    stream.set("dial.hertz", np.float32(200))
    stream.set("dial.octave", "1")
    assert (pitch_of(stream), pitch_of(graph.open(16000))) == (400, 100)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("dial.hertz", 10, "greater than or equal to 50"),
        ("dial.hertz", float("nan"), "finite"),
        ("dial.hertz", True, "true and false"),
        ("dial.hertz", 600, "above the ceiling"),
        ("dial.octave", 0.5, "integer"),
        ("dial.hop", 0.02, "cannot change while"),
        ("dial.log", "x.txt", "cannot change while"),
        ("audio.path", "x.wav", "cannot change while"),
        ("dial.herz", 200, "did you mean 'dial.hertz'"),
    ],
)
def test_a_bad_change_is_refused_and_the_stream_goes_on(key, value, words):
    stream = pitchgraph.load(dial_graph(ceiling=500)).open(16000)
    with pytest.raises(pitchgraph.GraphError, match=words):
        stream.set(key, value)
    stream.set("dial.octave", 1)
    assert pitch_of(stream) == 200


def test_a_graphs_parameter_reaches_all_its_nodes_or_none(tmp_path):
    (tmp_path / "inner.yaml").write_text(yaml.safe_dump(dial_graph({"params": {"note": 100}}, hertz="$note")))
    nodes = {
        "audio": {"type": "audio_in"},
        "nested": {"graph": tmp_path / "inner.yaml", "audio": "audio", "note": "$pitch"},
        "low": {"type": "dial", "audio": "audio", "hertz": "$pitch", "ceiling": 300, "octave": "$both"},
        "other": {"type": "dial", "audio": "audio", "hop": "$both"},
    }
    graph = {"version": 1, "params": {"pitch": 100, "both": 1}, "nodes": nodes, "result": "nested"}
    stream = pitchgraph.load(graph).open(16000)
    for key, hertz in (("pitch", 200), ("nested.note", 400), ("nested.dial.hertz", 500), ("pitch", 250)):
        stream.set(key, hertz)
        assert pitch_of(stream) == hertz
    with pytest.raises(pitchgraph.GraphError, match="node 'low'"):
        stream.set("pitch", 400)
    with pytest.raises(pitchgraph.GraphError, match="cannot change"):
        stream.set("both", 2)
    assert pitch_of(stream) == 250


def test_a_composite_passes_a_change_on():
    class WrapperParameters(Parameters):
        hertz: float = setting(100, "The pitch.", changeable=True)

    class Wrapper(Composite[WrapperParameters]):
        inputs, outputs = {"audio": Port(Audio)}, {"pitch": Port(Track)}

        @classmethod
        def expand(cls, params, connected):
            return Expansion({"in": {"type": "dial", "audio": "audio", "hertz": params.hertz}}, {"pitch": "in"})

    registry.register("wrapper", Wrapper)
    try:
        stream = pitchgraph.load(dial_graph(type="wrapper")).open(16000)
    finally:
        registry.unregister("wrapper")
    stream.set("dial.hertz", 300)
    assert pitch_of(stream) == 300


def test_a_change_outlasts_a_gap_in_a_live_run(tmp_path):
    run = ResumingRun(load_plan(dial_graph(), {}, [tmp_path / "f0.csv"]), 16000, "device")
    run.start()
    run.push(BLOCK)
    run.set("dial.hertz", 300)
    run.skip(16000, 1)
    assert set(run.push(BLOCK).f0) == {300}
    run.close(keep=False)


def test_the_reference_marks_what_can_change():
    marked = {row[0]: catalogue.CHANGEABLE_MARK in row[-1] for row in catalogue.entry("dial").parameters}
    assert marked["hertz"] and not marked["hop"]


def test_a_midi_file_takes_the_settings_of_the_port_unless_it_has_its_own(tmp_path):
    outputs = [tmp_path / "take.mid", *network_outputs([], "virtual")]
    settings = {"midi.mode": "note", "midi.program": 41, "midi.transpose": 12, "mid.transpose": -12}
    steps = load_plan(dial_graph(), settings, outputs).steps
    file, port = ({**dict(steps[f"{name}/notes"].params), **dict(steps[name].params)} for name in ("mid", "midi"))
    assert {key for key in file.keys() & port.keys() if file[key] != port[key]} - {"tempo"} == {"transpose"}
    assert (file["mode"], file["program"], file["transpose"]) == ("note", 41, -12)
    reached = Changeables(steps.values()).targets
    assert {target.node for target in reached["midi.key"]} == {"midi/notes", "mid/notes"}
    assert {target.node for target in reached["midi.mute"]} == {"midi", "mid", "midi/notes", "mid/notes"}
    assert {target.node for target in reached["midi.transpose"]} == {"midi/notes"}

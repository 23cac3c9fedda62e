"""A stream's description stays with a result, and a user's node reaches it through `details` as in release 0.2."""

import copy
import csv
import pickle
from fractions import Fraction

import mido
import numpy as np
import pytest
from support import RATE, run_nodes, steady, write_graph

import pitchgraph
from pitchgraph.engine import registry
from pitchgraph.extend import Harmonics, Node, Port, StreamInfo, Track
from pitchgraph.streams.bitstream import Envelopes
from pitchgraph.streams.notes import Notes

TONE = steady(220, 0.5)
YIN = {"f0": {"type": "yin", "audio": "audio"}}
CUT = {**YIN, "cut": {"type": "notes", "pitch": "f0", "bend_range": 7, "tempo": 90, "grid": "1/8"}}


@pytest.fixture
def passing():
    """Registers a type that passes a stream on, with the info that a function makes of its input's."""

    def register(name, kind, describe):
        class Passing(Node):
            inputs, outputs = {"stream": Port(kind)}, {"stream": Port(kind)}

            def prepare(self, inputs):
                self.stream = inputs["stream"]
                return {"stream": describe(self.stream.info)}

            def process(self):
                return {"stream": self.stream.take()}

        registry.register(name, Passing)
        names.append(name)

    names = []
    yield register
    for name in names:
        registry.unregister(name)


@pytest.mark.parametrize("samples", [TONE, TONE[:0]], ids=["tone", "empty"])
def test_a_result_keeps_its_description(tmp_path, samples):
    notes = run_nodes(tmp_path, CUT, samples)
    unpickled = [pickle.loads(pickle.dumps(notes, protocol)) for protocol in (0, 5)]  # noqa: S301
    for kept in (notes, notes[3:9], Notes.join([notes[:2], notes[2:]]), copy.deepcopy(notes), *unpickled):
        described = kept.info.description
        assert (kept.info.hop, described.bend_range, described.tempo, described.grid) == (0.01, 7, 90, Fraction(1, 8))
        assert all(isinstance(array, np.ndarray) for array in vars(kept).values())


def test_audio_keeps_its_rate_and_no_description_of_another_kind(tmp_path):
    sound = run_nodes(tmp_path, {**CUT, "tone": {"type": "sonify", "notes": "cut", "rate": 8000}}, TONE)
    assert (sound.info.rate, sound.info.description) == (8000, None)


def test_a_node_reads_and_sets_the_keys_of_notes(tmp_path, passing):
    def faster(info):
        assert (info.details["bend_range"], info.details["grid"], info.details["shift"]) == (7, Fraction(1, 8), 0)
        return info.but(details={**info.details, "tempo": 2 * info.details["tempo"], "table": "notes"})

    passing("faster", Notes, faster)
    nodes = {**CUT, "own": {"type": "faster", "stream": "cut"}}
    nodes["mid"] = {"type": "midi_file_out", "notes": "own", "path": str(tmp_path / "a.mid")}
    nodes["csv"] = {"type": "csv_out", "table": "own", "path": str(tmp_path / "a.csv")}
    run_nodes(tmp_path, nodes, TONE, result="own")
    assert round(mido.tempo2bpm(mido.MidiFile(tmp_path / "a.mid").tracks[0][0].tempo)) == 180
    assert [row["name"] for row in csv.DictReader((tmp_path / "a.csv").read_text().splitlines())] == ["A3"]


def test_keys_of_a_users_own_pass_through_our_nodes(tmp_path, passing):
    seen = []
    passing("marks", Track, lambda info: info.but(details={"speaker": "A", "model": "mine"}))
    passing("reads", Track, lambda info: seen.append(info.details) or info)
    nodes = {**YIN, "a": {"type": "marks", "stream": "f0"}, "b": {"type": "median", "pitch": "a"}}
    run_nodes(tmp_path, {**nodes, "c": {"type": "reads", "stream": "b"}}, TONE)
    assert seen == [{"speaker": "A", "model": "mine"}]


def test_a_node_describes_coded_frames_by_their_layout(tmp_path, passing):
    passing("anew", Harmonics, lambda info: StreamInfo(info.step, details={"layout": info.details["layout"]}))
    passing("bare", Harmonics, lambda info: StreamInfo(info.step))
    nodes = {**YIN, "frames": {"type": "harmonic_analysis", "audio": "audio", "pitch": "f0"}}

    def sound(own):
        between = {"own": {"type": own, "stream": "frames"}} if own else {}
        last = {"sound": {"type": "harmonic_synthesis", "harmonics": "own" if own else "frames"}}
        return run_nodes(tmp_path, nodes | between | last, TONE).samples

    np.testing.assert_array_equal(sound("anew"), sound(None))
    with pytest.raises(pitchgraph.GraphError, match="node 'sound': its input is not described"):
        sound("bare")


def test_a_node_describes_blocks_by_their_header(tmp_path, passing):
    pytest.importorskip("constriction")
    passing("anew", Envelopes, lambda info: info.details["header"].info(info.step, model=info.details["model"]))
    nodes = {**YIN, "bands": {"type": "mel_envelope", "audio": "audio", "pitch": "f0"}}
    nodes["model"] = {"type": "coder_model", "audio": "audio"}
    nodes["coded"] = {"type": "quantise_envelopes", "envelopes": "bands", "model": "model"}
    nodes["own"] = {"type": "anew", "stream": "coded"}
    graphs = [write_graph(tmp_path, {**nodes, "out": {"type": "range_encode", "blocks": b}}) for b in ("own", "coded")]
    own, plain = (pitchgraph.load(graph).run(TONE, RATE).payloads() for graph in graphs)
    assert own == plain and len(own[0]) > 20

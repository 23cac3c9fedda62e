"""A setting on a node of a released graph keeps its effect, whatever nodes the graph has gained around that node."""

import numpy as np
import pytest
from support import RATE, cents, inner, steady, tracking_graphs

import pitchgraph
from pitchgraph.engine.loading import load_plan

LOW_E = steady(41.2, 1.5, amplitudes=(1, 0.6, 0.3, 0.2))


@pytest.mark.parametrize("graph", tracking_graphs())
@pytest.mark.parametrize(("key", "value"), [("fmin", 31), ("fmin", 83), ("fmax", 410), ("fmax", 1900)])
def test_only_estimators_hold_a_range_of_their_own(graph, key, value):
    """Setting the range on each estimator must give the same nodes as setting it on the graph."""
    whole = load_plan(graph, {key: value}).steps
    reached = [step for step in whole.values() if key in step.written.place_of(key).keys]
    estimators = [step.name.replace("/", ".") for step in reached if {"fmin", "fmax"} <= dict(step.params).keys()]
    alone = load_plan(graph, {f"{name}.{key}": value for name in estimators}).steps
    assert estimators
    assert [getattr(step.params, key, None) for step in alone.values()] == [
        getattr(step.params, key, None) for step in whole.values()
    ]


@pytest.mark.parametrize(
    ("graph", "node", "others"),
    [
        ("yin", "raw", {}),
        ("yin-refined", "coarse.raw", {}),
        ("tpta", "search", {}),
        ("tpta-paper", "search", {}),
        ("aac", "raw", {"band.low": 28, "band.high": 2500}),
        ("aac-fast", "pitch.raw", {"pitch.band.low": 28, "pitch.band.high": 2500, "pitch.segment": 0.045}),
    ],
)
def test_a_range_that_is_widened_on_the_estimator_is_heard(graph, node, others):
    for key, value, f0, audio in (("fmin", 28, 41.2, LOW_E), ("fmax", 2500, 1760, steady(1760, amplitudes=(1, 0.3)))):
        track = inner(pitchgraph.load(graph, **{f"{node}.{key}": value}, **others).run(audio, RATE), 0.3)
        assert np.abs(cents(track.f0, f0)).max() < 30, key


@pytest.mark.parametrize(
    ("graph", "node"), [("yin", "loud"), ("yin-refined", "coarse.loud"), ("aac", "loud"), ("aac-fast", "pitch.loud")]
)
def test_a_gate_that_is_narrowed_mutes_a_quiet_note(graph, node):
    audio = np.r_[steady(200, 0.5), steady(250, 0.5) / 10]
    for range_db, is_voiced in ((12, False), (28, True)):
        track = pitchgraph.load(graph, **{f"{node}.range_db": range_db}).run(audio, RATE)
        assert (track.voiced[np.abs(track.time - 0.75) < 0.15] == is_voiced).all()


def test_a_node_that_follows_another_can_still_be_set():
    steps = load_plan("yin", {"raw.fmin": 28, "clean.fmin": 70}).steps
    assert (steps["raw"].params.fmin, steps["clean"].params.fmin) == (28, 70)


def test_a_reference_follows_its_node_when_saved_and_while_running(tmp_path):
    nodes = {
        "audio": {"type": "audio_in"},
        "second": {"type": "gate", "audio": "audio", "pitch": "first", "floor_db": "$first.floor_db"},
        "first": {"type": "gate", "audio": "audio", "pitch": "raw", "floor_db": -100},
        "raw": {"type": "yin", "audio": "audio"},
    }
    graph = {"version": 1, "nodes": nodes, "result": "second"}
    pitchgraph.load(graph, **{"first.floor_db": -1}).save(tmp_path / "saved.yaml")
    assert load_plan(tmp_path / "saved.yaml").steps["second"].params.floor_db == -1
    stream = pitchgraph.load(tmp_path / "saved.yaml").open(RATE)
    assert not stream.push(steady(200)).voiced.any()
    stream.set("first.floor_db", -100)
    assert stream.push(steady(200)).voiced[10:].all()


@pytest.mark.parametrize("reference", ["$raw.fmin", "$raw.window", "$nobody.fmin", "$raw."])
def test_a_reference_to_itself_or_to_nothing_is_refused(reference):
    nodes = {"audio": {"type": "audio_in"}, "raw": {"type": "yin", "audio": "audio", "fmin": reference}}
    with pytest.raises(pitchgraph.GraphError, match=r"node 'raw': .* is not in params"):
        pitchgraph.load({"version": 1, "nodes": nodes, "result": "raw"})

import networkx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pitchgraph
from pitchgraph.engine.loading import load_plan


def graph_of(sources):
    """A `median` for each entry, which reads the node with that number, or for -1 the estimator."""
    nodes = {f"n{n}": {"type": "median", "pitch": f"n{source}"} for n, source in enumerate(sources)}
    nodes |= {"n-1": {"type": "yin", "audio": "audio"}, "audio": {"type": "audio_in"}}
    return {"version": 1, "nodes": nodes, "result": "n0"}


@given(st.integers(1, 6).flatmap(lambda count: st.lists(st.integers(-1, count - 1), min_size=count, max_size=count)))
def test_nodes_in_any_order_run_after_their_inputs_or_a_true_cycle_is_named(sources):
    feeds = {f"n{n}": f"n{source}" for n, source in enumerate(sources)} | {"n-1": "audio"}
    try:
        order = list(load_plan(graph_of(sources)).steps)
    except pitchgraph.GraphError as error:
        loop = str(error).partition("cycle (")[2].partition(")")[0].split(" -> ")
        assert len(loop) > 1 and loop[0] == loop[-1] and [feeds[name] for name in loop[1:]] == loop[:-1]
    else:
        assert all(order.index(source) < order.index(name) for name, source in feeds.items())


def test_the_nodes_and_wires_of_a_graph_file():
    graph = pitchgraph.load("default", fmin=70).to_networkx()
    assert isinstance(graph, networkx.MultiDiGraph) and graph.graph["result"] == ("fine", "pitch")
    assert list(graph) == ["audio", "salience", "path", "coarse", "fine"]
    assert networkx.dag_longest_path(graph) == list(graph) and graph.number_of_edges() == 5
    assert (graph.nodes["salience"]["type"], graph.nodes["salience"]["params"]["fmin"]) == ("salience", 70)
    assert graph.edges["salience", "path", "candidates"] == dict.fromkeys(("output", "input", "kind"), "candidates")


def test_two_wires_between_the_same_nodes_stay_apart():
    graph = pitchgraph.load("decode").to_networkx()
    assert graph.number_of_edges("packets", "blocks") == 1 and graph.out_degree("blocks") == 2
    nodes = {"audio": {"type": "audio_in"}, "f0": {"type": "yin", "audio": "audio"}}
    nodes["both"] = {"type": "guide", "pitch": "f0", "guide": "f0"}
    graph = pitchgraph.load({"version": 1, "nodes": nodes, "result": "both"}).to_networkx()
    assert set(graph["f0"]["both"]) == {"pitch", "guide"}


@pytest.mark.parametrize(
    ("output", "types"),
    [
        ({"type": "midi_file_out", "path": "a.mid", "mode": "note"}, ["onsets", "notes", "midi_file_writer"]),
        ({"type": "midi_out"}, ["notes", "midi_writer"]),
        ({"type": "osc_out", "mode": "note", "note_address": "/note"}, ["onsets", "notes", "osc_writer"]),
        ({"type": "osc_out"}, ["osc_writer"]),
    ],
)
def test_outputs_that_play_notes_expand_into_ordinary_nodes(output, types):
    nodes = {"audio": {"type": "audio_in"}, "f0": {"type": "yin", "audio": "audio"}}
    graph = pitchgraph.load({"version": 1, "nodes": {**nodes, "out": {**output, "pitch": "f0", "audio": "audio"}}})
    graph = graph.to_networkx()
    path = networkx.dag_longest_path(graph)
    assert [graph.nodes[name]["type"] for name in path[2:]] == types and path[-1] == "out"

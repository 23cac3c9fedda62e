import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import RATE, steady

import pitchgraph
from pitchgraph import models
from pitchgraph.errors import GraphError
from pitchgraph.models.weights import Weights, read_weights, write_weights

SHIPPED = Path(models.__file__).parent
ARRAYS = {"a": np.arange(6, dtype=np.float32).reshape(2, 3), "b": np.array(0.5, np.float32)}


def stored(folder, change=lambda header: None):
    path = folder / "model.safetensors"
    write_weights(path, Weights("toy", {"size": 3}, ARRAYS))
    content = path.read_bytes()
    end = 8 + int.from_bytes(content[:8], "little")
    header = json.loads(content[8:end])
    change(header)
    text = json.dumps(header).encode()
    path.write_bytes(len(text).to_bytes(8, "little") + text + content[end:])
    return path


def test_version_1_opens(tmp_path):
    header = (
        b'{"w":{"dtype":"F16","shape":[2],"data_offsets":[0,4]},"__metadata__":'
        b'{"format":"pitchgraph-weights","version":"1","kind":"toy","settings":"{\\"size\\": 2}","crc32":"2538668376"}}'
    )
    (path := tmp_path / "old").write_bytes(len(header).to_bytes(8, "little") + header + b"\x00\x3c\x00\xc0")
    weights = read_weights(path, "toy")
    assert (weights.array("w", 2).tolist(), weights.integer("size", 1, 2)) == ([1, -2], 2)


@pytest.mark.parametrize("half", [False, True])
def test_round_trip(tmp_path, half):
    write_weights(tmp_path / "w", Weights("toy", {}, ARRAYS), half=half)
    np.testing.assert_equal(dict(read_weights(tmp_path / "w", "toy").arrays), ARRAYS)


def test_the_same_weights_give_the_same_file_under_any_name(tmp_path):
    paths = [tmp_path / name for name in ("a", "grün 声", *(["\udcff"] if sys.platform == "linux" else []))]
    for path in paths:
        write_weights(path, Weights("toy", {}, {"turned": ARRAYS["a"].T, "none": np.zeros((0, 2), np.float32)}))
        assert read_weights(path, "toy").array("turned", 3, 2).tolist() == [[0, 3], [1, 4], [2, 5]]
    assert len({path.read_bytes() for path in paths}) == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda h: h["__metadata__"].update(version="2"), "upgrade"),
        (lambda h: h["__metadata__"].update(kind="other"), "kind 'other'"),
        (lambda h: h["__metadata__"].update(settings="3"), "damaged"),
        (lambda h: h.pop("__metadata__"), "not a pitchgraph weights file"),
        (lambda h: h["a"].update(shape=[10**9, 10**9]), "damaged"),
        (lambda h: h["a"].update(shape=[-2, -3]), "damaged"),
        (lambda h: h["a"].update(dtype="O"), "damaged"),
        (lambda h: h["a"].update(dtype="I32"), "not finite floats"),
        (lambda h: h["a"].update(dtype="BF16", shape=[12]), "damaged"),
        (lambda h: h["a"].update(dtype="F8_E5M2", shape=[24]), "damaged"),
        (lambda h: h.update(again=h["a"]), "damaged"),
        (lambda h: h.update(a=None), "damaged"),
    ],
)
def test_a_wrong_header_is_refused(tmp_path, change, message):
    with pytest.raises(GraphError, match=rf"model\.safetensors.*{message}"):
        read_weights(stored(tmp_path, change), "toy")


@given(st.floats(0, 1, exclude_max=True), st.integers(1, 28))
def test_any_cut_or_changed_number_is_refused(tmp_path_factory, cut, from_end):
    path = stored(tmp_path_factory.mktemp("weights"))
    content = bytearray(path.read_bytes())
    shorter = content[: int(cut * len(content))]
    content[-from_end] ^= 4
    for damaged in shorter, content:
        path.write_bytes(damaged)
        with pytest.raises(GraphError):
            read_weights(path, "toy")


def test_other_files_are_refused(tmp_path):
    (tmp_path / "pickled").write_bytes(pickle.dumps(ARRAYS))
    write_weights(tmp_path / "nan", Weights("toy", {}, {"a": np.array([np.nan], np.float32)}))
    for name in "pickled", "nan", "absent", ".":
        with pytest.raises(GraphError):
            read_weights(tmp_path / name, "toy")


@pytest.mark.parametrize(("kind", "graph"), [("rnn", "rnn"), ("salience", "default")])
def test_a_node_checks_every_array_and_sees_a_new_file(tmp_path, kind, graph):
    good, path, tone = read_weights(SHIPPED / f"{kind}.safetensors", kind), tmp_path / "mine.safetensors", steady(150)
    write_weights(path, good)
    own = pitchgraph.track(tone, RATE, graph=graph, model=str(path))
    np.testing.assert_array_equal(own.f0, pitchgraph.track(tone, RATE, graph=graph).f0)
    for name, array in good.arrays.items():
        write_weights(path, Weights(kind, good.settings, {**good.arrays, name: array[1:]}))
        with pytest.raises(GraphError, match=rf"mine\.safetensors.*{name}"):
            pitchgraph.track(tone, RATE, graph=graph, model=str(path))


def test_shipped_weights_are_small_and_have_cards():
    for kind in "rnn", "salience":
        assert (SHIPPED / f"{kind}.safetensors").stat().st_size <= 4_000_000
        assert f"recipes/{kind}.yaml" in (SHIPPED / f"{kind}.md").read_text(encoding="utf-8")
    assert sum(a.size for a in read_weights(SHIPPED / "salience.safetensors", "salience").arrays.values()) < 100_000

"""What earlier releases offered still works, and what they stored still opens whole.

Each release's files lie in a folder named after its version. They are never rewritten: when a test here fails, mend
the code.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
import yaml
from coding_support import assert_decodes_to_its_sound, snr
from released.interface import promises
from support import cents, cli

import pitchgraph
from pitchgraph.api.running import run_plan
from pitchgraph.engine.loading import load_plan
from pitchgraph.evaluation.note_files import read_notes
from pitchgraph.training.recipe import read_recipe

HERE = Path(__file__).parent


@pytest.fixture(params=sorted(HERE.rglob("interface.json")), ids=lambda path: path.parent.name)
def release(request):
    return request.param.parent


def each(name, *patterns):
    """Run a test on every stored file that has such a name, in whichever releases have one."""
    paths = sorted(path for pattern in patterns for path in HERE.glob(f"*/{pattern}"))
    assert paths
    return pytest.mark.parametrize(name, paths, ids=lambda path: path.relative_to(HERE).as_posix())


def stored_f0(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)[:, 1]


def is_kept(key, old, now):
    """A limit may widen or go, and what was required may become optional. All else stays as it was."""
    if key.endswith(" least"):
        return now.get(key, old) <= old
    if key.endswith(" most"):
        return now.get(key, old) >= old
    return key in now and (old == "required" or now[key] == old)


def test_every_promise_is_kept(release):
    old, now = json.loads((release / "interface.json").read_bytes()), promises()
    assert {key: (value, now.get(key, "gone")) for key, value in old.items() if not is_kept(key, value, now)} == {}
    for key in now.keys() - old.keys():
        owner = key.partition("(")[0] if key.startswith("python") else " ".join(key.split()[:2])
        assert not (now[key] == "required" and owner in old), f"{key}: old callers do not give it"
        if key.endswith((" least", " most")):
            assert f"{key.rpartition(' ')[0]} default" not in old, f"{key}: this limit is new"


@each("graph", "graphs/*.yaml")
def test_a_copy_of_a_released_graph_loads(graph):
    """Users copy a bundled graph to edit it, so its text is a promise as much as its name is."""
    promised = json.loads((graph.parents[1] / "interface.json").read_bytes())[f"graph {graph.stem}"]
    assert load_plan(graph).result_kind.kind == promised


@each("graph", "graphs/*.yaml")
def test_the_nodes_of_a_released_graph_still_take_their_settings(graph):
    """Each node is given, by its name, every parameter that it had, with the value that it had."""
    text, promised = yaml.safe_load(graph.read_bytes()), json.loads((graph.parents[1] / "interface.json").read_bytes())
    settings = {}
    for name, node in text["nodes"].items():
        prefix = f"node {node['type']} parameter " if "type" in node else f"graph {node['graph']} parameter "
        for key in promised:
            if key.startswith(prefix) and key.endswith(" default"):
                parameter = key.removeprefix(prefix).removesuffix(" default")
                value = node.get(parameter, promised[key])
                if "$" not in str(value) or (value := text["params"].get(str(value)[1:])) is not None:
                    settings[f"{name}.{parameter}"] = value
    assert settings
    assert load_plan(graph.stem, settings).result_kind.kind == promised[f"graph {graph.stem}"]


@each("graph", *(f"graphs/{name}.yaml" for name in ("default", "live", "stage", "yin", "yin-refined", "aac-fast")))
def test_a_copy_of_a_released_graph_tracks(graph):
    track = pitchgraph.track(graph.parents[1] / "voice.flac", graph=graph)
    middle = track[(track.time > 0.2) & (track.time < 0.45)]
    assert np.abs(cents(middle.f0, 170 + 100 * middle.time)).max() < 30


@each("graph", "graphs/transcribe.yaml", "graphs/live-notes.yaml")
def test_a_copy_of_a_released_graph_finds_notes(graph, tmp_path):
    list(run_plan(load_plan(graph, {}, [tmp_path / "notes.csv"]), graph.parents[1] / "voice.flac"))
    notes = read_notes(tmp_path / "notes.csv")
    assert notes.start[0] == pytest.approx(0.1, abs=0.06)
    assert np.abs(cents(notes.pitch, 200)).max() < 250
    assert_keeps_the_columns(tmp_path / "notes.csv", graph.parents[1] / "notes.csv")


@each("graph", "graphs/*-encode.yaml")
def test_copies_of_released_graphs_encode_and_decode(graph, tmp_path):
    pytest.importorskip("constriction")
    voice, decoder = graph.parents[1] / "voice.flac", pitchgraph.load(graph.with_name("decode.yaml"))
    list(run_plan(load_plan(graph, {}, [tmp_path / "a.pgc"]), voice))
    middle = pitchgraph.track(decoder.run(tmp_path / "a.pgc").samples, 16000)[20:45]
    assert np.abs(cents(middle.f0, 170 + 100 * middle.time)).max() < 30
    for path in graph.parents[1].glob(graph.stem.replace("encode", "*.pgc")):
        assert snr(soundfile.read(path.with_suffix(".flac"))[0], decoder.run(path).samples) > 60


@each("graph", "graphs/*-analysis.yaml")
def test_copies_of_released_graphs_analyse_and_synthesise(graph, tmp_path):
    list(run_plan(load_plan(graph, {}, [tmp_path / "a.npz"]), graph.parents[1] / "voice.flac"))
    sound = pitchgraph.load(graph.with_name(graph.name.replace("analysis", "synthesis"))).run(tmp_path / "a.npz")
    middle = pitchgraph.track(sound.samples, 16000)[20:45]
    assert np.abs(cents(middle.f0, 170 + 100 * middle.time)).max() < 30


@each("path", "*.pgc")
def test_pgc_files_decode_to_the_same_sound(path):
    pytest.importorskip("constriction")
    assert_decodes_to_its_sound(path)
    assert_decodes_to_its_sound(path, model=path.with_name(f"{path.stem.partition('-')[0]}-1.safetensors"))


@each("path", "notes.csv", "notes.mid")
def test_notes_open(path):
    start, end, number = np.loadtxt(path.with_suffix(".csv"), delimiter=",", skiprows=1, usecols=(0, 1, 2), ndmin=2).T
    notes = read_notes(path)
    np.testing.assert_allclose([notes.start, notes.end], [start, end], atol=2e-3)
    assert np.abs(cents(notes.pitch, 440 * 2 ** ((number - 69) / 12))).max() <= 100


def assert_keeps_the_columns(new, released):
    header, *_ = released.read_text().splitlines()
    assert new.read_text().startswith(header)


@each("table", "table.csv")
def test_the_tables_keep_their_columns(table, tmp_path):
    voice = shutil.copy(table.with_name("voice.flac"), tmp_path)
    shutil.copy(table.with_name("track.txt"), tmp_path / "voice.f0.txt")
    assert cli("eval", "yin", "--on", tmp_path, "-o", tmp_path / "scores.csv").returncode == 0
    assert_keeps_the_columns(tmp_path / "scores.csv", table.with_name("scores.csv"))
    shutil.copyfile(table, tmp_path / "table.csv")  # A batch knows an old table for its own.
    assert cli("run", "yin", voice, "--table", tmp_path / "table.csv").returncode == 0
    assert_keeps_the_columns(tmp_path / "table.csv", table)


@each("path", "track.*")
def test_tracks_open(path):
    track, stored, ending = pitchgraph.read_track(path), np.load(path.with_suffix(".npz")), path.suffix[1:]
    rows = stored["voiced"] if ending == "PitchTier" else slice(None)
    for name in ("time", "f0") if ending in ("txt", "PitchTier") else ("time", "f0", "confidence"):
        np.testing.assert_allclose(getattr(track, name), stored[name][rows], atol=1e-3)


@pytest.mark.parametrize("coder", ["harmonic", "mdct"])
def test_parameter_files_decode_to_the_same_sound(release, coder):
    decoded = pitchgraph.load(f"{coder}-synthesis").run(release / f"{coder}.npz").samples
    stored, _ = soundfile.read(release / f"{coder}.wav")
    assert np.sum((decoded - stored) ** 2) < 1e-3 * np.sum(stored**2)


@each("graph", "salience*.yaml", "rnn.yaml")
def test_weights_give_the_same_pitch(graph):
    f0, stored = pitchgraph.track(graph.with_name("voice.flac"), graph=graph).f0, stored_f0(graph.with_suffix(".csv"))
    assert np.count_nonzero(stored) > 25
    assert np.count_nonzero(np.abs(cents(f0, stored)) > 1) <= 1  # Another processor may round one frame's voicing.


@each("graph", "onsets*.yaml")
def test_weights_give_the_same_onsets(graph):
    stored = np.loadtxt(graph.with_suffix(".csv"), delimiter=",", skiprows=1)[:, 1]
    assert stored.max() > 0.3
    np.testing.assert_allclose(pitchgraph.load(graph).run(graph.with_name("voice.flac")).strength, stored, atol=2e-3)


@each("recipe", "recipes/*.yaml")
def test_recipes_open(recipe):
    assert read_recipe(recipe).model.type == yaml.safe_load(recipe.read_bytes())["model"]["type"]


def test_a_recipe_resumes_from_its_checkpoint(release, tmp_path):
    assert read_recipe(release / "recipe.yaml").steps == 300
    pytest.importorskip("torch", reason="needs the train extra")
    shutil.copy(release / "unfinished.safetensors.checkpoint", tmp_path)
    result = cli("train", release / "recipe.yaml", "-o", tmp_path / "unfinished.safetensors", "--resume")
    assert result.returncode == 0 and "step 300 of 300" in result.stderr and "step 1 " not in result.stderr, (
        result.stderr
    )


def test_a_batch_goes_on_with_its_resolved_graph_and_its_log(release, tmp_path):
    batch = shutil.copytree(release / "batch", tmp_path / "batch")
    (graph,), log = batch.glob("*.yaml"), (batch / "pitchgraph-batch.log").read_text()
    result = cli("run", graph, release / "voice.flac", "--out-dir", batch)
    assert "1 done" in result.stderr  # The log must be understood, since only it shows that the track may be replaced.
    assert (batch / "pitchgraph-batch.log").read_text().startswith(log)
    errors = cents(stored_f0(batch / "voice.csv"), stored_f0(release / "batch" / "voice.csv"))
    assert np.abs(errors[15:45]).max() < 2

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from support import cli, steady, write_graph, write_track

import pitchgraph
from pitchgraph.batch.files import Batch
from pitchgraph.batch.pool import Pool, open_pool
from pitchgraph.batch.tree import mirror
from pitchgraph.errors import GraphError, InputError

YIN = {"type": "yin", "audio": "audio"}


def record(folder, pitches, seconds=0.3):
    for name, pitch in pitches.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(folder / name, steady(pitch, seconds), 16000)
    return folder


def pitches_in(folder):
    tables = {path: np.loadtxt(path, delimiter=",", skiprows=1) for path in folder.rglob("*.csv")}
    return {path.relative_to(folder).as_posix(): round(np.median(rows[:, 1])) for path, rows in tables.items()}


def run(source, out, graph="yin", formats=(), **settings):
    """The names of the jobs that were not skipped."""
    with contextlib.closing(Batch(graph, [source], settings, out, formats)) as batch:
        results = list(batch.run(Pool()))
    assert [outcome.error for _, outcome in results if outcome.error] == []
    return {job.name for job, outcome in results if not outcome.value.skipped}


def test_the_tree_is_mirrored_and_a_bad_file_stops_nothing(tmp_path):
    record(tmp_path, {"a/x.wav": 110, "a/x.flac": 150, "a/deep/x.wav": 220, "more/x.WAV": 330, "a/.hidden.wav": 99})
    (tmp_path / "a/broken.wav").write_text("not audio")
    (tmp_path / "a/notes.md").write_text("not an input")
    done = cli("run", "yin", "a", "more/x.WAV", "a/x.wav", "gone.wav", "--out-dir", "out", "--jobs", 2, cwd=tmp_path)
    assert pitches_in(tmp_path / "out") == {
        "a/x.wav.csv": 110,
        "a/x.flac.csv": 150,
        "a/deep/x.csv": 220,
        "more/x.csv": 330,
    }
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.splitlines()[-1].endswith(
        "4 done, 0 skipped as already finished, 2 failed (broken.wav, gone.wav)"
    )
    assert "Traceback" not in done.stderr


@given(st.sets(st.sampled_from(["a.wav", "A.wav", "a.flac", "a.wav.flac", "a.wav.wav", "a.b.wav", "a"]), min_size=1))
def test_names_never_collide(names):
    mirrored = mirror([Path("in", name) for name in names], (), Path("out"))
    assert len(set(mirrored.values())) == len(names)


def test_a_rerun_does_only_what_has_changed(tmp_path):
    source, out = record(tmp_path / "in", dict.fromkeys(["a.wav", "b.wav", "c.wav", "d.wav"], 200)), tmp_path / "out"
    assert run(source, out) == set("abcd")
    assert run(source, out) == set()
    before = (source / "a.wav").stat()
    record(source, {"a.wav": 300})
    os.utime(source / "a.wav", ns=(before.st_atime_ns, before.st_mtime_ns))
    (out / "b.csv").unlink()
    with (out / "pitchgraph-batch.log").open("a") as log:
        log.write('{"version": 1, "na')
    assert run(source, out) == set("ab")
    assert run(source, out) == set()
    assert pitches_in(out) == {"a.csv": 300, "b.csv": 200, "c.csv": 200, "d.csv": 200}
    assert run(source, out, fmin=60) == run(source, out) == run(source, out, formats=["csv", ".npz"]) == set("abcd")


def test_a_file_that_the_graph_reads_counts_as_part_of_it(tmp_path):
    source = record(tmp_path / "in", {"a.wav": 200})
    graph = str(write_graph(tmp_path, {"guide": {"type": "track_in", "path": "guide.txt"}}))
    for pitch in (100, 120):
        write_track(tmp_path / "guide.txt", [0, 1], [pitch, pitch])
        run(source, tmp_path / "out", graph)
        assert pitches_in(tmp_path / "out") == {"a.csv": pitch}


def test_the_saved_graph_gives_the_same_result(tmp_path):
    source, out = record(tmp_path / "in", {"a.wav": 200}), tmp_path / "out"
    run(source, out, "yin-refined", fmin="70", hop=0.004)
    entry = json.loads((out / "pitchgraph-batch.log").read_text())
    assert entry["pitchgraph"] == pitchgraph.__version__
    run(source, tmp_path / "again", str(out / entry["graph"]))
    assert (tmp_path / "again/a.csv").read_bytes() == (out / "a.csv").read_bytes()
    alone = pitchgraph.track(source / "a.wav", graph="yin-refined", fmin=70, hop=0.004)
    np.testing.assert_allclose(np.loadtxt(out / "a.csv", delimiter=",", skiprows=1)[:, 1], alone.f0, atol=1e-5)


def test_a_graphs_own_outputs_are_mirrored_too(tmp_path):
    graph = write_graph(tmp_path, {"yin": YIN, "out": {"type": "csv_out", "pitch": "yin", "path": "raw.csv"}}, "yin")
    run(record(tmp_path / "in", {"a.wav": 200, "b.wav": 300}), tmp_path / "out", str(graph))
    assert pitches_in(tmp_path / "out") == {"a.raw.csv": 200, "b.raw.csv": 300}


def test_inputs_are_never_replaced_and_outputs_never_read(tmp_path):
    source = record(tmp_path / "in", {"a.wav": 200})
    graph = str(write_graph(tmp_path, {"low": {"type": "lowpass", "audio": "audio"}}))
    with pytest.raises(GraphError, match="also an input"):
        run(source, source, graph, ["wav"])
    assert run(source, source / "out", graph, ["wav"]) == {"a"}
    assert run(source, source / "out", graph, ["wav"]) == set()


def test_wrong_calls_write_nothing(tmp_path):
    source, out = record(tmp_path / "in", {"a.wav": 200}), tmp_path / "out"
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match="no audio files"):
        run(tmp_path / "empty", out)
    with pytest.raises(GraphError, match="--format xls"):
        run(source, out, formats=["xls"])
    with pytest.raises(GraphError, match="standard input"):
        run(Path("-"), out)
    assert not out.exists()


def test_the_graph_is_read_once(tmp_path):
    graph = write_graph(tmp_path, {"yin": YIN})
    batch = Batch(str(graph), [record(tmp_path / "in", {"a.wav": 200, "b.wav": 300})], {}, tmp_path / "out", [])
    graph.unlink()
    with open_pool(2, None) as pool:
        list(batch.run(pool))
    assert pitches_in(tmp_path / "out") == {"a.csv": 200, "b.csv": 300}


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_a_killed_run_leaves_whole_files_and_is_resumed(tmp_path, how):
    source, out = record(tmp_path / "in", {f"{n}.wav": 100 + n for n in range(16)}, seconds=6), tmp_path / "out"
    command = [sys.executable, "-m", "pitchgraph", "run", "yin", source, "--out-dir", out, "--jobs", "2"]
    log = out / "pitchgraph-batch.log"
    # A shell starts a background job with SIGINT ignored, and its children would inherit that.
    options = {"start_new_session": True, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen([*command, "--block-size", "64"], stderr=subprocess.PIPE, **options) as process:
        while process.poll() is None and not (log.exists() and log.stat().st_size):
            time.sleep(0.01)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, getattr(signal, how))
        assert b"Traceback" not in process.communicate()[1]
    finished = {json.loads(line)["name"] for line in log.read_text().splitlines()}
    assert 0 < len(finished) < 16
    assert {len(path.read_text().splitlines()) for path in out.glob("*.csv")} == {602}
    assert how == "SIGKILL" or not list(out.glob(".*"))
    assert run(source, out) == {str(n) for n in range(16)} - finished
    assert pitches_in(out) == {f"{n}.csv": 100 + n for n in range(16)}
    assert not list(out.glob(".*"))

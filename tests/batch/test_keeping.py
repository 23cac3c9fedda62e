"""No run replaces a file that is not its own to replace."""

import contextlib
import csv
import hashlib
import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import parselmouth
import pytest
import soundfile
import typer
from engine_support import Dial, with_dial
from parselmouth.praat import call
from support import cli, write_graph

import pitchgraph
from pitchgraph.batch import ledger
from pitchgraph.batch.files import Batch
from pitchgraph.batch.pool import Pool
from pitchgraph.cli import terminal
from pitchgraph.cli.run import run

dial = pytest.fixture(autouse=True)(with_dial)
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs links and locks")
LOG = Path("out/pitchgraph-batch.log")


@pytest.fixture(autouse=True)
def corpus(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(terminal, "_warnings_shown", set())
    record("in/a.wav", 0.5)
    record("in/b.wav", 0.25)


def record(path, seconds):
    Path(path).parent.mkdir(exist_ok=True)
    soundfile.write(path, np.zeros(round(16000 * seconds)), 16000)


def batch(source="in", graph="dial", out_dir="out", hertz=100, **options):
    """The exit status of a batch whose tracks all have this pitch."""
    try:
        run(str(graph), [source], out_dir=out_dir, set_=[f"dial.hertz={hertz}"] * (hertz != 100), **options)
    except typer.Exit as stop:
        return stop.exit_code
    return 0


def pitch(path):
    return round(pitchgraph.read_track(path).f0.max())


def table():
    with open("t.csv") as file:
        return {row["file"]: (float(row["median"]), float(row["voiced_share"])) for row in csv.DictReader(file)}


def correct(path):
    """Raise the track from 100 to 200 Hz, a little after it was written."""
    if path.lower().endswith(".pitch"):
        track = parselmouth.read(path)
        call(track, "Formula", "self * 2")
        track.save_as_text_file(path)
    elif path.endswith(".pitchtier"):
        tier = parselmouth.read(path)
        call(tier, "Multiply frequencies", 0, 1, 2)
        call(tier, "Remove points between", 0.255, 1)
        tier.save_as_text_file(path)
    else:
        Path(path).write_text(Path(path).read_text().replace(",100.", ",200."))
    os.utime(path, (Path(path).stat().st_mtime + 2,) * 2)
    return Path(path).read_bytes()


def as_version_1():
    """Rewrite the log as 0.1 and 0.2 kept it. tests/released has logs that they wrote themselves."""
    lines = []
    for entry in filter(lambda entry: entry["name"], map(json.loads, LOG.read_text().splitlines())):
        graph = Path("out", entry["graph"]).read_text()
        outputs = sorted(entry.pop("outputs").items(), key=lambda item: graph.index(f"NAME{Path(item[0]).suffix}"))
        parts = [hashlib.sha256(graph.encode()).hexdigest(), entry.pop("content"), *(digest for _, digest in outputs)]
        lines.append(json.dumps(entry | {"version": 1, "stamp": hashlib.sha256(" ".join(parts).encode()).hexdigest()}))
    LOG.write_text("\n".join(lines) + "\n")


logs = pytest.mark.parametrize("age_log", [lambda: None, as_version_1], ids=["log 2", "log 1"])


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("ending", ["csv", "TextGrid", "mid"])
def test_a_users_file_is_kept_and_named_until_overwrite_is_given(capsys, ending, jobs):
    (mine := Path(f"in/a.{ending}")).write_text("mine")
    options = {"out_dir": "in", "formats": ["npz", ending], "jobs": jobs}
    if ending == "TextGrid":
        options |= {"graph": "transcribe"}
    assert batch(**options) == 1
    assert (mine.read_text(), Path("in/a.npz").exists(), Path(f"in/b.{ending}").exists()) == ("mine", False, True)
    assert f"{mine.name}: was not written by a batch, so it is kept" in capsys.readouterr().err
    assert batch(**options, overwrite=True) == 0
    assert mine.read_bytes() != b"mine"
    assert "1 done, 1 skipped" in capsys.readouterr().err


def test_a_graphs_own_outputs_are_held_to_the_same_rule(tmp_path):
    nodes = {
        "dial": {"type": "dial", "audio": "audio"},
        "out": {"type": "mirex_out", "pitch": "dial", "path": "f0.txt"},
    }
    Path("in/a.f0.txt").write_text("0\t123\n")
    assert batch(graph=write_graph(tmp_path, nodes, "dial"), out_dir="in") == 1
    assert (pitch("in/a.f0.txt"), pitch("in/b.f0.txt")) == (123, 100)


@logs
@pytest.mark.parametrize(("ending", "share"), [("Pitch", 1), ("csv", 1), ("pitchtier", 26 / 51)])
def test_a_corrected_track_counts_as_done_and_makes_the_table(capsys, age_log, ending, share):
    options = {"formats": ["npz", ending, "mid"], "table": "t.csv"}
    assert batch(**options) == 0
    age_log()
    corrected = correct(path := f"out/a.{ending}")
    for hertz, formats in ((100, options["formats"]), (100, ["txt"]), (150, options["formats"])):
        assert batch(hertz=hertz, table="t.csv", formats=formats) == 0
        assert Path(path).read_bytes() == corrected
        assert table() == {"a": (200, pytest.approx(share, abs=1e-5)), "b": (hertz, 1)}
    said = capsys.readouterr().err
    assert f"a.{ending}: may have been corrected" in said
    assert "0 done, 2 skipped" in said
    assert batch(**options, overwrite=True) == 0
    assert (pitch(path), table()["a"]) == (100, (100, 1))


@logs
@pytest.mark.parametrize("change", ["not a track", "no rows", "another format", "a new recording"])
def test_any_other_change_fails_that_file_alone(age_log, change):
    assert batch(formats=["csv", "mid"]) == 0
    age_log()
    path = Path("out/a.mid" if change == "another format" else "out/a.csv")
    if change == "a new recording":
        correct(str(path))
        record("in/a.wav", 0.4)
        os.utime("in/a.wav", (path.stat().st_mtime + 2,) * 2)
    else:
        path.write_text("time,frequency\n" if change == "no rows" else "my remarks")
        os.utime(path, (path.stat().st_mtime + 2,) * 2)
    content = path.read_bytes()
    assert batch(formats=["csv", "mid"], hertz=150) == 1
    assert (path.read_bytes(), pitch("out/b.csv")) == (content, 150)


@logs
def test_a_namesake_from_another_folder_replaces_nothing(capsys, age_log):
    record("other/a.wav", 0.1)
    assert batch() == 0
    age_log()
    assert batch("other", hertz=150) == 1
    assert f"was written for {Path('in/a.wav').absolute()}" in capsys.readouterr().err
    assert pitch("out/a.csv") == 100
    assert batch("other", hertz=150, overwrite=True) == 0
    assert (batch(), pitch("out/a.csv")) == (1, 150)


@posix
@logs
def test_an_input_stays_the_same_when_it_is_moved_edited_or_named_otherwise(age_log):
    assert batch(formats=["csv", "npz"]) == 0
    age_log()
    Path("in").rename("moved")
    Path("out").rename("results")
    assert batch("moved", out_dir="results", hertz=120) == 0
    Path("link").symlink_to("moved")
    for source, seconds in (("link", 0.1), ("results/../moved", 0.2)):
        record("moved/a.wav", seconds)
        assert batch(source, out_dir="results", formats=["csv", "npz"]) == 0
        assert {len(pitchgraph.read_track(f"results/a.{end}")) for end in ("csv", "npz")} == {round(100 * seconds) + 1}


def test_an_earlier_result_that_is_put_back_is_a_correction():
    batch()
    earlier = Path("out/a.csv").read_bytes()
    batch(hertz=150)
    Path("out/a.csv").write_bytes(earlier)
    assert (batch(hertz=150), pitch("out/a.csv")) == (0, 100)


@pytest.mark.parametrize("log", [None, '{"version": 3}\n[]\n{"version": 2, "name": 1, "input": null}\n\0\n'])
def test_without_a_log_that_can_be_read_everything_is_kept(log):
    batch()
    LOG.unlink() if log is None else LOG.write_text(log)
    assert (batch(hertz=150), pitch("out/a.csv")) == (1, 100)


@pytest.mark.parametrize("earlier", [False, True])
def test_a_file_that_is_saved_during_the_analysis_is_kept(monkeypatch, earlier):
    if earlier:
        batch("in/a.wav")

    def save(self):
        for folder in Path("out").glob(".*/*/"):
            if folder.is_dir():
                Path("out/a.csv").write_text("0,123\n")
        return {}

    monkeypatch.setattr(Dial, "flush", save)
    assert (batch("in/a.wav", hertz=150), pitch("out/a.csv")) == (1, 123)


@posix
def test_two_batches_at_once_keep_each_others_files():
    """The second runs from start to end while the first holds a finished file that it has not yet moved."""
    record("other/a.wav", 0.1)

    class Overtaken(Pool):
        def map(self, function, items):
            for item, outcome in super().map(function, items):
                assert batch("other", hertz=150) == 0
                yield item, outcome

    with contextlib.closing(Batch("dial", [Path("in")], {}, Path("out"), [])) as first:
        errors = {job.name: outcome.error for job, outcome in first.run(Overtaken())}
    assert "was written for" in errors["a"]
    assert (errors["b"], pitch("out/a.csv"), pitch("out/b.csv")) == ("", 150, 100)
    assert not list(Path("out").glob(".*"))


@pytest.mark.parametrize("earlier", [False, True])
@pytest.mark.parametrize(("owner", "step"), [(ledger.Ledger, "record"), (ledger, "_move")])
def test_an_interruption_while_files_are_moved_is_not_taken_for_a_correction(monkeypatch, earlier, owner, step):
    def interrupt(*_):
        raise KeyboardInterrupt

    if earlier:
        batch()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(owner, step, interrupt)
        batch(hertz=150)
    assert (batch(hertz=150), pitch("out/a.csv")) == (0, 150)


@posix
def test_a_link_and_the_permissions_of_an_output_stay():
    batch()
    Path("out/a.csv").rename("elsewhere.csv")
    Path("out/a.csv").symlink_to("../elsewhere.csv")
    Path("elsewhere.csv").chmod(0o640)
    assert batch(hertz=150) == 0
    assert (pitch("elsewhere.csv"), Path("elsewhere.csv").stat().st_mode & 0o777) == (150, 0o640)


def test_an_edited_copy_of_the_graph_is_kept():
    batch()
    (saved,) = Path("out").glob("*.yaml")
    saved.write_text(edited := saved.read_text() + "# mine\n")
    with pytest.warns(pitchgraph.PitchgraphWarning, match="has been changed"):
        assert batch() == 0
    assert saved.read_text() == edited


@pytest.mark.parametrize(
    ("out_dir", "edit"), [(None, (",version", ",version,mine")), ("out", (",version", "")), ("out", ("\nb,", "\nB,"))]
)
def test_a_table_is_replaced_only_as_a_batch_left_it(out_dir, edit):
    options = {"out_dir": out_dir, "table": "t.csv"}
    assert batch(**options) == batch(**options, hertz=120) == 0
    Path("t.csv").write_text(edited := Path("t.csv").read_text().replace(*edit))
    with pytest.raises(pitchgraph.OutputError, match=r"t\.csv: .* so it is kept"):
        batch(**options)
    assert Path("t.csv").read_text() == edited
    assert (batch(**options, overwrite=True), table()["b"]) == (0, (100, 1))


@posix
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_overwrite_never_replaces_what_the_batch_reads(tmp_path, link):
    Path("out").mkdir()
    link(tmp_path / "in/b.wav", "out/a.wav")
    Path("out/a.txt").write_text("0\t123\n")
    nodes = {"guide": {"type": "track_in", "path": "out/a.txt"}}
    for graph, ending in (("dial", "wav"), (write_graph(tmp_path, nodes), "txt")):
        with pytest.raises(pitchgraph.GraphError, match="also an input"):
            batch(graph=graph, formats=[ending], overwrite=True)


@posix
@pytest.mark.parametrize("name", ["in/a.wav", "in/../in/a.wav", "missing/../in/a.wav", "soft.wav", "hard.wav"])
@pytest.mark.parametrize("source", ["in/a.wav", "-"])
@pytest.mark.parametrize("declared", [False, True])
def test_a_single_run_never_replaces_its_input(tmp_path, monkeypatch, name, source, declared):
    os.link("in/a.wav", "hard.wav")
    Path("soft.wav").symlink_to("in/a.wav")
    graph = write_graph(tmp_path, {"out": {"type": "wav_out", "audio": "audio", "path": name}}, "audio")
    with open("in/a.wav") as redirected, pytest.raises(pitchgraph.GraphError, match="also an input"):
        monkeypatch.setattr(sys, "stdin", redirected)
        run(str(graph), [source]) if declared else run("dial", [source], output=[name])


def test_redirections_of_a_real_process():
    before = Path(shutil.copy("in/a.wav", "copy.wav")).read_bytes()
    with open("in/a.wav", "rb") as recording:
        assert cli("run", "yin", "-", "-o", "in/a.wav", stdin=recording).returncode == 2
        assert cli("run", "yin", "-", "-o", "copy.wav", stdin=recording).returncode == 0
    with open("in/a.wav", "ab") as recording:
        assert cli("run", "yin", "in/a.wav", capture_output=False, stdout=recording).returncode == 2
    assert Path("in/a.wav").read_bytes() == before != Path("copy.wav").read_bytes()

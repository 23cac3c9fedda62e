import contextlib
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import RATE, cli, steady, write_graph

import pitchgraph
from pitchgraph.atomic import replacing
from pitchgraph.cli.run import EPILOG
from pitchgraph.engine import registry

COMMAND = [sys.executable, "-m", "pitchgraph"]


@pytest.fixture
def voice(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("voice.wav", steady(220, 3), RATE)
    pitchgraph.track("voice.wav", graph="yin")  # so that no run below has to compile
    return tmp_path / "voice.wav"


def assert_one_line(result, status, *words):
    assert (result.returncode, result.stdout or "", result.stderr.count("\n")) == (status, "", 1), result.stderr
    assert all(word in result.stderr for word in words), result.stderr


def test_csv_goes_to_standard_output_and_nothing_else_is_said(voice):
    assert cli("compile", "yin").returncode == 0
    result = cli("run", "yin", voice, "--hop", "0.5", "--fmin", "75", "--fmax", "500")
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.splitlines()[0] == "time,frequency,confidence"
    assert np.loadtxt(result.stdout.splitlines()[2:-1], delimiter=",")[:, 1] == pytest.approx(220, abs=0.1)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("run yinn voice.wav", 2, "did you mean 'yin'"),
        ("run yin", 2, "needs an input"),
        ("run yin missing.wav", 1, "missing.wav: no such file"),
        ("run yin missing.wav --set fmin=x", 2, "fmin"),
        ("run yin voice.wav --set fmin", 2, "KEY=VALUE"),
        ("run yin voice.wav --blok-size 3", 2, "--block-size"),
        ("run yin voice.wav -o f0.xyz", 2, ".csv"),
        ("run yin voice.wav -o nowhere/f0.csv", 1, "nowhere/f0.csv: cannot write"),
        ("run yin voice.wav -o a.csv -o ./a.csv", 2, "another output"),
        ("run yin voice.wav voice.wav", 2, "--out-dir"),
        ("run yin voice.wav --fmin 75 --set fmin=80", 2, "contradicts"),
        ("run yin voice.wav --control 9001", 2, "--realtime"),
        ("run voice.wav", 2, "name the graph first"),
        ("nodes yinn", 2, "did you mean 'yin'"),
    ],
)
def test_a_failure_is_one_line(voice, arguments, status, words):
    assert_one_line(cli(*arguments.split()), status, words)
    assert os.listdir() == ["voice.wav"]  # noqa: PTH208


def test_debug_shows_the_traceback():
    assert "Traceback" in cli("run", "yinn", "--debug").stderr


def test_an_input_is_never_replaced(voice, tmp_path):
    before = voice.read_bytes()
    os.link(voice, "other name.wav")
    graph = write_graph(tmp_path, {"out": {"type": "resample", "audio": "audio"}})
    assert_one_line(cli("run", graph, voice, "-o", "other name.wav"), 2, "also an input")
    assert voice.read_bytes() == before


@pytest.mark.parametrize("name", ["f0.csv", "f0.npz", "f0.PitchTier"])
def test_a_full_disk_keeps_the_old_file(voice, tmp_path, name):
    (tmp_path / name).write_text("old")
    result = cli(
        "run", "yin", voice, "-o", name, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999))
    )
    assert_one_line(result, 1, name, "cannot write")
    assert {path.name for path in tmp_path.iterdir()} == {name, "voice.wav"}
    assert (tmp_path / name).read_text() == "old"


def test_a_read_only_folder(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(type(tmp_path), "open", refuse)  # modes do not bind root, who may be running this
    with pytest.raises(pitchgraph.OutputError, match=r"f0\.csv.*permission denied"), replacing(tmp_path / "f0.csv"):
        pass


@pytest.mark.parametrize("others", [[], ["-o", "f0.txt"]])
def test_a_closed_pipe_is_quiet_and_loses_no_file(voice, others):
    arguments = [*COMMAND, "run", "yin", voice, "-o", "-", "--set", "hop=0.0002", *others]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
    assert not others or len(np.loadtxt("f0.txt")) == 15001


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupted_run_keeps_the_old_file(tmp_path, number):
    graph = write_graph(tmp_path, {"audio": {"type": "tone", "duration": 86400}}, "audio.pitch")
    (tmp_path / "f0.csv").write_text("old")
    arguments = [*COMMAND, "run", graph, "-o", tmp_path / "f0.csv"]
    with subprocess.Popen(
        arguments, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)
    ) as process:
        while process.poll() is None and not any(path.stat().st_size for path in tmp_path.glob(".*.part")):
            time.sleep(0.02)
        process.send_signal(number)
        assert (process.stderr.read(), process.wait()) == (b"", 128 + number)
    assert {path.name: path.read_text() for path in tmp_path.iterdir() if path != graph} == {"f0.csv": "old"}


def test_a_stalled_pipe_can_be_interrupted(voice, tmp_path):
    with subprocess.Popen([*COMMAND, "run", "yin", "-", "-o", "f0.csv"], stdin=subprocess.PIPE) as process:
        process.stdin.write(voice.read_bytes()[:9000])
        process.stdin.flush()
        while process.poll() is None and not any(tmp_path.glob(".*.part")):
            time.sleep(0.02)
        time.sleep(0.2)  # for it to reach the read
        process.terminate()
        assert process.wait(60) == 128 + signal.SIGTERM
    assert list(tmp_path.iterdir()) == [voice]


@pytest.mark.parametrize(("descriptor", "source", "status"), [(1, "voice.wav", 0), (0, "-", 1)])
def test_a_closed_standard_stream(voice, descriptor, source, status):
    result = cli("run", "yin", source, "-o", "f0.csv", preexec_fn=lambda: os.close(descriptor))
    assert (result.returncode, "unexpected" in result.stderr) == (status, False)


def test_without_a_writable_cache_it_says_that_it_compiles_and_runs(voice, tmp_path):
    graph = write_graph(tmp_path, {"out": {"type": "resample", "audio": "audio", "rate": 8000}})
    # A file in a folder's place stops even root. Numba tries that folder beside each module, and the user's cache.
    package = Path(pitchgraph.__file__).parent
    shutil.copytree(package, tmp_path / "site/pitchgraph", ignore=shutil.ignore_patterns("__pycache__", "models"))
    for folder in list((tmp_path / "site").glob("**/")):
        (folder / "__pycache__").touch()
    nowhere = {name: str(voice / "cache") for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME")}
    nowhere["PYTHONPATH"] = str(tmp_path / "site")
    assert_one_line(
        cli("run", graph, voice, "-o", "out.wav", env={**os.environ, **nowhere}), 0, "compiling", "NUMBA_CACHE_DIR"
    )
    assert soundfile.info("out.wav").frames == 24000


def test_a_run_imports_no_library_that_it_does_not_use(voice):
    arguments = [sys.executable, "-X", "importtime", *COMMAND[1:], "run", "yin", voice, "-o", "f0.csv"]
    lines = subprocess.run(arguments, capture_output=True, text=True, check=True).stderr.splitlines()
    unused = {
        "networkx",
        "scipy.fft",
        "scipy.linalg._basic",
        "scipy.signal",
        "matplotlib",
        "mido",
        "pythonosc",
        "rich",
        "pandas",
        "bokeh",
    }
    assert not unused & {line.split("|")[-1].strip() for line in lines}


def test_the_help_lists_every_output_format():
    outputs = [registry.node_type(name) for name in registry.type_names() if registry.is_built_in(name)]
    listed = set(re.findall(r" (\.\w+)", EPILOG.lower()))
    assert all(set(output.extensions[:1]) <= listed for output in outputs)
    assert listed <= {extension for output in outputs for extension in output.extensions}


def test_compiling_shows_a_spinner_and_leaves_nothing_for_the_run(voice, tmp_path):
    nodes = {"clean": {"type": "rumble_filter", "audio": "audio"}}  # The resampler alone may compile before it turns.
    graph = write_graph(tmp_path, {**nodes, "out": {"type": "resample", "audio": "clean", "rate": 8000}})
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache"), "TERM": "xterm"}
    screen, terminal = os.openpty()
    with subprocess.Popen([*COMMAND, "compile", graph], stderr=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        with contextlib.suppress(OSError):  # Linux reports the end of a terminal as an error.
            while piece := os.read(screen, 4096):
                shown += piece
    os.close(screen)
    assert process.returncode == 0
    assert len(set(re.findall(rb"(.) compiling for", shown))) > 1
    assert cli("run", graph, voice, "-o", "out.wav", env=environment).stderr == ""


def test_help_is_light():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    assert all(command in result.stdout for command in ("run", "check", "nodes", "graphs", "devices", "eval", "train"))
    assert not {"numba", "scipy", "torch"} & {line.split("|")[-1].strip() for line in result.stderr.splitlines()}


@pytest.mark.parametrize(
    ("form", "edge"), [("text", "pitch: loud"), ("mermaid", "n2 -->|pitch| n3"), ("dot", "n2 -> n3")]
)
def test_check_shows_wires_and_latency(form, edge):
    shown = cli("check", "yin", "--format", form).stdout
    assert edge in shown
    assert f"{1000 * pitchgraph.load('yin').open(48000).latency:.1f} ms" in shown


def test_a_printed_graph_runs(voice, tmp_path):
    assert "yin-refined" in cli("graphs").stdout
    (tmp_path / "mine.yaml").write_text(cli("graphs", "yin").stdout)
    np.testing.assert_array_equal(
        pitchgraph.track(voice, graph="mine.yaml").f0, pitchgraph.track(voice, graph="yin").f0
    )

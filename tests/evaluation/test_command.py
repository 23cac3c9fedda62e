import base64
import csv
import io
import re
from html.parser import HTMLParser

import numpy as np
import pytest
import soundfile
from support import cli, clock, harmonic, vibrato, write_graph, write_track
from typer.testing import CliRunner

from pitchgraph.cli.main import app
from pitchgraph.errors import PitchgraphError

NAMES = ["one", "more/one", "=1+1 $x^$ &lt; é"]
TIME = np.arange(5, 96) / 100


@pytest.fixture(autouse=True)
def corpus(tmp_path, monkeypatch):
    """Three clips, and another tool's tracks that are 10 cents sharp."""
    monkeypatch.chdir(tmp_path)
    for name, centre in zip(NAMES, (120, 200, 310), strict=True):
        for folder in ("corpus", "theirs"):
            (tmp_path / folder / name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(f"corpus/{name}.wav", harmonic(vibrato(clock(1), centre)), 16000)
        write_track(f"corpus/{name}.f0.txt", TIME, vibrato(TIME, centre))
        write_track(f"theirs/{name}.f0.csv", TIME, vibrato(TIME, centre) * 2 ** (10 / 1200))
    return tmp_path / "corpus"


def evaluate(line):
    result = CliRunner().invoke(app, ["eval", *line.split()], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def values(text, measure, scope="pooled", by=("tracker",)):
    rows = [row for row in csv.DictReader(io.StringIO(text)) if (row["measure"], row["scope"]) == (measure, scope)]
    return {" ".join(row[key] for key in by).strip(): float(row["value"]) for row in rows}


def test_graphs_and_track_files_are_scored_alike(tmp_path):
    CliRunner().invoke(app, ["run", "yin", "corpus", "--out-dir", "ours"], catch_exceptions=False)
    table = evaluate("theirs yin ours --on corpus --measure mfpe,correlation -o scores.csv")
    text = (tmp_path / "scores.csv").read_text(encoding="utf-8")
    mfpe, correlation = values(text, "mfpe"), values(text, "correlation")
    assert mfpe["theirs"] == pytest.approx(10)
    assert mfpe["ours"] == pytest.approx(mfpe["yin"], abs=1e-3)
    assert mfpe["yin"] < 5
    assert correlation["yin"] > correlation["theirs"]
    assert values(text, "mfpe", "clip", ["clip"]).keys() == {"one", "more/one", "'=1+1 $x^$ &lt; é"}
    assert re.search(r"corpus +theirs +3 +10\.00", table)
    assert re.search(r"Wilcoxon +theirs - yin +3 +0\.0 +0\.75 +1\.00", table)
    assert "Friedman" in table


def test_one_track_against_one_reference(corpus):
    (corpus / "one.wav").unlink()
    assert values(evaluate("theirs/one.f0.csv --on corpus/one.f0.txt -o -"), "fpe_mean") == pytest.approx(
        {"one.f0.csv": 10}
    )


def test_noise_is_the_same_for_any_number_of_jobs_and_follows_the_seed():
    soundfile.write("hum.wav", np.random.default_rng(0).uniform(-1, 1, 3000), 8000)
    line = "yin --on corpus --noise pink --noise hum.wav --snr clean,5 -o -"
    text = evaluate(line)
    assert text == evaluate(f"{line} --jobs 2") != evaluate(f"{line} --seed 1")
    mfpe = values(text, "mfpe", by=["noise", "snr"])
    assert mfpe[""] < min(mfpe["pink 5"], mfpe["hum 5"])


def test_a_sweep_applies_to_the_trackers_that_have_the_setting(tmp_path):
    write_graph(tmp_path, {"own": {"type": "yin", "audio": "audio"}}).rename("mine.yaml")
    text = evaluate("mine.yaml yin --on corpus --sweep own.window=0.02,0.08 -o -")
    mfpe = values(text, "mfpe", by=["tracker", "set:own.window"])
    assert mfpe.keys() == {"mine 0.02", "mine 0.08", "yin"}
    assert mfpe["mine 0.08"] > 3 * mfpe["mine 0.02"]


def test_a_longer_window_lags_by_half_the_difference(tmp_path):
    write_graph(tmp_path, {"own": {"type": "yin", "audio": "audio"}}).rename("mine.yaml")
    lags = values(evaluate("mine.yaml --lag --sweep own.window=0.02,0.04 -o -"), "lag", "tone", ["set:own.window"])
    assert lags["0.04"] - lags["0.02"] == pytest.approx(10, abs=0.5)


def test_the_report_is_self_contained_and_keeps_names_as_text(tmp_path):
    image = pytest.importorskip("matplotlib.image", reason="needs the plot extra")
    evaluate("yin --on corpus --snr 20,0 --measure ffe,mfpe -o report.html")
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, pairs: tags.append((tag, dict(pairs))), texts.append
    parser.feed((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert not {"script", "link", "a"} & {tag for tag, _ in tags}
    sources = [attributes["src"] for _, attributes in tags if "src" in attributes]
    assert len(sources) == 1 + 2 + 3  # against SNR, boxes for each SNR, worst clips
    for source in sources:
        assert image.imread(io.BytesIO(base64.b64decode(source.removeprefix("data:image/png;base64,")))).std() > 0.05
    assert any(NAMES[2] in text and "0 dB" in text for text in texts)


def test_a_bad_clip_is_reported_and_the_rest_are_scored(corpus):
    (corpus / "one.wav").write_text("not audio")
    done = cli("eval", "yin", "--on", "corpus")
    assert done.returncode == 1
    assert re.search(r"corpus +yin +2 ", done.stdout)
    assert "one.wav" in done.stderr
    assert "1 of 3 runs failed" in done.stderr


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("yin", "--on CORPUS"),
        ("prat --on corpus", "did you mean 'praat'"),
        ("corpus/one.wav --on corpus", "after --on"),
        ("variation --on corpus", "cannot be scored"),
        ("yin --on nowhere", "no such file"),
        ("yin --on corpus --set fmim=3", "did you mean 'fmin'"),
        ("yin --on corpus --sweep hop", "KEY=A,B"),
        ("yin --on corpus --sweep hop=0.01,fast", "hop is 'fast'"),
        ("yin --on corpus --measure gpa", "did you mean"),
        ("yin --on corpus --noise white", "--snr"),
        ("yin --on corpus --snr nan", "decibels"),
        ("yin --on corpus --noise blue --snr 0", "white, pink"),
        ("theirs --on corpus --snr 0", "noise cannot be added"),
        ("theirs/one.f0.csv --on corpus", "give each clip its own"),
        ("theirs --on corpus -o theirs/one.f0.csv", "also an input"),
        ("yin --on corpus -o scores.xls", ".csv and .html"),
        ("yin --on corpus -o nowhere/scores.csv", "cannot write"),
        ("yin --on corpus --jobs 2 --scheduler x", "does not go with"),
    ],
)
def test_wrong_calls_are_refused_before_any_work(line, complaint):
    with pytest.raises(PitchgraphError, match=re.escape(complaint)):
        evaluate(line)

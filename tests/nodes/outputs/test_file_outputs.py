"""Our files, read back by other programs."""

import json
from xml.etree import ElementTree

import mir_eval
import numpy as np
import parselmouth
import pytest
import soundfile
from parselmouth.praat import call
from support import RATE, clock, harmonic, vibrato, write_graph

import pitchgraph
from pitchgraph.api.graph import Graph
from pitchgraph.dsp.overview import Overview
from pitchgraph.engine.loading import load_plan
from pitchgraph.files.tracks import read_track

AUDIO = harmonic(vibrato(clock(0.8)) * (np.abs(clock(0.8) - 0.4) > 0.1))


def write(path, graph="yin", audio=AUDIO, **settings):
    return Graph(load_plan(graph, settings, [path])).run(audio, RATE)


def test_mirex_text_in_mir_eval(tmp_path):
    track = write(tmp_path / "f0.txt", **{"txt.guesses": True})
    time, frequency = mir_eval.io.load_time_series(str(tmp_path / "f0.txt"))
    guess, voiced = mir_eval.melody.freq_to_voicing(frequency)
    np.testing.assert_allclose([time, guess, voiced], [track.time, track.guess, track.voiced], atol=1e-5)


@pytest.mark.parametrize("audio", [AUDIO, np.zeros(0)])
def test_pitchtier_in_praat(tmp_path, audio):
    track = write(tmp_path / "f0.PitchTier", audio=audio)
    tier = parselmouth.read(str(tmp_path / "f0.PitchTier"))
    count = call(tier, "Get number of points")
    points = [
        [call(tier, query, n + 1) for n in range(count)] for query in ("Get time from index", "Get value at index")
    ]
    np.testing.assert_allclose(points, [track.time[track.voiced], track.f0[track.voiced]], atol=1e-5)


@pytest.mark.parametrize("hop", [0.01, 256 / 22050])
def test_csv_json_lines_and_npz(tmp_path, hop):
    track, _, _ = (write(tmp_path / name, hop=hop) for name in ("f0.csv", "f0.jsonl", "f0.npz"))
    table = np.genfromtxt(tmp_path / "f0.csv", delimiter=",", names=True)
    assert table.dtype.names == ("time", "frequency", "confidence")
    np.testing.assert_allclose(table["time"], np.arange(len(track)) * hop, atol=1e-9)
    np.testing.assert_allclose([table["frequency"], table["confidence"]], [track.f0, track.confidence], atol=1e-4)
    frames = [json.loads(line) for line in (tmp_path / "f0.jsonl").read_text().splitlines()]
    assert [frame["voiced"] for frame in frames] == track.voiced.tolist()
    with np.load(tmp_path / "f0.npz") as arrays:
        assert arrays["version"] == frames[0]["version"] == 1
        for name in ("time", "f0", "confidence", "voiced", "guess"):
            np.testing.assert_array_equal(arrays[name], getattr(track, name))
    for name in ("f0.csv", "f0.jsonl", "f0.npz"):
        np.testing.assert_allclose(read_track(tmp_path / name).f0, track.f0, atol=1e-5)


def test_a_slope_has_its_own_columns(tmp_path):
    write(tmp_path / "slope.csv", "variation")
    assert (tmp_path / "slope.csv").read_text().startswith("time,slope,confidence,relative\n")


def test_wav_in_libsndfile(tmp_path):
    audio = write(
        tmp_path / "out.wav", write_graph(tmp_path, {"out": {"type": "resample", "audio": "audio", "rate": 8000}})
    )
    samples, rate = soundfile.read(tmp_path / "out.wav", dtype="float32")
    assert rate == 8000
    np.testing.assert_array_equal(samples, audio.samples)


def test_the_plot_shows_the_track_where_it_is_voiced(tmp_path):
    image = pytest.importorskip("matplotlib.image")
    write(tmp_path / "f0.png")
    pixels = image.imread(tmp_path / "f0.png")
    red = ((pixels[..., 0] > 0.8) & (pixels[..., 1] < 0.4)).any(axis=0)
    across = np.flatnonzero(red)
    assert np.diff(across).max() / np.ptp(across) == pytest.approx(0.2 / 0.8, abs=0.06)


def test_a_title_stays_text(tmp_path):
    pytest.importorskip("matplotlib")
    write(tmp_path / "f0.svg", **{"svg.title": r"$\nonsense$ --> <script>"})
    assert not [tag for tag in ElementTree.parse(tmp_path / "f0.svg").iter() if "script" in tag.tag]


def test_an_overview_keeps_the_maxima_in_bounded_memory():
    values, overview = np.random.default_rng(0).standard_normal((1024, 2)), Overview(2, 8)
    for block in np.array_split(values, 30):
        overview.add(block)
    np.testing.assert_array_equal(overview.rows, values.reshape(16, 64, 2).max(axis=1))


def test_a_stream_left_without_flush_keeps_the_old_file(tmp_path):
    (tmp_path / "f0.csv").write_text("old")
    with Graph(load_plan("yin", {}, [tmp_path / "f0.csv"])).open(RATE) as stream:
        stream.push(AUDIO)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    with pytest.raises(pitchgraph.GraphError, match="has ended"):
        stream.push(AUDIO)

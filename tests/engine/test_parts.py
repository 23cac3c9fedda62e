"""--start and --end. The truth is a glide, whose pitch tells the time, or else a run on the whole file."""

import csv
import json
import re
import socket
from fractions import Fraction
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile
from live_support import Synth, hertz
from pythonosc.osc_message import OscMessage
from support import RATE, cents, clock, harmonic, write_graph, write_track

import pitchgraph
from pitchgraph.cli.run import run
from pitchgraph.errors import GraphError, InputError
from pitchgraph.files.audio import AudioFile
from pitchgraph.files.audio_decoders import FfmpegDecoder, SndfileDecoder
from pitchgraph.files.textgrid_writer import textgrid
from pitchgraph.files.textgrids import read_textgrid

PART = {"start": "1.503", "end": "2.25"}


def glide(time):
    return 150 * 2 ** (time / 2)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("glide.wav", harmonic(glide(clock(3))), RATE, "FLOAT")


def assert_is_the_part(time, f0, hop=0.01):
    np.testing.assert_allclose(time, np.arange(np.ceil(1.503 / hop), 2.25 / hop + 1e-9) * hop, rtol=0, atol=1e-9)
    inside = (time > 1.6) & (time < 2.15)
    assert np.abs(cents(f0, glide(time)))[inside].max() < 4  # One frame of error would be 6 cents.


@pytest.mark.parametrize("realtime", [False, True])
@pytest.mark.parametrize("hop", [0.01, 0.00731])
def test_every_track_format_has_the_times_of_the_file(hop, realtime):
    names = ["f.csv", "f.txt", "f.jsonl", "f.npz", "f.Pitch", "f.PitchTier"]
    run("yin", ["glide.wav"], [*names, "f.mid", "f.wav"], hop=str(hop), realtime=realtime, **PART)
    tracks = [pitchgraph.read_track(name) for name in names]
    for track in tracks[:-1]:
        assert_is_the_part(track.time, track.f0, hop)
    np.testing.assert_allclose(tracks[-1].time, tracks[0].time[tracks[0].voiced])
    assert np.isin(tracks[3].time, pitchgraph.track("glide.wav", graph="yin", hop=hop).time).all()
    synth = Synth.from_file("f.mid")
    assert np.isnan(synth.pitch(1.49))
    assert abs(cents(hertz(synth.pitch(2)), glide(2))) < 10
    assert soundfile.info("f.wav").duration == pytest.approx(2.25 - tracks[0].time[0], abs=1e-4)


def test_notes_have_the_times_of_the_file(tmp_path):
    soundfile.write("tune.wav", harmonic(np.repeat([220, 0, 330, 0, 262, 0], RATE // 2)), RATE)
    nodes = {"f0": {"type": "yin", "audio": "audio"}, "notes": {"type": "notes", "pitch": "f0", "table": "notes"}}
    run(str(write_graph(tmp_path, nodes)), ["tune.wav"], ["n.csv", "n.TextGrid"], start="0.7", end="1.8")
    (row,) = csv.DictReader((tmp_path / "n.csv").read_text().splitlines())
    (tier,) = read_textgrid(tmp_path / "n.TextGrid")
    (interval,) = [interval for interval in tier.intervals if interval.label]
    assert (float(row["start"]), float(row["end"]), row["name"]) == interval
    assert interval == (pytest.approx(1, abs=0.04), pytest.approx(1.5, abs=0.05), "E4")
    assert tier.intervals[-1].end == 1.8


def test_a_downbeat_is_a_time_in_the_file(tmp_path):
    rows = "".join(f"{0.3 + 0.5 * n},{0.7 + 0.5 * n},{(67, 69, 71, 72)[(n + 3) % 4]}\n" for n in range(24))
    (tmp_path / "in.csv").write_text(f"start,end,note\n{rows}")
    graph = write_graph(tmp_path, {"audio": None, "notes": {"type": "notes_in"}})
    run(str(graph), ["in.csv"], ["tune.wav"])
    run("transcribe", ["tune.wav"], ["a.mid", "a.musicxml"], ["tempo=auto", "downbeat=4.3", "grid=1/4"], start="3.21")
    np.testing.assert_allclose([n.start for n in Synth.from_file("a.mid").notes], np.arange(3.3, 12, 0.5), atol=0.03)
    bars = [[step.text for step in bar.iter("step")] for bar in ElementTree.parse("a.musicxml").iter("measure")]
    assert [bar for bar in bars if bar][:2] == [["A", "B"], ["C", "G", "A", "B"]]  # notes 6 and 7, then 8 to 11


def test_osc_has_the_times_and_the_levels_of_the_file():
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(60)
        settings, port = ["osc.arguments=[time, f0, level]"], str(receiver.getsockname()[1])
        run("yin", ["glide.wav"], set_=settings, osc=[port], **PART)
        time, f0, level = np.array([OscMessage(receiver.recv(999)).params for _ in range(75)]).T
    assert_is_the_part(time, f0)
    np.testing.assert_allclose(level[5:], soundfile.read("glide.wav")[0].std(), rtol=0.15)


def test_plots_and_the_page_span_the_part(tmp_path, monkeypatch):
    pytest.importorskip("plotly")
    figures = []
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda figure, *_, **__: figures.append(figure))
    run("yin-refined", ["glide.wav"], ["f.png", "f.html"], **PART)
    (axes,) = figures[0].axes
    assert axes.get_xlim() == pytest.approx((1.51, 2.25))
    assert axes.images[0].get_extent()[0] == pytest.approx(1.505)
    picture = axes.images[0]
    strongest = np.linspace(*picture.get_extent()[2:], len(picture.get_array()))[picture.get_array().argmax(axis=0)]
    np.testing.assert_allclose(strongest[5:-5], glide(np.arange(156, 221) / 100), atol=15)
    assert_is_the_part(*(values[::2] for values in axes.lines[0].get_data()))
    page = json.loads(re.search(r'id="data-run">(.*?)</script>', (tmp_path / "f.html").read_text())[1])
    assert (page["start"], page["end"]) == pytest.approx((1.51, 2.25))


@pytest.mark.parametrize("realtime", [False, True])
@pytest.mark.parametrize("seeks", [False, True])
def test_other_sources_keep_step_with_the_input(tmp_path, seeks, realtime):
    nodes = {
        "unseekable": None if seeks else {"type": "tone"},
        "own": {"type": "audio_in", "path": "glide.wav"},
        "copy": {"type": "wav_out", "audio": "own", "path": "copy.wav"},
        "theirs": {"type": "track_in", "path": write_track(tmp_path / "f0.txt", clock(3, 70), glide(clock(3, 70)))},
        "stored": {"type": "npz_out", "pitch": "theirs", "path": "theirs.npz"},
        "fine": {"type": "harmonic_refine", "audio": "audio", "pitch": "theirs"},
    }
    run(str(write_graph(tmp_path, nodes)), ["glide.wav"], ["f.npz"], realtime=realtime, **PART)
    for track in map(pitchgraph.read_track, ("f.npz", "theirs.npz")):
        assert_is_the_part(track.time, track.f0)
    np.testing.assert_array_equal(soundfile.read("copy.wav")[0], soundfile.read("glide.wav")[0][24_160:36_000])


def test_coded_results_hold_the_part_alone_and_decoders_give_a_part():
    samples = soundfile.read("glide.wav")[0]
    run("mdct-analysis", ["glide.wav"], ["part.npz"], ["estimator=yin"], start="1")
    run("mdct-synthesis", ["part.npz"], ["back.wav"], start="0.503", end="1.25")
    np.testing.assert_allclose(soundfile.read("back.wav")[0], samples[24_048:36_000], atol=0.01)


def test_coded_data_from_a_source_that_cannot_seek_is_refused(tmp_path):
    run("mdct-analysis", ["glide.wav"], ["all.npz"], ["estimator=yin"])
    with pytest.raises(GraphError, match="cannot seek"):
        run(str(write_graph(tmp_path, {"audio": None, "in": {"type": "mdct_in"}})), ["all.npz"], ["a.npz"], start="1")


def test_a_batch_tabulates_the_part_and_runs_again_for_another(tmp_path):
    (tmp_path / "glide.TextGrid").write_bytes(textgrid("words", [(1, 1.6, "cut"), (1.8, 2, "whole")], 3))
    run("yin", ["glide.wav"], out_dir="out", start="1")
    run("yin", ["glide.wav"], out_dir="out", table="table.csv", **PART)
    track = pitchgraph.read_track("out/glide.csv")
    assert_is_the_part(track.time, track.f0)
    (row,) = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    assert (row["label"], float(row["median"])) == ("whole", pytest.approx(glide(1.895), abs=0.5))


@pytest.mark.parametrize("realtime", [False, True])
@pytest.mark.parametrize(
    ("flags", "error", "message"),
    [
        *[({"start": text}, GraphError, "give seconds") for text in ("-1", "1:02", "nan", "1e99", "")],
        ({"end": "0"}, GraphError, "not after"),
        ({"start": "2", "end": "1"}, GraphError, "not after"),
        ({"start": "1.001", "end": "1.002"}, GraphError, "between two frames"),
        ({"start": "3.5"}, InputError, "glide.wav: ends before --start 3.5"),
    ],
)
def test_wrong_times_are_refused_and_replace_nothing(tmp_path, flags, error, message, realtime):
    (tmp_path / "f.csv").write_text("good")
    with pytest.raises(error, match=message):
        run("yin", ["glide.wav"], ["f.csv"], realtime=realtime, **flags)
    assert (tmp_path / "f.csv").read_text() == "good"


def write_m4a(path, samples):
    av = pytest.importorskip("av")
    with av.open(str(path), "w") as file:
        stream = file.add_stream("aac", RATE, {"aac_pns": "0"}, layout="mono")
        frame = av.AudioFrame.from_ndarray(samples[None].astype(np.float32), "fltp", "mono")
        frame.rate, frame.pts = RATE, 0
        file.mux([*stream.encode(frame), *stream.encode()])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.ogg", "a.mp3", "a.m4a"])
def test_a_file_seeks_to_the_exact_sample(tmp_path, monkeypatch, name):
    path, samples, decoded = tmp_path / name, harmonic(glide(clock(60) % 3)), []
    write_m4a(path, samples) if name == "a.m4a" else soundfile.write(path, samples, RATE)
    whole = AudioFile(path)
    truth = whole.read(len(samples))
    whole.close()
    for decoder in (SndfileDecoder, FfmpegDecoder):
        monkeypatch.setattr(decoder, "read", lambda *call, read=decoder.read: decoded.append(call[1]) or read(*call))
    for first in (100, 654_321, 800_000, 958_000):
        decoded.clear()
        part = AudioFile(path)
        part.select(Fraction(first, RATE), Fraction(1, 10))
        np.testing.assert_allclose(part.read(RATE), truth[first : first + RATE // 10], atol=1e-4)
        assert not len(part.read(RATE))
        assert sum(decoded) < 0.6 * len(samples)
        part.close()


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.ogg", "a.mp3", "a.m4a"])
@pytest.mark.parametrize("start", ["20", "19.99", "900"])
@pytest.mark.filterwarnings("error")
def test_a_seek_to_the_end_or_beyond_is_not_taken_for_damage(tmp_path, name, start):
    path, samples = tmp_path / name, np.random.default_rng(0).uniform(-0.3, 0.3, 20 * RATE)
    write_m4a(path, samples) if name == "a.m4a" else soundfile.write(path, samples, RATE)
    part = AudioFile(path)
    part.select(Fraction(start), None)
    assert len(part.read(RATE)) == max(20 - Fraction(start), 0) * RATE
    assert not len(part.read(RATE))
    part.close()

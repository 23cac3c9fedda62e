import shutil
import subprocess
import sys
import warnings

import numpy as np
import pytest
import soundfile
from support import cents, cli, clock, harmonic, inner, vibrato, write_graph

import pitchgraph
from pitchgraph.api.running import run_plan
from pitchgraph.engine.loading import load_plan

RATE = 48000
VOICE = harmonic(vibrato(clock(4, RATE), speed=3), RATE)
ENCODINGS = [
    *(
        ("WAV", kind)
        for kind in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "IMA_ADPCM", "MS_ADPCM")
    ),
    *[("RF64", "PCM_16"), ("W64", "PCM_16"), ("AIFF", "PCM_24"), ("FLAC", "PCM_16")],
    *[("OGG", "VORBIS"), ("OGG", "OPUS"), ("MP3", "MPEG_LAYER_III")],
]
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs the ffmpeg program to make the file")


def assert_voice(track, seconds=4, delay=0.0):
    assert track.time[-1] == pytest.approx(seconds, abs=0.1)  # some codecs pad their last block
    track = inner(track, 0.2)
    assert np.abs(cents(track.f0, vibrato(track.time - delay, speed=3))).mean() < 1.5


def saved(path, container="WAV", encoding="PCM_16", channels=1):
    soundfile.write(path, np.tile(VOICE[:, None], channels), RATE, encoding, format=container)
    return path


def converted(folder, name, *options):
    subprocess.run(["ffmpeg", "-v", "error", "-i", saved(folder / "in.wav"), *options, folder / name], check=True)
    return folder / name


@pytest.mark.parametrize(("container", "encoding"), ENCODINGS)
def test_every_encoding_under_any_name(tmp_path, container, encoding):
    path = saved(tmp_path / "é taken 1.raw", container, encoding)
    assert_voice(pitchgraph.Track.join(list(run_plan(load_plan("yin"), path, block_size=512))))


@pytest.mark.parametrize(("container", "encoding"), ENCODINGS)
def test_a_cut_file_gives_what_it_holds(tmp_path, container, encoding):
    path = saved(tmp_path / "cut", container, encoding)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 4 // 5 + 1])
    with pytest.warns(pitchgraph.PitchgraphWarning, match="cut short"):
        track = pitchgraph.track(path, graph="yin")
    assert 1.5 < track.time[-1] < 3.4
    assert_voice(track, track.time[-1])


def test_many_channels(tmp_path):
    assert_voice(pitchgraph.track(saved(tmp_path / "in.wav", channels=11), graph="yin"))


@needs_ffmpeg
def test_variable_bitrate_mp3_that_states_no_length(tmp_path):
    path = converted(tmp_path, "in.mp3", "-q:a", "4", "-write_xing", "0")
    assert_voice(pitchgraph.track(path, graph="yin"), delay=1105 / RATE)  # the header is also what states the delay


@needs_ffmpeg
@pytest.mark.parametrize(
    "arguments",
    [("in.m4a",), ("in.m4a", "-ac", "8"), ("in.webm",), ("in.mp4", "-f", "lavfi", "-i", "color=s=32x32:d=4")],
)
def test_the_formats_extra(tmp_path, arguments, monkeypatch):
    pytest.importorskip("av")
    path = converted(tmp_path, *arguments)
    assert_voice(pitchgraph.track(path, graph="yin"))
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(pitchgraph.InputError, match=r'pip install ".\[formats\]"'):
        pitchgraph.track(path, graph="yin")


@needs_ffmpeg
@pytest.mark.parametrize("suffix", ["ogg", "mp3"])
def test_files_joined_end_to_end(tmp_path, suffix, monkeypatch):
    pytest.importorskip("av")
    (path := tmp_path / "joined").write_bytes(
        b"".join(converted(tmp_path, f"{n}.{suffix}").read_bytes() for n in (1, 2))
    )
    with warnings.catch_warnings(action="ignore"):
        assert pitchgraph.track(path, graph="yin").time[-1] == pytest.approx(8, abs=0.15)
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(pitchgraph.InputError, match="joined"):
        pitchgraph.track(path, graph="yin")


@pytest.mark.parametrize(
    ("container", "encoding"),
    [("WAV", "PCM_16"), ("WAV", "MS_ADPCM"), ("WAV", "IMA_ADPCM"), ("OGG", None), ("FLAC", None)],
)
def test_a_pipe(tmp_path, container, encoding):
    data = bytearray(saved(tmp_path / "in", container, encoding).read_bytes())
    if container == "WAV":
        size = data.index(b"data") + 4
        data[4:8] = data[size : size + 4] = b"\xff" * 4  # a writer to a pipe cannot know the length
    result = cli("run", "yin", "-", input=bytes(data), text=False)
    assert b"warning" not in result.stderr
    time, f0, confidence = np.loadtxt(result.stdout.splitlines()[1:], delimiter=",").T
    assert_voice(pitchgraph.Track(time, f0, confidence, f0))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "no such file"),
        (b"", "is empty"),
        (b"time,frequency\n" * 9, "not in a known audio format"),
        (b"RIFF\0\0\0\0WAVEf", "header is cut"),
    ],
)
def test_refusals_name_the_cause(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "in.wav").write_bytes(content)
    with pytest.raises(pitchgraph.InputError, match=f"in.wav: .*{cause}"):
        pitchgraph.track(tmp_path / "in.wav", graph="yin")


def test_a_second_file_is_cut_or_padded_to_the_input(tmp_path):
    graph = pitchgraph.load(
        write_graph(tmp_path, {"other": {"type": "audio_in", "path": str(saved(tmp_path / "in.wav"))}})
    )
    for seconds in (1, 5):
        expected = np.r_[VOICE, np.zeros(RATE)][: seconds * RATE]
        np.testing.assert_allclose(graph.run(np.zeros(seconds * 8000), 8000).samples, expected, atol=1e-4)


@pytest.mark.filterwarnings("ignore::pitchgraph.PitchgraphWarning")
def test_other_projects_files_run_or_are_refused(corpora):
    paths = sorted(path for path in (corpora.parent / "formats").glob("*/*.*") if path.suffix not in (".md", ".txt"))
    if not paths:
        pytest.skip("needs a folder `formats` beside the corpora")
    for path in paths:
        try:
            assert np.isfinite(pitchgraph.track(path, graph="yin").f0).all()
        except pitchgraph.PitchgraphError as error:
            assert any(
                cause in str(error) for cause in ("bit depth", "header is cut", "'formats' extra", "sample rate")
            )

from pathlib import Path

import numpy as np
import pytest
import soundfile
import yaml
from coding_support import decode, encode, peak_memory, snr, sung_syllables
from scipy import signal
from support import cents, cli, clock

import pitchgraph
from pitchgraph.engine.loading import load_plan
from pitchgraph.engine.registry import bundled_graphs
from pitchgraph.models import weights

pytest.importorskip("constriction")
coders = pytest.mark.parametrize("coder", ["harmonic", "mdct"])
SOUND, F0 = sung_syllables(2.4)


def part_of(coder, node, sound=SOUND, **settings):
    """What a node inside an encoder gives."""
    graph = yaml.safe_load(bundled_graphs()[f"{coder}-encode"].read_text(encoding="utf-8")) | {"result": node}
    return pitchgraph.load(graph, estimator="yin", **settings).run(sound.astype(np.float32), 16000)


@coders
@pytest.mark.parametrize("rate", [8000, 44100])
def test_the_sound_comes_back_at_its_rate_length_time_and_pitch(tmp_path, coder, rate):
    sound, f0 = sung_syllables(1.5037, rate)
    back = decode(encode(tmp_path / "a.pgc", coder, sound, rate))
    assert len(back) == len(sound)
    theirs, ours = (signal.oaconvolve(x**2, np.hanning(rate // 25), "same") for x in (sound, back))
    assert abs(signal.correlate(ours, theirs).argmax() - len(sound) + 1) < 0.002 * rate
    assert back.std() == pytest.approx(sound.std(), rel=0.15)
    track = pitchgraph.track(back, rate, graph="yin")
    inside = abs(track.time % 0.6 - 0.21) < 0.16
    assert np.percentile(abs(cents(track.f0, np.interp(track.time, clock(1.5037, rate), f0))[inside][:-4]), 90) < 25
    assert coder == "harmonic" or snr(sound, back) > 15


@coders
@pytest.mark.filterwarnings("ignore::pitchgraph.PitchgraphWarning")
@pytest.mark.parametrize("count", [0, 1, 7296, 7297, 15360])
def test_lengths_around_a_packets_end_are_kept(tmp_path, coder, count):
    assert len(decode(encode(tmp_path / "a.pgc", coder, SOUND[:count]))) == count


def test_the_command_line_codes_through_pipes_and_reports_the_rate(tmp_path):
    soundfile.write(tmp_path / "in.wav", SOUND, 16000)
    result = cli("run", "harmonic-encode", "in.wav", "-o", "a.pgc", "--set", "estimator=yin", cwd=tmp_path)
    assert f"{8 * (tmp_path / 'a.pgc').stat().st_size / 2.4:,.0f} bit/s written" in result.stderr
    with (tmp_path / "a.pgc").open("rb") as file:
        assert cli("run", "decode", "-", "-o", "out.flac", cwd=tmp_path, stdin=file).returncode == 0
    np.testing.assert_allclose(soundfile.read(tmp_path / "out.flac")[0], decode(tmp_path / "a.pgc"), atol=1e-6)


@pytest.mark.filterwarnings("ignore::pitchgraph.PitchgraphWarning")
@pytest.mark.parametrize(("coder", "bitrate"), [("harmonic", 600), ("harmonic", 2400), ("mdct", 3000), ("mdct", 9000)])
@pytest.mark.parametrize("kind", ["voice", "bursts at the end"])
def test_ten_seconds_keep_to_the_bit_rate(tmp_path, coder, bitrate, kind):
    sound, random = sung_syllables(10.01)[0], np.random.default_rng(0)
    if kind != "voice":
        sound = random.standard_normal(len(sound)) * np.repeat(10 ** random.uniform(-4, 0, 1001), 160)
        sound[:100_000] = 0
    found = 8 * encode(tmp_path / "a.pgc", coder, sound, bitrate=bitrate).stat().st_size / 10.01
    assert (0.85 * bitrate if kind == "voice" else 0) < found <= 1.05 * bitrate


@coders
def test_the_decoder_gets_the_encoders_integers(tmp_path, coder):
    sent, port = part_of(coder, "quantiser"), {"harmonic": "envelopes", "mdct": "spectra"}[coder]
    nodes = {
        "packets": {"type": "pgc_in"},
        "model": {"type": "coder_model", "packets": "packets"},
        "blocks": {"type": "range_decode", "packets": "packets", "model": "model"},
    }
    path = encode(tmp_path / "a.pgc", coder, SOUND)
    received = pitchgraph.load({"version": 1, "nodes": nodes, "result": f"blocks.{port}"}).run(path)
    assert sent.indices.any()
    for name, array in vars(sent).items():
        np.testing.assert_array_equal(vars(received)[name], array, err_msg=name)


def test_each_tool_of_the_mdct_saves_bits_and_can_be_turned_off():
    def report(**settings):
        return part_of("mdct", "rate", SOUND[:19200], **{"quantiser.gain": 130}, **settings)[-1:]

    both, unwarped, neither = report(), report(warp=False), report(warp=False, f0_context=False)
    assert both.total < unwarped.total < neither.total
    assert max(unwarped.warp, neither.contour) < 3 < min(both.warp, unwarped.contour)  # a flag in each packet
    assert len(set(part_of("mdct", "transform", SOUND[:19200], switching=False).split)) == 1


def test_noise_filling_restores_the_power_of_what_was_not_sent(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.05, 16000)
    path = encode(tmp_path / "a.pgc", "mdct", noise, bitrate=4000)
    assert decode(path, **{"filling.amount": 0}).std() < 0.025
    assert decode(path, **{"filling.amount": 1}).std() == pytest.approx(0.05, rel=0.2)


def test_a_file_is_decoded_only_with_the_model_that_made_it(tmp_path):
    bundled = Path(weights.__file__).with_name("mdct-1.safetensors")
    mine = weights.read_weights(bundled, "mdct_coder")
    mine.arrays["spectrum.2.bias"][0] += 9
    weights.write_weights(tmp_path / "mine.safetensors", mine)
    path = encode(tmp_path / "a.pgc", "mdct", SOUND[:8000], model=tmp_path / "mine.safetensors")
    assert snr(SOUND[:8000], decode(path, model=tmp_path / "mine.safetensors")) > 15
    for settings, cause in ({}, "is not bundled"), ({"model": bundled}, "is not; give the file"):
        with pytest.raises(pitchgraph.InputError, match=f"needs the mdct model 'mdct-1'.*{cause}"):
            decode(path, **settings)


@coders
def test_memory_does_not_grow_with_length(tmp_path, coder):
    def peak(seconds):
        soundfile.write(tmp_path / "in.wav", np.resize(SOUND, seconds * 16000), 16000)
        bitrate = {"harmonic": 1300, "mdct": 3000}[coder]
        encoder = load_plan(f"{coder}-encode", {"estimator": "yin", "bitrate": bitrate}, [tmp_path / "a.pgc"])
        decoder = load_plan("decode", {}, [tmp_path / "out.wav"])
        return peak_memory((encoder, tmp_path / "in.wav"), (decoder, tmp_path / "a.pgc"))

    peak(1)
    assert peak(12) < 1.15 * peak(4)

import logging
from importlib.metadata import EntryPoint

import numpy as np
import pytest
import soundfile
from coding_support import manual_example, snr
from scipy import signal
from support import RATE, clock, harmonic, run_nodes, vibrato

import pitchgraph
from pitchgraph.dsp.parameters.entropy import Entropy
from pitchgraph.engine import registry

NOISE = np.random.default_rng(0).normal(0, 0.1, 4 * RATE)
TONE = harmonic(vibrato(clock(2)))
PLAIN = {"mdct": {"type": "mdct_analysis", "audio": "audio"}}
TRACKED = {"pitch": {"type": "yin", "audio": "audio"}}


@pytest.mark.parametrize("step", [0.1, 0.01, 0.0001])
def test_bit_rate_of_gaussian_noise_is_what_theory_says(tmp_path, step):
    nodes = PLAIN | {"coded": {"type": "quantise_mdct", "mdct": "mdct", "step": step}}
    report = run_nodes(tmp_path, nodes | {"rate": {"type": "bit_rate", "coded": "coded"}}, NOISE)
    bits = 0.5 * np.log2(2 * np.pi * np.e * (0.1**2 / step**2 + 1 / 12))
    assert report.total[-1] == pytest.approx(RATE * bits, rel=0.03)
    assert report.time == pytest.approx([1, 2, 3, 4], abs=0.03)


def test_entropy_of_sparse_and_of_constant_indices():
    sparse, constant = Entropy(), Entropy()
    sparse.add(np.random.default_rng(0).choice([-1, 0, 1], (500, 400), p=[0.01, 0.98, 0.01]))
    constant.add(np.zeros((500, 400), int))
    assert sparse.bits / 200_000 == pytest.approx(-0.02 * np.log2(0.01) - 0.98 * np.log2(0.98), rel=0.03)
    assert constant.bits == 0


@pytest.mark.parametrize(("family", "least"), [("mdct", 100), ("harmonic", 300)])
def test_the_contour_is_counted_and_the_rate_named_an_estimate(tmp_path, caplog, family, least):
    nodes = {"coded": {"graph": f"{family}-analysis", "audio": "audio", "estimator": "yin", "step": 0.01}}
    with caplog.at_level(logging.INFO, "pitchgraph"):
        report = run_nodes(tmp_path, nodes | {"rate": {"type": "bit_rate", "coded": "coded"}}, TONE)
    assert least < report.contour[-1] < 3 * least
    np.testing.assert_allclose(report.total, report.spectrum + report.noise + report.contour)
    assert f"estimated {report.total[-1] / 1000:.2f} kbit/s" in caplog.text


def test_an_unquantised_contour_is_not_free(tmp_path):
    nodes = TRACKED | {"frames": {"type": "harmonic_analysis", "audio": "audio", "pitch": "pitch"}}
    report = run_nodes(tmp_path, nodes | {"rate": {"type": "bit_rate", "coded": "frames"}}, TONE)
    assert report.contour[-1] == pytest.approx(200 * 32, rel=0.03)


def test_breakpoints_are_counted_only_for_frames_made_from_them(tmp_path):
    def contour_rate(guide, **inputs):
        nodes = TRACKED | {
            "lines": {"type": "breakpoints", "pitch": "pitch"},
            "mdct": {"type": "mdct_analysis", "audio": "audio", "pitch": guide},
            "rate": {"type": "bit_rate", "breakpoints": "lines.breakpoints", **inputs},
        }
        return run_nodes(tmp_path, nodes, TONE).contour[-1]

    assert 100 < contour_rate("lines", coded="mdct") == contour_rate("lines") < 600
    with pytest.raises(pitchgraph.GraphError, match="not analysed along these breakpoints"):
        contour_rate("pitch", coded="mdct")


def distortion(folder, audio, reference):
    soundfile.write(folder / "other.wav", audio, RATE, "FLOAT")
    nodes = {
        "other": {"type": "audio_in", "path": str(folder / "other.wav")},
        "meter": {"type": "distortion", "audio": "other", "reference": "audio"},
    }
    return run_nodes(folder, nodes, reference)[-1:]


def test_distortion_of_a_change_of_level(tmp_path):
    report = distortion(tmp_path, NOISE[:9001] / 2, NOISE[:9001])
    assert [*report.snr, *report.segmental_snr, *report.spectral_distance] == pytest.approx([6.02] * 3, abs=0.01)


def test_segmental_snr_weighs_quiet_and_loud_alike_and_skips_silence(tmp_path):
    reference = NOISE[: 3 * 5120] * np.repeat([1, 0.1, 0], 5120)
    audio = reference + 0.01 * NOISE[-3 * 5120 :]
    report = distortion(tmp_path, audio, reference)
    assert report.snr[0] == pytest.approx(snr(reference, audio), abs=0.001)
    assert report.segmental_snr[0] == pytest.approx((40 + 20) / 2, abs=0.3)


@pytest.mark.parametrize("pole", [0, 0.9])
@pytest.mark.parametrize("guide", [{}, {"pitch": "pitch"}])
def test_coding_gain_of_first_order_noise_is_what_theory_says(tmp_path, pole, guide):
    nodes = TRACKED | {"mdct": PLAIN["mdct"] | guide, "gain": {"type": "coding_gain", "mdct": "mdct"}}
    report = run_nodes(tmp_path, nodes, signal.lfilter([1], [1, -pole], NOISE))
    assert report.gain[-1] == pytest.approx(-10 * np.log10(1 - pole**2), abs=0.35)


def test_the_manuals_own_quantiser_plugs_in(tmp_path, monkeypatch):
    code = manual_example("class DeadZone")
    (tmp_path / "dead_zone.py").write_text(code, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    point = EntryPoint("dead_zone", "dead_zone:DeadZone", registry.ENTRY_POINT_GROUP)
    monkeypatch.setattr(registry, "_plugged_in", lambda: {"dead_zone": point})

    def rate(quantiser):
        nodes = PLAIN | {"coded": {"type": quantiser, "mdct": "mdct", "step": 0.2}}
        return run_nodes(tmp_path, nodes | {"rate": {"type": "bit_rate", "coded": "coded"}}, NOISE).total[-1]

    assert 0.5 < rate("dead_zone") / rate("quantise_mdct") < 0.9

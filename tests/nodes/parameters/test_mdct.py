import numpy as np
import pytest
from coding_support import snr
from hypothesis import given
from hypothesis import strategies as st
from support import RATE, clock, harmonic, run_nodes, vibrato, write_track

import pitchgraph
from pitchgraph.dsp.parameters import mdct
from pitchgraph.streams.coding import MdctLayout

NOISE = np.random.default_rng(0).normal(0, 0.1, 6000).astype(np.float32)


def round_trip(folder, audio, rate, **settings):
    nodes = {
        "coded": {"graph": "mdct-analysis", "audio": "audio", "estimator": "yin-refined", **settings},
        "decoded": {"graph": "mdct-synthesis", "mdct": "coded"},
    }
    return run_nodes(folder, nodes, audio, rate).samples


def test_plain_transform_is_the_textbook_mdct(tmp_path):
    size = 64
    frames = run_nodes(tmp_path, {"mdct": {"type": "mdct_analysis", "audio": "audio", "frame": size / RATE}}, NOISE)
    n, k = np.arange(2 * size) + 0.5, np.arange(size)[:, None] + 0.5
    window = np.sin(np.pi / 2 * np.sin(np.pi * n / (2 * size)) ** 2)
    basis = np.sqrt(2 / size) * window * np.cos(np.pi / size * k * (n - size / 2))
    padded = np.pad(NOISE, (size, 2 * size))
    expected = [basis @ padded[i * size : (i + 2) * size] for i in range(len(frames))]
    np.testing.assert_allclose(frames.coefficients, expected, atol=1e-7)


@pytest.mark.parametrize("count", [1, 767, 768, 769, 6000])
def test_plain_round_trip_is_exact(tmp_path, count):
    np.testing.assert_allclose(round_trip(tmp_path, NOISE[:count], RATE, warp="none"), NOISE[:count], rtol=0, atol=1e-7)


@pytest.mark.parametrize(("rate", "warp"), [(8000, "track"), (16000, "variation"), (44100, "track")])
def test_warped_round_trip_to_the_last_sample(tmp_path, rate, warp):
    tone = harmonic(vibrato(clock(0.701, rate), 330, 150, 7), rate)
    assert snr(tone, round_trip(tmp_path, tone, rate, warp=warp)) > 70


@given(st.integers(0, 2**32), st.integers(1, 6), st.sampled_from([32, 100, 768]))
def test_any_allowed_warp_keeps_energy_and_is_undone(seed, knots, length):
    random, layout = np.random.default_rng(seed), MdctLayout(RATE, length, knots, 10)
    count = layout.frames_for(1500)
    warp = (random.choice([-1, -1, 0.3, 1, 1], (count + 1, knots)) * layout.warp_limit).astype(np.int32)
    start, stop = mdct.span(layout, 0, count)
    samples = np.pad(NOISE[:1500], (-start, stop - 1500))
    coefficients = mdct.forward(layout, samples, warp)
    assert (coefficients**2).sum() == pytest.approx((samples**2).sum(), rel=1e-3)
    assert snr(samples, mdct.inverse(layout, coefficients, warp)) > (60 if length == 768 else 30)


def plain_bits(indices):
    """The entropy of all indices pooled, which shares nothing with the meter."""
    counts = np.unique(indices, return_counts=True)[1]
    return -(counts * np.log2(counts / counts.sum())).sum()


@pytest.mark.parametrize("warp", ["track", "variation"])
def test_warping_wins_at_equal_rate_with_its_side_information(warp):
    tone = harmonic(vibrato(clock(2), 180, 80, 5.5))
    bits, quality = {}, {}
    for kind in ("none", warp):
        frames = pitchgraph.load("mdct-analysis", warp=kind, estimator="yin").run(tone, RATE)
        steps = np.geomspace(1, 0.001, 16)
        indices = [np.rint(frames.coefficients / step) for step in steps]
        bits[kind] = [plain_bits(i) + plain_bits(frames.warp) for i in indices]
        quality[kind] = [snr(frames.coefficients, i * step) for i, step in zip(indices, steps, strict=True)]
    for budget in (16000, 32000):
        assert np.interp(budget, bits[warp], quality[warp]) > np.interp(budget, bits["none"], quality["none"]) + 5


def test_warp_follows_a_glide_and_ignores_leaps_and_pauses(tmp_path):
    time = np.arange(101) / 100
    f0 = 100 * 2**time * np.where(time < 0.3, 1, 2) * ((time < 0.595) | (time > 0.795))
    nodes = {
        "pitch": {"type": "track_in", "path": write_track(tmp_path / "f0.txt", time, f0)},
        "mdct": {"type": "mdct_analysis", "audio": "audio", "pitch": "pitch", "warp_step": 1},
    }
    warp = run_nodes(tmp_path, nodes, np.zeros(RATE)).warp
    assert warp.sum() == pytest.approx(1200 * (1 - 0.01 - 0.21), abs=1)
    assert warp.max() <= 20


def test_quantiser_noise_is_a_twelfth_of_the_squared_step(tmp_path):
    error = round_trip(tmp_path, NOISE, RATE, warp="none", step=0.01) - NOISE
    assert error.std() == pytest.approx(0.01 / np.sqrt(12), rel=0.05)


def test_a_step_too_fine_for_its_indices_is_refused():
    with pytest.raises(pitchgraph.GraphError, match="0 or at least"):
        pitchgraph.load("mdct-analysis", step=1e-12)

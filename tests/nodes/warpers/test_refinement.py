import numpy as np
import pytest
from scipy.signal import resample_poly
from support import RATE, cents, clock, harmonic, inner, run_nodes, steady, vibrato, write_graph, write_track

import pitchgraph
from pitchgraph.engine import registry
from pitchgraph.nodes.estimators.yin import Yin, YinParameters

YIN = {"type": "yin", "audio": "audio", "fmax": 500, "window": 0.04}
REFINE = {
    "type": "refine",
    "audio": "audio",
    "pitch": "coarse",
    "estimator": {"type": "yin", "fmax": 500, "hop": 0.005},
}
VOICE = harmonic(vibrato(clock(1), 170))


def error(track):
    track = inner(track)
    return np.abs(cents(track.f0, vibrato(track.time, 170))).mean()


def whole_file_refinement(folder, audio, first, estimator):
    """Section 2.2 of the paper as it is written: the contour's mean is the reference, and the length is kept."""
    n = np.arange(len(audio))
    confident = first.voiced & (first.confidence >= 0.6)
    contour = np.interp(n / RATE, first.time[confident], first.f0[confident])  # steps A to D
    warp_map = (np.cumsum(contour) - (contour + contour[0]) / 2) / contour.mean()  # equation 4
    oversampled = resample_poly(audio, 128, 1, window=("kaiser", 9))
    warped = np.interp(np.interp(n, warp_map, n) * 128, np.arange(len(oversampled)), oversampled)  # equation 2
    second = run_nodes(folder, {"pitch": {**estimator, "audio": "audio"}}, warped)
    refined = np.interp(warp_map / RATE, second.time, second.f0) * contour / contour.mean()
    return refined, warped, contour.mean()


def test_streaming_equals_the_whole_file_equations(tmp_path):
    audio = VOICE * ~((clock(1) > 0.45) & (clock(1) < 0.53))
    first = run_nodes(tmp_path, {"coarse": YIN}, audio)
    expected, expected_audio, mean = whole_file_refinement(tmp_path, audio, first, REFINE["estimator"])
    nodes = {"coarse": YIN, "fine": {**REFINE, "reference": float(mean), "interpolation": "linear", "max_gap": 0.5}}
    track = inner(run_nodes(tmp_path, nodes, audio), 0.05)
    track = track[np.abs(track.time - 0.49) > 0.08]
    assert np.abs(cents(track.f0, expected[np.rint(track.time * RATE).astype(int)])).max() < 0.05
    warped = run_nodes(tmp_path, nodes, audio, result="fine.warped").samples
    np.testing.assert_allclose(warped[200:7000], expected_audio[200:7000], atol=2e-3)


@pytest.mark.parametrize(
    "second", [{"type": "yin"}, {"type": "tpta"}, {"graph": "aac"}, "aac", {"graph": "yin-variation"}]
)
def test_any_estimator_can_be_second(tmp_path, second):
    coarse = error(run_nodes(tmp_path, {"coarse": YIN}, VOICE))
    assert error(run_nodes(tmp_path, {"coarse": YIN, "fine": {**REFINE, "estimator": second}}, VOICE)) < coarse / 2


@pytest.mark.parametrize("first", ["tpta", "aac"])
def test_any_estimator_can_be_first(tmp_path, first):
    nodes = {"coarse": {"graph": first, "audio": "audio"}}
    before = error(run_nodes(tmp_path, nodes, VOICE))
    assert error(run_nodes(tmp_path, {**nodes, "fine": {**REFINE, "smoothing": 0.06}}, VOICE)) < before / 2


def test_a_second_iteration_improves_on_the_first(tmp_path):
    refine = {**REFINE, "estimator": {"type": "yin", "window": 0.06, "shape": "hann", "hop": 0.005}, "smoothing": 0.06}
    once, twice = (
        error(run_nodes(tmp_path, {"coarse": YIN, "fine": {**refine, "iterations": n}}, VOICE)) for n in (1, 2)
    )
    assert twice < once / 2


def test_the_oracle_contour_comes_from_a_file(tmp_path):
    time = np.arange(0, 1.001, 0.002)
    oracle = {"type": "track_in", "path": write_track(tmp_path / "f0.txt", time, vibrato(time, 170)), "hop": 0.002}
    assert (
        error(run_nodes(tmp_path, {"coarse": YIN, "truth": oracle, "fine": {**REFINE, "contour": "truth"}}, VOICE))
        < 0.1
    )


def test_the_additive_form_errs_on_a_sweep(tmp_path):
    def sweep(time):
        return 120 * 2**time * 2 ** (0.02 * np.sin(2 * np.pi * 7 * time))

    rough = {"type": "track_in", "path": write_track(tmp_path / "f0.txt", clock(1, 100), 120 * 2 ** clock(1, 100))}
    errors = {}
    for form in ("multiply", "add"):
        track = inner(
            run_nodes(tmp_path, {"coarse": rough, "fine": {**REFINE, "combine": form}}, harmonic(sweep(clock(1))))
        )
        errors[form] = np.abs(cents(track.f0, sweep(track.time))).mean()
    assert errors["multiply"] < 2 < 5 < errors["add"]


def test_one_value_a_sample(tmp_path):
    track = run_nodes(tmp_path, {"coarse": YIN, "fine": {**REFINE, "hop": 1 / RATE}}, VOICE)
    assert len(track) == RATE + 1
    assert error(track) < 1


def test_compression_does_not_alias(tmp_path):
    """The contour doubles every frequency: 3 kHz passes, and 5 kHz would fold back to 6 kHz."""
    nodes = {
        "given": {"type": "track_in", "path": write_track(tmp_path / "f0.txt", clock(2, 100), np.full(200, 100))},
        "contour": {"type": "warp_contour", "pitch": "given", "reference": 200},
        "flat": {"type": "warp", "audio": "audio", "contour": "contour"},
    }
    passed, folded = (
        run_nodes(tmp_path, nodes, np.sin(2 * np.pi * f * clock(1))).samples[500:-500] for f in (2500, 4200)
    )
    np.testing.assert_allclose(passed, np.sin(2 * np.pi * 5000 * clock(0.5))[500:-500], atol=1e-3)
    assert np.abs(folded).max() < 3e-4


def test_steps_a_to_d(tmp_path):
    f0 = np.r_[0, 0, [200] * 8, 0, 0, 0, [240] * 7, [0] * 20, [300] * 5, 0, 0]
    nodes = {
        "audio": {"type": "track_in", "path": write_track(tmp_path / "f0.txt", np.arange(len(f0)) / 100, f0)},
        "contour": {"type": "warp_contour", "pitch": "audio", "max_gap": 0.03, "reference": 100},
    }
    expected = np.r_[[200] * 10, 210, 220, 230, [240] * 24, 255, 270, 285, [300] * 7]
    np.testing.assert_allclose(run_nodes(tmp_path, nodes).ratio[::10] * 100, expected)


def test_a_wrong_second_estimate_leaves_the_first(tmp_path):
    deaf = {**REFINE, "reference": 200, "estimator": {"type": "yin", "fmin": 60, "fmax": 120}}
    first = run_nodes(tmp_path, {"coarse": YIN}, steady(170))
    np.testing.assert_array_equal(run_nodes(tmp_path, {"coarse": YIN, "fine": deaf}, steady(170)).f0, first.f0)


def test_latency_holds_at_the_bottom_of_the_range(tmp_path):
    """There warped time runs slowest, and the declared latency is nearly reached."""
    stream = pitchgraph.load(write_graph(tmp_path, {"coarse": YIN, "fine": REFINE})).open(RATE)
    counts = np.cumsum([len(stream.push(block)) for block in steady(50.5, 1).reshape(-1, 32)])
    lateness = np.max(np.arange(1, len(counts) + 1) * 32 / RATE - counts * 0.01)
    assert 0.85 * stream.latency < lateness <= stream.latency


@pytest.mark.parametrize("stated", ["by default", "in params", "on a node", "on a nested node"])
@pytest.mark.parametrize("limits", [{"fmin": 300, "fmax": 900}, {"fmin": 60, "fmax": 150}])
def test_the_reference_lies_in_the_range_of_the_estimator(tmp_path, monkeypatch, stated, limits):
    class NarrowParameters(YinParameters):
        fmin: float = limits["fmin"]
        fmax: float = limits["fmax"]

    class Narrow(Yin):
        parameters = NarrowParameters

    monkeypatch.setattr(registry, "_registered", {"narrow": Narrow})
    node = {"type": "yin", "audio": "audio"}
    estimator = {
        "by default": {"type": "narrow"},
        "in params": {
            "graph": write_graph(tmp_path, {"n": node | {"fmin": "$fmin", "fmax": "$fmax"}}, params=limits).name
        },
        "on a node": {"graph": write_graph(tmp_path, {"n": node | limits}).name},
        "on a nested node": {"graph": "yin", **{f"raw.{key}": value for key, value in limits.items()}},
    }[stated]
    nodes = {"coarse": YIN, "fine": {**REFINE, "estimator": estimator, "iterations": 2}}
    warped = run_nodes(tmp_path, nodes, VOICE, result="fine.warped").samples
    heard = inner(run_nodes(tmp_path, {"heard": {**node, "fmin": 40}}, warped)).f0
    assert (heard > 1.2 * limits["fmin"]).all()
    assert (heard < limits["fmax"] / 1.2).all()
    assert error(run_nodes(tmp_path, nodes, VOICE)) < error(run_nodes(tmp_path, {"coarse": YIN}, VOICE)) / 2

import numpy as np
import pytest
from support import RATE, cents, clock, harmonic, inner, run_nodes, vibrato

import pitchgraph
from pitchgraph.dsp.pitch.variation import variation_frames


def test_kernel_matches_equation_11():
    x = harmonic(150 * 2 ** (2 * clock(0.1))).astype(np.float32)
    window = np.hanning(641)
    early, late = (x[at - 320 : at + 321] - np.average(x[at - 320 : at + 321], weights=window) for at in (760, 840))
    early, late = (
        np.correlate(f * window, f * window, "full")[640:] / np.sum((f * window) ** 2) for f in (early, late)
    )
    k = np.arange(1, 321)
    stretch = k * np.gradient((early + late) / 2)[k]
    expected = np.sum((late - early)[k] * stretch) / (80 * np.sum(stretch**2))
    variation, _ = variation_frames(x, np.array([800]), window.astype(np.float32), 40, 320)
    assert variation[0] == pytest.approx(expected, rel=1e-3)


def measured(folder, **vowel):
    nodes = {"audio": {"type": "vowel", "duration": 0.3, **vowel}, "slope": {"graph": "variation", "audio": "audio"}}
    return inner(run_nodes(folder, nodes), 0.04)


@pytest.mark.parametrize(
    ("vowel", "slope"), [*(("a", slope) for slope in (-5, -2, -1, 1, 2, 5)), ("u", 2), ("i", 2), ("ae", 2)]
)
def test_the_papers_vowels(tmp_path, vowel, slope):
    found = measured(tmp_path, vowel=vowel, slope=slope)
    tolerance = 0.15 if abs(slope) == 5 else 0.05
    assert found.slope.mean() == pytest.approx(slope, rel=tolerance)
    assert np.log2(found.relative[-1] / found.relative[0]) == pytest.approx(slope * np.ptp(found.time), rel=tolerance)


@pytest.mark.parametrize("slope", [0, 2])
def test_a_crescendo_is_no_change_of_pitch(tmp_path, slope):
    level, swelling = (measured(tmp_path, slope=slope, crescendo=db).slope.mean() for db in (0, 20))
    assert swelling == pytest.approx(level, abs=0.02)


def test_confidence_tells_a_voice_from_noise(tmp_path):
    noise = np.random.default_rng(0).standard_normal(RATE)
    assert np.median(pitchgraph.load("variation", **{"band.high": 3500}).run(noise, RATE).confidence) < 0.2
    # The graph's own band is so narrow that noise in it resembles a tone. It must stay below `min_confidence`.
    assert np.median(pitchgraph.load("variation").run(noise, RATE).confidence) < 0.4
    assert measured(tmp_path, slope=1).confidence.min() > 0.6


def test_the_limit_discards(tmp_path):
    nodes = {"slope": {"type": "variation", "audio": "audio", "limit": 1}}
    found = inner(run_nodes(tmp_path, nodes, harmonic(150 * 2 ** (2 * clock(0.4)))))
    assert not found.slope.any()
    assert not found.confidence.any()


def test_warping_by_the_slope_halves_yins_error():
    audio = harmonic(vibrato(clock(1)))
    tracks = (inner(pitchgraph.track(audio, RATE, graph=g, fmax=500)) for g in ("yin", "yin-variation"))
    plain, warped = (np.abs(cents(track.f0, vibrato(track.time))).mean() for track in tracks)
    assert warped < plain / 2

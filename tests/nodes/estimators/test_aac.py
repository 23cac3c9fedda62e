import numpy as np
import pytest
from support import RATE, cents, clock, harmonic, inner, run_nodes, steady, vibrato

import pitchgraph
from pitchgraph.dsp.pitch.aac import Search, aac_estimates

SEGMENT, LONGEST, TAU = 720, 320, 0.008 * RATE


def plain_aac(x, threshold):
    """Equation 1 with the peak detector and the restart rule; gives where each new segment starts."""
    start, restarts = 0, []
    while start + SEGMENT + LONGEST + 2 <= len(x):
        z = np.correlate(x[start : start + SEGMENT + LONGEST + 1], x[start : start + SEGMENT])
        k = np.arange(len(z))
        first = np.argmax(z[1:] < z[:-1] * np.exp(-1 / TAU))
        detector = threshold * z[0] + 0 * k if threshold else z[first] * np.exp(-(k - first) / TAU)
        fallen = np.argmax((z < detector) & (k > first))
        met = np.flatnonzero((z >= detector) & (k > fallen))
        peaks = [lag for lag in range(met[0], LONGEST + 1) if z[lag + 1] < z[lag]] if len(met) else []
        start += peaks[0] if peaks else LONGEST
        restarts.append(start)
    return restarts


@pytest.mark.parametrize("threshold", [0.0, 0.5])
def test_kernel_matches_the_plain_algorithm(threshold):
    rng = np.random.default_rng(3)
    noise = np.convolve(rng.standard_normal(4000), np.hanning(24), "same") / 100
    x = np.r_[harmonic(vibrato(clock(0.5), 143, 300, 3), amplitudes=(1, 0.5, 0.2)), noise].astype(np.float32)
    restarts, periods, _ = aac_estimates(x, Search(SEGMENT, 2, LONGEST, np.exp(-1 / TAU), threshold, False, False))
    expected = plain_aac(x.astype(float), threshold)
    assert restarts[: len(expected)].tolist() == expected
    assert (periods == 0).any()
    np.testing.assert_array_equal(periods[periods > 0], np.diff(restarts, prepend=0)[periods > 0])  # not polished


@pytest.mark.parametrize("f0", [52.1, 133.3, 487])
def test_the_period_is_finer_than_a_sample(tmp_path, f0):
    track = run_nodes(tmp_path, {"pitch": {"type": "aac", "audio": "audio"}}, steady(f0, 0.5, amplitudes=(1, 0.3)))
    assert np.abs(cents(inner(track).f0, f0)).max() < 1


def test_without_a_peak_the_last_estimate_stands_as_a_guess(tmp_path):
    track = run_nodes(
        tmp_path, {"pitch": {"type": "aac", "audio": "audio"}}, np.r_[steady(200, 0.3), np.zeros(RATE // 2)]
    )
    assert not track.voiced[40:].any()
    assert np.abs(cents(track.guess[40:], 200)).max() < 100


def test_the_range_check_delays_no_frame_of_aac_fast():
    def delivered(settings):
        stream = pitchgraph.load("aac-fast", **settings).open(RATE)
        return np.cumsum([len(stream.push(block)) for block in steady(200, 0.5).reshape(-1, 40)])

    assert (delivered({}) == delivered({"pitch.checked.lookahead": 0})).all()

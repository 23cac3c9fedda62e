import numpy as np
import pytest
from support import RATE, cents, clock, harmonic, inner, run_nodes, vibrato, write_track


def refined_error(folder, audio, centre, **settings):
    """The first estimate is the truth in steps of 20 cents, which is 5 cents off on average."""
    time = clock(1, 100)
    rough = centre * 2 ** (np.round(cents(vibrato(time, centre), centre) / 20) / 60)
    nodes = {
        "rough": {"type": "track_in", "path": write_track(folder / "f0.txt", time, rough), "fmin": 50, "fmax": 2000},
        "fine": {"type": "harmonic_refine", "audio": "audio", "pitch": "rough", **settings},
    }
    track = inner(run_nodes(folder, nodes, audio))
    return np.abs(cents(track.f0, vibrato(track.time, centre))).mean()


@pytest.mark.parametrize(("centre", "limit"), [(70, 0.6), (120, 0.15), (333, 0.1), (1500, 0.1)])
def test_a_clean_vibrato_becomes_exact(tmp_path, centre, limit):
    assert refined_error(tmp_path, harmonic(vibrato(clock(1), centre)), centre) < limit


def test_a_swell_is_no_change_of_pitch(tmp_path):
    swell = 1 + 0.7 * np.sin(2 * np.pi * 4 * clock(1))
    assert refined_error(tmp_path, harmonic(vibrato(clock(1))) * swell, 200) < 0.3


def test_the_window_lengthens_in_noise(tmp_path):
    audio = harmonic(vibrato(clock(1)))
    audio += 0.1 * audio.std() * np.random.default_rng(0).standard_normal(RATE)
    free, short = (refined_error(tmp_path, audio, 200, max_window=w, first_error=10) for w in (0.1, 0.02))
    assert free < min(0.5, short / 2)


def test_a_masked_harmonic_counts_for_little(tmp_path):
    whistle = 0.1 * np.sin(2 * np.pi * 1630 * clock(1))
    assert refined_error(tmp_path, harmonic(vibrato(clock(1))) + whistle, 200, first_error=10) < 1


def test_noise_alone_leaves_the_first_estimate(tmp_path):
    noise = np.random.default_rng(0).standard_normal(RATE)
    assert refined_error(tmp_path, noise, 200) == pytest.approx(refined_error(tmp_path, 0 * noise, 200), abs=0.1)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import RATE, clock, run_nodes, steady, write_track

from pitchgraph.dsp.tracks import running_median


@given(st.lists(st.sampled_from([0.0, 0.0, 100.0, 110.0, 130.0, 400.0]), min_size=9, max_size=40), st.integers(0, 4))
def test_median_matches_the_plain_one(values, half):
    windows = np.lib.stride_tricks.sliding_window_view(values, 2 * half + 1)
    expected = [sorted(w[w > 0])[((w > 0).sum() - 1) // 2] if (w > 0).sum() > half else 0 for w in windows]
    assert running_median(np.array(values), half).tolist() == expected


def filtered(folder, f0, node):
    source = {"type": "track_in", "path": write_track(folder / "f0.txt", np.arange(len(f0)) / 100, f0)}
    return run_nodes(folder, {"audio": source, "out": {**node, "pitch": "audio"}}).f0.tolist()


def test_median_mends_outliers_and_keeps_detail(tmp_path):
    f0 = [200, 200, 205, 200, 400, 200, 0, 200, 200, 200, 0, 0, 0, 300, 0, 0]
    expected = [200, 200, 205, 200, 200, 200, 200, 200, 200, 200, 0, 0, 0, 0, 0, 0]
    assert filtered(tmp_path, f0, {"type": "median", "tolerance": 100}) == expected


def test_regrid_never_invents_a_pitch_between_notes(tmp_path):
    assert filtered(tmp_path, [200, 210, 400, 0], {"type": "regrid", "hop": 0.004}) == pytest.approx(
        [200, 204, 208, 210, 400, 400, 400, 0]
    )


@pytest.mark.parametrize(("settings", "closes_at"), [({"range_db": 20, "recovery": 0}, 0.5), ({"floor_db": -45}, 0.7)])
def test_the_gate_closes_at_its_level(tmp_path, settings, closes_at):
    audio = steady(200, amplitudes=(1,)) * 10 ** (-40 * clock(1) / 20)  # from -17 dBFS, falling 40 dB a second
    nodes = {
        "raw": {"type": "yin", "audio": "audio"},
        "out": {"type": "gate", "pitch": "raw", "audio": "audio", **settings},
    }
    track = run_nodes(tmp_path, nodes, audio)
    assert track.time[track.voiced].max() == pytest.approx(closes_at, abs=0.02)
    assert track.guess[90] == pytest.approx(200, abs=1)


def test_level_bias_silences_a_quiet_hum(tmp_path):
    search = {"search": {"type": "tpta_search", "audio": "audio"}}
    bias = {"level": {"type": "level_bias", "candidates": "search", "audio": "audio"}}
    audio = np.r_[steady(200, 0.5), steady(100, 0.5) / 300]
    plain = run_nodes(tmp_path, {**search, "path": {"type": "viterbi", "candidates": "search"}}, audio, RATE)
    biased = run_nodes(tmp_path, {**search, **bias, "path": {"type": "viterbi", "candidates": "level"}}, audio, RATE)
    assert plain.voiced[55:95].all()
    assert biased.voiced[5:45].all()
    assert not biased.voiced[55:].any()

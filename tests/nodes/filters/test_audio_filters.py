import numpy as np
import pytest
from scipy import signal
from support import RATE, clock, run_nodes


@pytest.mark.parametrize(("old", "new"), [(44100, 16000), (8000, 48000), (22050, 22051), (16000, 16000)])
def test_resampling_has_no_delay(tmp_path, old, new):
    nodes = {"out": {"type": "resample", "audio": "audio", "rate": new}}
    result = run_nodes(tmp_path, nodes, np.sin(2 * np.pi * 2500 * clock(0.2, old)), old).samples
    np.testing.assert_allclose(result[400:2800], np.sin(2 * np.pi * 2500 * clock(0.2, new))[400:2800], atol=2e-4)


def test_resampling_does_not_alias(tmp_path):
    nodes = {"out": {"type": "resample", "audio": "audio", "rate": 8000}}
    assert np.abs(run_nodes(tmp_path, nodes, np.sin(2 * np.pi * 4050 * clock(0.2))).samples[100:-100]).max() < 2e-4


@pytest.mark.parametrize(
    ("node", "design"),
    [
        ({"type": "bandpass", "align": 200}, (3, (50, 500), "bandpass")),
        ({"type": "lowpass", "align": 200}, (4, 1000)),
        ({"type": "lowpass", "order": 1, "cutoff": 50, "align": 200}, (1, 50)),
    ],
)
def test_filters_are_scipys_without_their_delay(tmp_path, node, design):
    noise = np.r_[0, np.random.default_rng(0).standard_normal(4000)]
    _, (delay,) = signal.group_delay(signal.butter(*design, fs=RATE), [200], fs=RATE)
    expected = signal.sosfilt(signal.butter(*design, fs=RATE, output="sos"), noise)[round(delay) :]
    result = run_nodes(tmp_path, {"out": {**node, "audio": "audio"}}, noise).samples
    np.testing.assert_allclose(result[: len(expected)], expected, atol=1e-5)


def test_an_offset_does_not_ring(tmp_path):
    assert (
        np.abs(run_nodes(tmp_path, {"out": {"type": "bandpass", "audio": "audio"}}, np.full(999, 0.5)).samples).max()
        < 1e-9
    )

"""`guarded` around bundled graphs, bare nodes and a user's function, in each kind of sound that it guards against."""

import numpy as np
import pytest
from scipy import signal
from support import RATE, cents, clock, inner, run_nodes, steady

import pitchgraph
from pitchgraph.engine import registry
from pitchgraph.engine.loading import load_plan

seeds = pytest.mark.parametrize("seed", range(4))
REST = np.zeros(RATE * 3 // 4)


@pytest.fixture(autouse=True)
def _own_estimator(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})

    @pitchgraph.extend.estimator("own", window=0.06, threshold=0.8)
    def own(frames, rate, fmin, fmax):
        half, lags = frames.shape[1] // 2, np.arange(int(rate / fmax), int(rate / fmin) + 1)
        errors = np.stack([((frames[:, :half] - frames[:, lag : lag + half]) ** 2).sum(axis=1) for lag in lags], 1)
        fit = 1 - errors / ((frames**2).sum(axis=1, keepdims=True) + 1e-20)
        best = (fit - 0.03 * np.log2(lags)).argmax(axis=1)
        return rate / lags[best], fit[np.arange(len(fit)), best]


def guarded(estimator, **settings):
    return {"pitch": {"type": "guarded", "audio": "audio", "estimator": estimator, **settings}}


def at_level(audio, db):
    return audio / audio.std() * 10 ** (db / 20)


def check_voice_alone(folder, estimator, rng, background):
    f0 = rng.uniform(130, 300)
    audio = np.r_[REST, at_level(steady(f0), -20), REST] + background + rng.normal(0, 1e-4, len(background))
    track = run_nodes(folder, guarded(estimator, fmax=500), audio)
    assert np.mean(np.abs(cents(track.f0[80:170], f0)) < 50) > 0.97
    assert np.r_[track.voiced[40:70], track.voiced[182:]].mean() < 0.05  # The guards need 0.4 s to switch in.


# Not shrp: it can read hum 1% sharp, which the gate takes for a note.
@pytest.mark.parametrize("estimator", ["tpta", "yin", "own"])
@seeds
def test_hum_is_unvoiced_even_under_a_fricative(tmp_path, estimator, seed):
    rng = np.random.default_rng(seed)
    mains = (50, 60)[seed % 2] * rng.uniform(1, 1.002)
    hum = at_level(steady(mains, 2.5, amplitudes=rng.uniform(0.3, 1, 8) / np.arange(1, 9)), rng.uniform(-50, -38))
    hiss = signal.sosfilt(signal.butter(6, 4000, "high", fs=RATE, output="sos"), rng.standard_normal(len(hum)))
    fricative = at_level(hiss, -26) * (np.abs(clock(2.5) - 2.1) < 0.1)
    check_voice_alone(tmp_path, estimator, rng, hum + fricative)


# Not the user's estimator: it is so confident of what is left of rumble that the gate takes some of it for a note.
@pytest.mark.parametrize("estimator", ["tpta", "yin", "shrp"])
@seeds
def test_rumble_neither_hides_a_voice_nor_is_voiced(tmp_path, estimator, seed):
    rng = np.random.default_rng(seed)
    low_pass = signal.butter(4, rng.uniform(10, 35), fs=RATE, output="sos")
    rumble = signal.sosfilt(low_pass, rng.standard_normal(RATE * 5 // 2))
    check_voice_alone(tmp_path, estimator, rng, at_level(rumble, rng.uniform(-20, -10)))


@pytest.mark.parametrize("estimator", ["tpta", "yin", "own", {"graph": "shrp"}], ids=str)
@pytest.mark.parametrize("f0", [70, 660, 1200])
@pytest.mark.filterwarnings("ignore:.*much of the sound")
def test_a_pitch_outside_the_range_is_unvoiced(tmp_path, estimator, f0):
    track = run_nodes(tmp_path, guarded(estimator, fmin=100, fmax=400), steady(f0, amplitudes=(1, 0.8, 0.5, 0.3)))
    assert not inner(track, 0.3).voiced.any()


def test_clean_notes_are_left_as_they_are_however_quiet(tmp_path):
    audio = np.r_[steady(220), steady(82.4) / 100, steady(440) / 300]
    bare = run_nodes(tmp_path, {"pitch": {"type": "yin", "audio": "audio"}}, audio)
    assert bare.voiced.mean() > 0.95
    assert np.mean(run_nodes(tmp_path, guarded("yin"), audio).f0 == bare.f0) > 0.99


@pytest.mark.parametrize(
    "node",
    [
        guarded("tpta", fmin=28, fmax=900),
        guarded({"type": "tpta", "fmin": 28}, fmin=70, fmax=900),
        guarded({"type": "tpta", "search.fmin": 28, "search.fmax": 900}),
        guarded({"type": "guarded", "fmin": 28}, fmax=900),
    ],
)
def test_the_guards_follow_the_range_wherever_it_is_set(tmp_path, node):
    graph = {"version": 1, "nodes": {"audio": {"type": "audio_in"}, **node}, "result": "pitch"}
    steps = load_plan(graph).steps
    assert (steps["pitch/clean"].params.fmin, steps["pitch/band"].params.cutoff) == (28, 900)
    assert np.abs(cents(inner(run_nodes(tmp_path, node, steady(41.2)), 0.3).f0, 41.2)).max() < 20


def test_an_estimator_keeps_its_own_range_and_hop_unless_they_are_given(tmp_path):
    assert run_nodes(tmp_path, guarded("live"), steady(900)).time[1] == 0.002
    assert run_nodes(tmp_path, guarded("live", hop=0.02), steady(900)).time[1] == 0.02

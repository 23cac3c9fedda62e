"""The warning about a pitch outside fmin..fmax."""

import re
import warnings

import numpy as np
import pytest
from scipy import signal
from support import RATE, cents, clock, harmonic, run_nodes, steady, vibrato

import pitchgraph
from pitchgraph.engine.node import SearchedRange
from pitchgraph.nodes.toolkit.range_watch import RangeWatcher

HUM = (1, 0.5, 0.6, 0.2, 0.3)


def messages(audio, rate=RATE, fmin=50, fmax=1100, reach=(10, 8000), block=2**16):
    watcher = RangeWatcher(rate, "take", [SearchedRange("audio", fmin, fmax, reach)])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for at in range(0, len(audio), block):
            watcher.hear(audio[at : at + block].astype(np.float32))
        watcher.finish()
    return [str(warning.message) for warning in caught]


def noisy(audio, snr_db, seed=0):
    return audio + np.random.default_rng(seed).normal(0, audio.std() * 10 ** (-snr_db / 20), len(audio))


@pytest.mark.parametrize("rate", [16000, 44100, 96000])
@pytest.mark.parametrize("amplitudes", [(1,), (1, 0.5, 0.33, 0.25, 0.2), (0.3, 1, 0.4, 0.2), (1, 0, 0.3, 0, 0.2)])
def test_one_warning_names_a_setting_that_holds_the_pitch(rate, amplitudes):
    for f0 in (27.5, 31, 41.2, 47, 1150, 1319, 2093, 3136, 4186):
        # The filter against rumble weakens a sine this low, and it has no harmonics that would stand above the noise.
        snr_db = 25 if len(amplitudes) == 1 and f0 < 35 else 20
        (message,) = messages(noisy(steady(f0, 1, rate, amplitudes=amplitudes), snr_db), rate)
        name, value = re.search(r"set (\w+)=(\d+)", message).groups()
        assert name == ("fmin" if f0 < 50 else "fmax")
        assert 100 < cents(float(value), f0) * (-1 if f0 < 50 else 1) < 500


@pytest.mark.parametrize("centre", [85, 120, 700])
def test_a_quiet_moving_voice_outside_a_narrow_range(centre):
    assert len(messages(noisy(harmonic(vibrato(clock(2), centre, 50)) / 300, 15), fmin=150, fmax=500)) == 1


def test_a_pitch_beyond_a_model_names_another_graph():
    assert "use the graph yin" in messages(steady(3000), fmax=2000, reach=(40, 2100))[0]
    assert "set fmax=2100" in messages(steady(2000), reach=(40, 2100))[0]


def test_the_block_size_changes_nothing():
    audio = np.r_[steady(300, 3), harmonic(1300 * 2 ** (clock(8) / 8))]
    (expected,) = messages(audio)
    assert [messages(audio, block=block) for block in (37, 128, 4099)] == [[expected]] * 3


@pytest.mark.parametrize("seed", range(6))
def test_sound_in_the_range_gives_no_warning(seed):
    rng = np.random.default_rng(seed)
    voice = harmonic(vibrato(clock(5), rng.uniform(110, 450), 60) * (clock(5) % 2 > 1))
    noise = rng.standard_normal(len(voice))
    rumble = signal.sosfilt(signal.butter(4, rng.uniform(20, 60), fs=RATE, output="sos"), noise)
    sounds = {
        "noise": noise,
        "hiss": signal.sosfilt(signal.butter(2, [3000, 4000], "bandpass", fs=RATE, output="sos"), noise),
        "rumble": voice + 0.3 * rumble / rumble.std(),
        "steady rumble": voice + 3 * steady(rng.uniform(20, 45), 5, amplitudes=(1,)),
        "hum": voice + steady(rng.choice([50, 60]), 5, amplitudes=HUM) / 5,
        "hum alone": steady(rng.choice([50, 60]), 5, amplitudes=HUM) / 20,
        "whine": voice + steady(rng.uniform(1500, 4000), 5, amplitudes=(1,)) / 30,
        "strong second harmonic": steady(rng.uniform(300, 490), amplitudes=(0.06, 1, 0.05)),
        "strong fifth harmonic": steady(rng.uniform(150, 490), amplitudes=(0.05, 0, 0.05, 0.1, 1, 0.1)),
        "missing fundamental": steady(rng.uniform(300, 490), amplitudes=(0, 0, 1, 1, 1)),
        "chord": sum(steady(f0 * 2 ** (seed / 12), amplitudes=(1, 0.5, 0.3)) for f0 in (160, 200, 240)),
        "edges": np.r_[steady(75), steady(500)],
    }
    assert [name for name, sound in sounds.items() if messages(noisy(sound, 50), fmin=75, fmax=500)] == []


def test_estimators_on_one_input_share_one_range_and_one_warning(tmp_path):
    nodes = {
        "low": {"type": "yin", "audio": "audio", "fmax": 400},
        "high": {"type": "yin", "audio": "audio", "fmin": 300, "fmax": 900},
        "both": {"type": "fuse", "first": "low", "second": "high"},
        "fine": {"type": "refine", "audio": "audio", "pitch": "both", "estimator": {"type": "yin", "fmax": 3000}},
    }
    with warnings.catch_warnings(action="error", category=pitchgraph.PitchgraphWarning):
        run_nodes(tmp_path, nodes, steady(700))
    with pytest.warns(pitchgraph.PitchgraphWarning, match=r"above fmax \(900 Hz\)") as caught:
        run_nodes(tmp_path, nodes, steady(1319, 3))
    assert len(caught) == 1

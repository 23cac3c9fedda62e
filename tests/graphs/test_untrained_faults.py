"""Kinds of sound that mislead an estimator without trained weights, over seeded pitches, levels and sample rates."""

import numpy as np
import pytest
from scipy import signal
from support import RATE, cents, clock, harmonic, inner, run_nodes, steady, vibrato

import pitchgraph

graphs = pytest.mark.parametrize("graph", ["live", "yin"])


@pytest.fixture(params=range(6))
def rng(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def rate(rng):
    return int(rng.choice([16000, 22050, 44100]))


def at_level(audio, db):
    return audio / audio.std() * 10 ** (db / 20)


def track(graph, audio, rate, noise_db=-80, **settings):
    noise = np.random.default_rng(0).normal(0, 10 ** (noise_db / 20), len(audio))
    return pitchgraph.track(audio + noise, rate, graph=graph, **settings)


def between(result, start, stop):
    return result[(result.time >= start) & (result.time <= stop)]


def share_at(result, f0):
    return np.mean(np.abs(cents(result.f0, f0)) < 50)


def hum(rng, seconds, rate, db):
    frequency = rng.choice([50, 60]) * rng.uniform(0.997, 1.003)
    return at_level(steady(frequency, seconds, rate, amplitudes=rng.uniform(0.3, 1, 6) / np.arange(1, 7)), db)


def dying(f0, seconds, rate, partials):
    """`partials` gives each harmonic's amplitude and time constant."""
    time = clock(seconds, rate)
    return sum(
        a * np.exp(-time / tau) * np.sin(2 * np.pi * h * f0 * time + h) for h, (a, tau) in enumerate(partials, 1)
    )


@graphs
def test_rumble_neither_hides_a_voice_nor_is_voiced(graph, rng, rate):
    f0, corner, rest = rng.uniform(90, 400), rng.uniform(10, 35), np.zeros(rate * 3 // 4)
    voice = np.r_[rest, at_level(steady(f0, 1, rate), -30), rest]
    random = signal.sosfilt(signal.butter(4, corner, fs=rate, output="sos"), rng.standard_normal(len(voice)))
    for rumble in (random, np.sin(2 * np.pi * corner * clock(3, rate))[: len(voice)]):
        result = track(graph, voice + at_level(rumble, rng.uniform(-30, -12)), rate)
        assert share_at(between(result, 0.8, 1.7), f0) > 0.97
        assert between(result, 1.85, 2.5).voiced.mean() < 0.1


@graphs
def test_hum_in_pauses_is_unvoiced(graph, rng, rate):
    f0, level = rng.uniform(90, 400), rng.uniform(-40, -10)
    phrase = at_level(steady(f0, 0.5, rate), level)
    voice = np.r_[phrase, 0 * phrase, phrase, np.zeros(2 * rate)]
    audio = voice + hum(rng, 3.5, rate, level - rng.uniform(15, 40))
    result = track(graph, audio, rate, level - 65, fmin=rng.choice([40, 50, 75]))
    assert share_at(between(result, 1.05, 1.45), f0) == 1
    assert between(result, 0.6, 0.95).voiced.mean() + between(result, 1.6, 3.5).voiced.mean() < 0.05


@graphs
@pytest.mark.parametrize("f0", [49, 50, 60, 61.7])
def test_a_bass_note_is_not_taken_for_hum(graph, f0):
    audio = dying(f0, 2, RATE, [(0.3, 0.5), (0.2, 0.4), (0.1, 0.3)])
    assert share_at(inner(track(graph, audio, RATE, fmin=40)), f0) == 1


@graphs
def test_a_note_that_dies_into_hum_keeps_its_pitch_or_is_unvoiced(graph, rng, rate):
    f0 = rng.uniform(140, 700)
    note = dying(f0, 3.5, rate, [(0.2 / h, 0.6 / h**0.5) for h in range(1, 7)])
    result = track(graph, note + hum(rng, 3.5, rate, rng.uniform(-55, -45)), rate)
    assert share_at(between(result, 0.1, 1.3), f0) == 1
    assert result.voiced.mean() - share_at(result, f0) < 0.05


@graphs
def test_a_fundamental_that_fades_first_keeps_its_octave(graph, rng, rate):
    f0, tau = rng.uniform(80, 500), rng.uniform(0.2, 0.5)
    audio = dying(f0, 6 * tau, rate, [(0.2, tau), (0.15, 3 * tau), (0.06, tau)])
    assert share_at(inner(track(graph, audio, rate)), f0) == 1


@graphs
@pytest.mark.parametrize("ratio", [0.5, 2, 3])
@pytest.mark.parametrize("crossfade", [0.001, 0.06])
def test_a_true_leap_in_a_diminuendo_is_followed(graph, ratio, crossfade):
    later = np.clip((clock(1.2) - 0.7) / crossfade, 0, 1)
    audio = ((1 - later) * steady(220, 1.2) + later * steady(220 * ratio, 1.2)) * 10 ** (-12 * clock(1.2) / 20)
    assert share_at(between(track(graph, audio, RATE), 0.8, 1.15), 220 * ratio) == 1


@graphs
def test_a_clean_quiet_voice_after_a_loud_one_is_voiced(graph, rng, rate):
    f0, level = rng.choice([100, 120, rng.uniform(80, 500)]), rng.uniform(-70, -45)
    parts = (
        at_level(steady(220, 0.5, rate), -12),
        np.zeros(rng.choice([0, rate // 4])),
        at_level(steady(f0, 1, rate), level),
    )
    result = track(graph, np.concatenate(parts), rate, level - 30)
    assert share_at(between(result, 0.9, 1.45), f0) == 1


@pytest.mark.parametrize("graph", ["live", "yin", "default"])
@pytest.mark.parametrize(("scale", "size"), [(0.1, 40), (1, -1e9), (32767, 1e8)])
def test_one_absurd_sample_mutes_nothing(graph, scale, size):
    audio = scale * steady(220, 0.8)
    audio[3000] = size
    with pytest.warns(pitchgraph.PitchgraphWarning, match="absurdly large"):
        assert share_at(inner(pitchgraph.track(audio, RATE, graph=graph)), 220) == 1


@pytest.mark.parametrize("graph", ["live", "yin", "yin-refined", "yin-variation"])
@pytest.mark.parametrize("f0", [33, 44, 1150, 1319, 2093, 4186])
def test_a_pitch_outside_the_range_is_unvoiced_with_one_warning(graph, f0):
    with pytest.warns(pitchgraph.PitchgraphWarning, match="set fmin" if f0 < 50 else "set fmax") as caught:
        result = track(graph, steady(f0, 0.7, 44100, amplitudes=(0.6, 1, 0.3, 0.2)), 44100)
    assert len(caught) == 1
    # A low note's second harmonic shows for a few frames, while the rumble filter fades in.
    assert between(result, 0.12, 0.65).voiced.mean() <= 0.1 * (f0 < 40)


@pytest.mark.parametrize("first", ["default", "yin"])
@pytest.mark.parametrize("amplitudes", [(1, 0.2), (1, 0.5, 0.33, 0.25, 0.2)])
@pytest.mark.parametrize("snr_db", [20, 10])
def test_refine_does_not_make_a_good_track_worse_in_noise(tmp_path, first, amplitudes, snr_db):
    nodes = {
        "first": {"graph": first, "audio": "audio"},
        "fine": {"type": "refine", "audio": "audio", "pitch": "first"},
    }
    errors = []
    for centre in (130, 330):
        audio = harmonic(vibrato(clock(1.5), centre, 50), amplitudes=amplitudes)
        audio += np.random.default_rng(centre).normal(0, audio.std() * 10 ** (-snr_db / 20), len(audio))
        tracks = (inner(run_nodes(tmp_path, nodes, audio, result=result)) for result in nodes)
        errors.append([np.abs(cents(t.f0, vibrato(t.time, centre, 50))).mean() for t in tracks])
    before, after = np.mean(errors, axis=0)
    assert after < 1.1 * before


@graphs
def test_all_these_faults_together_give_one_result_at_any_block_size(graph):
    rng = np.random.default_rng(0)
    audio = np.r_[dying(200, 1.5, RATE, [(0.2, 0.2), (0.2, 0.3)]), steady(1400, 0.3), steady(300, 0.7) / 30]
    audio += hum(rng, 2.5, RATE, -55) + 0.2 * np.sin(2 * np.pi * 20 * clock(2.5)) * (clock(2.5) > 1.7)
    results = []
    for block in (len(audio), 333):
        stream = pitchgraph.load(graph).open(RATE)
        parts = [stream.push(audio[at : at + block]) for at in range(0, len(audio), block)]
        results.append(pitchgraph.Track.join([*parts, stream.flush()]).f0)
    np.testing.assert_allclose(*results, rtol=5e-6)


@pytest.mark.parametrize(
    ("graph", "setting"), [("live", "pitch.voiced_above"), ("yin", "loud.floor_db"), ("yin", "raw.voiced_above")]
)
def test_a_voicing_threshold_changes_while_the_graph_runs(graph, setting):
    audio = steady(220, 0.4) + np.random.default_rng(0).normal(0, 0.06, 6400)
    stream = pitchgraph.load(graph).open(RATE)
    assert stream.push(audio).voiced[15:].all()
    stream.push(np.zeros(4000))
    stream.set(setting, 0 if setting.endswith("db") else 1)
    assert stream.push(audio).voiced.mean() < 0.2

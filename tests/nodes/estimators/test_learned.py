"""The shipped models, on signals whose pitch is known."""

import subprocess
import sys

import numpy as np
import pytest
from support import RATE, cents, clock, harmonic, inner, run_nodes, steady, vibrato

import pitchgraph
from pitchgraph.errors import GraphError, PitchgraphWarning

TIME = clock(2)
SUNG = harmonic(vibrato(TIME))
NOISE = np.random.default_rng(0).standard_normal(len(TIME))
TIMBRES = {
    "sine": (1,),
    "sawtooth": tuple(1 / h for h in range(1, 30)),
    "missing fundamental": (0, 1, 0.7, 0.5, 0.4),
    "strong second harmonic": (0.18, 1, 0.2, 0.1),
    "odd harmonics": (1, 0, 0.33, 0, 0.2),
}


def errors(track, truth):
    track = inner(track)
    return np.abs(cents(track.f0, truth(track.time) if callable(truth) else truth))


@pytest.mark.parametrize("timbre", TIMBRES)
@pytest.mark.parametrize("frequency", [55, 98, 220, 466, 1000])
def test_default_on_steady_tones(frequency, timbre):
    track = pitchgraph.track(steady(frequency, amplitudes=TIMBRES[timbre]), RATE)
    assert errors(track, frequency).max() < 2


@pytest.mark.parametrize("frequency", [45, 1400, 2000])
def test_default_in_a_wider_range(frequency):
    assert errors(pitchgraph.track(steady(frequency), RATE, fmin=45, fmax=2000), frequency).max() < 2


def plucked(random, frequency, seconds=1.5):
    """A stiff string, plucked at a random point, whose upper partials die first."""
    time, point, stiffness = clock(seconds), random.uniform(0.1, 0.3), random.uniform(0, 1e-4)
    orders = np.arange(1, min(30, int(0.45 * RATE / frequency)) + 1)[:, None]
    partials = frequency * orders * np.sqrt((1 + stiffness * orders**2) / (1 + stiffness))
    levels = np.sin(np.pi * orders * point) / orders * np.exp(-time * (1 + 0.15 * orders) / random.uniform(0.7, 2))
    string = (levels * np.sin(2 * np.pi * (partials * time + random.random(orders.shape)))).sum(axis=0)
    return np.r_[np.zeros(RATE // 10), 0.3 * string] + random.normal(0, 3e-4, len(time) + RATE // 10)


@pytest.mark.parametrize("graph", ["default", "stage"])
class TestRealMaterial:
    @pytest.mark.parametrize("key", [21, 23, 28, 33, 38, 43, 57, 72, 88, 98, 103, 108])
    def test_plucked_strings_over_a_pianos_keyboard(self, graph, key):
        frequency = 440 * 2 ** ((key - 69) / 12)
        track = pitchgraph.track(plucked(np.random.default_rng(key), frequency), RATE, graph=graph, fmin=27, fmax=4200)
        assert (errors(track[track.time > 0.15], frequency) < 50).mean() > 0.9

    @pytest.mark.parametrize("frequency", [55, 65.4, 82.4, 98])
    def test_low_strings_in_the_default_range(self, graph, frequency):
        track = pitchgraph.track(plucked(np.random.default_rng(0), frequency), RATE, graph=graph)
        assert (errors(track[track.time > 0.15], frequency) < 50).mean() > 0.9

    @pytest.mark.parametrize("frequency", [55, 65.4, 73.4, 82.4])
    def test_low_strings_that_start_with_the_file(self, graph, frequency):
        sounds = (plucked(np.random.default_rng(seed), frequency)[RATE // 10 :] for seed in range(4))
        assert np.mean([errors(pitchgraph.track(x, RATE, graph=graph), frequency) < 50 for x in sounds]) > 0.9

    @pytest.mark.parametrize("seed", range(4))
    def test_hum_in_a_pause_is_unvoiced(self, graph, seed):
        random = np.random.default_rng(seed)
        hum = steady((50, 60)[seed % 2], 4, amplitudes=random.uniform(0.2, 1, 6) / np.arange(1, 7))
        voice = np.r_[np.zeros(RATE // 2), SUNG[:RATE], np.zeros(RATE), SUNG[: RATE * 3 // 2]]
        audio = voice + hum * SUNG.std() / hum.std() * 10 ** (-random.uniform(18, 35) / 20)
        track = pitchgraph.track(audio + random.normal(0, 1e-4, len(audio)), RATE, graph=graph)
        assert track.voiced[np.abs(track.time - 2) < 0.4].mean() < 0.05
        assert track.voiced[np.abs(track.time - 3.2) < 0.5].all()

    @pytest.mark.parametrize("frequency", [33, 41, 1319, 1760, 2637, 3520])
    def test_a_pitch_outside_the_range_is_unvoiced_with_one_warning(self, graph, frequency):
        with pytest.warns(PitchgraphWarning, match="set fmin" if frequency < 50 else "set fmax") as caught:
            track = pitchgraph.track(steady(frequency, 1, 44100), 44100, graph=graph)
        assert len(caught) == 1
        assert inner(track, 0.15).voiced.mean() < 0.05


def test_stage_is_prompt_and_exact_on_clean_sound():
    assert max(pitchgraph.load("stage").open(rate).latency for rate in (16000, 44100, 48000)) <= 0.04
    assert errors(pitchgraph.track(SUNG, RATE, graph="stage"), vibrato).mean() < 3


def test_stage_holds_in_noise_where_live_does_not():
    noisy = SUNG + 1.5 * SUNG.std() * NOISE
    live, stage = ((errors(pitchgraph.track(noisy, RATE, graph=g), vibrato) < 100).mean() for g in ("live", "stage"))
    assert stage > max(live, 0.9)


@pytest.mark.parametrize("graph", ["default", "rnn"])
class TestBothModels:
    @pytest.mark.parametrize("gain", [1e-4, 1e3])
    def test_level_does_not_matter(self, graph, gain):
        audio = SUNG * (TIME > 0.5) + 0.03 * NOISE
        usual, scaled = (pitchgraph.track(g * audio, RATE, graph=graph) for g in (1, gain))
        assert np.abs(cents(usual.f0, scaled.f0)).max() < 0.1

    @pytest.mark.parametrize("rate", [8000, 44100])
    @pytest.mark.parametrize("kind", ["zeros", "offset", "click", "one bit", "white"])
    def test_no_pitch(self, graph, rate, kind):
        noise = np.random.default_rng(1).standard_normal(2 * rate)
        audio = {"zeros": 0 * noise, "offset": 0 * noise + 0.4, "click": 1.0 * (np.arange(2 * rate) == rate)}
        audio |= {"one bit": np.sign(noise) * (np.abs(noise) > 1) / 32768, "white": 0.1 * noise}
        assert pitchgraph.track(audio[kind], rate, graph=graph).voiced.mean() <= 0.01 * (kind in ("one bit", "white"))

    @pytest.mark.parametrize("spoil", [lambda x: x + x.std() * NOISE, lambda x: x.clip(-0.03, 0.03), lambda x: x + 0.5])
    def test_noise_clipping_and_offset(self, graph, spoil):
        assert np.percentile(errors(pitchgraph.track(spoil(SUNG), RATE, graph=graph), vibrato), 90) < 50

    def test_a_long_note_stays_voiced(self, graph):
        assert errors(pitchgraph.track(steady(196, 20, 8000), 8000, graph=graph), 196).max() < 40

    def test_note_changes_are_on_time(self, graph):
        notes = np.array([150, 200, 170, 255, 190, 140, 210, 160])
        track = pitchgraph.track(harmonic(np.repeat(notes, round(0.253 * RATE))), RATE, graph=graph, hop=0.002)
        lateness = []
        for number in range(1, len(notes)):
            near = track[np.abs(track.time - 0.253 * number) < 0.05]
            old = np.abs(cents(near.guess, notes[number - 1])) < np.abs(cents(near.guess, notes[number]))
            lateness.append(0.002 * (old.sum() - len(old) / 2))
        assert abs(np.mean(lateness)) < 0.004

    def test_a_range_beyond_the_model(self, graph):
        with pytest.warns(PitchgraphWarning, match="the model covers"):
            assert errors(pitchgraph.track(steady(200), RATE, graph=graph, fmax=5000), 200).max() < 40
        with pytest.raises(GraphError, match="the model covers"):
            pitchgraph.track(steady(200), RATE, graph=graph, fmin=4600, fmax=5000)


def test_default_is_exact_and_prompt():
    assert errors(pitchgraph.track(SUNG, RATE), vibrato).mean() < 0.15
    assert max(pitchgraph.load("default", hop=hop).open(44100).latency for hop in (0.002, 0.01)) <= 0.176


def test_a_tone_above_fmax_is_not_read_an_octave_down():
    assert pitchgraph.track(steady(700), RATE, fmax=500).voiced.mean() < 0.1


def test_the_two_readouts_agree(tmp_path):
    for readout in "fit", "autocorrelation":
        track = run_nodes(tmp_path, {"pitch": {"type": "rnn", "audio": "audio", "readout": readout}}, SUNG)
        assert np.median(errors(track, vibrato)) < 20


def test_refinement_helps_the_rnn():
    plain, refined = (errors(pitchgraph.track(SUNG, RATE, graph=g), vibrato).mean() for g in ("rnn", "rnn-refined"))
    assert refined < plain


def test_melody_follows_the_voice_over_chords():
    def tune(time):
        return vibrato(time, np.where(time < 1, 330, 392), extent=50)

    chord = sum(steady(frequency, 2, amplitudes=(1, 0.4, 0.2)) for frequency in (98, 147, 196, 247))
    mixture = harmonic(tune(TIME)) + 0.4 * chord
    plain, refined = (errors(pitchgraph.track(mixture, RATE, graph=g), tune) for g in ("melody", "melody-refined"))
    assert (plain < 50).mean() > 0.95
    assert np.median(refined) < np.median(plain)


def test_melody_follows_a_clear_leap_of_two_octaves():
    track = pitchgraph.track(np.r_[steady(150, 2), steady(600)], RATE, graph="melody")
    assert errors(track[track.time > 2], 600).max() < 50


def test_melody_select_prices_only_what_lies_outside_the_register(tmp_path):
    audio, net = np.r_[steady(200, 2), steady(240, 0.3), steady(800, 0.3)], {"type": "salience", "audio": "audio"}
    select = {"type": "melody_select", "candidates": "net.candidates", "lookahead": 0, "max_cost": 2}
    before = run_nodes(tmp_path, {"net": net}, audio, result="net.candidates")
    added = (run_nodes(tmp_path, {"net": net, "lead": select}, audio).cost - before.cost)[:, 0]
    assert not added[10:225].any()
    assert added[235:255] == pytest.approx(1.8, abs=0.2)


def test_tracking_does_not_import_torch():
    code = "import sys, numpy, pitchgraph\nfor g in 'rnn', 'default': pitchgraph.track(numpy.ones(99), 8000, graph=g)"
    subprocess.run([sys.executable, "-c", f"{code}\nassert 'torch' not in sys.modules"], check=True)

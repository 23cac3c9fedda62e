import numpy as np
import pytest
from coding_support import snr
from scipy import signal
from support import RATE, cents, clock, harmonic, inner, run_nodes, steady, vibrato, write_track

import pitchgraph

ANALYSIS = {"graph": "harmonic-analysis", "audio": "audio", "estimator": "yin-refined"}


def along(folder, f0, seconds=1):
    """Analysis along the true contour, a function of time."""
    time = np.arange(round(200 * seconds) + 1) / 200
    path = write_track(folder / "f0.txt", time, f0(time))
    return {
        "pitch": {"type": "track_in", "path": path, "hop": 0.005, "fmin": 80},
        "frames": {"type": "harmonic_analysis", "audio": "audio", "pitch": "pitch"},
    }


def rebuilt(folder, audio, rate=RATE, analysis=None, **synthesis):
    nodes = {
        "frames": ANALYSIS | (analysis or {}),
        "sound": {"graph": "harmonic-synthesis", "harmonics": "frames", **synthesis},
    }
    return run_nodes(folder, nodes, audio, rate).samples


def test_amplitude_and_phase_are_those_of_the_tone(tmp_path):
    time = clock(1)
    cycles = 150 * (2**time - 1) / np.log(2)
    amplitudes, phases, orders = np.array([0.3, 0, 0.1, 0.02]), np.array([1, 0, -2, 0.5]), np.arange(1, 5)
    tone = amplitudes @ np.cos(2 * np.pi * orders[:, None] * cycles + phases[:, None])
    frames = run_nodes(tmp_path, along(tmp_path, lambda t: 150 * 2**t), tone)[:-1]
    expected = amplitudes * np.exp(1j * (2 * np.pi * orders * cycles[::80, None] + phases))
    np.testing.assert_allclose((frames.amplitude * np.exp(1j * frames.phase))[:, :4], expected, atol=2e-4)
    assert frames.amplitude[:, 4:].max() < 2e-4


@pytest.mark.parametrize(("rate", "centre"), [(8000, 110), (16000, 100), (16000, 390), (22050, 240), (44100, 170)])
def test_round_trip_with_estimated_pitch_to_the_last_sample(tmp_path, rate, centre):
    tone = harmonic(vibrato(clock(1.003, rate), centre, 140, 6.5), rate)
    assert snr(tone, rebuilt(tmp_path, tone, rate)) > 40


def test_harmonic_part_and_residual_add_up_and_the_decoder_agrees(tmp_path):
    audio = harmonic(vibrato(clock(1))) + np.random.default_rng(0).normal(0, 0.01, RATE)
    nodes = along(tmp_path, vibrato) | {"sound": {"type": "harmonic_synthesis", "harmonics": "frames"}}
    ports = ("frames.harmonic", "frames.residual", "sound.harmonic")
    part, residual, decoded = (run_nodes(tmp_path, nodes, audio, result=port).samples for port in ports)
    np.testing.assert_allclose(part + residual, audio, atol=1e-6)
    np.testing.assert_array_equal(part, decoded)
    assert 0.005 < residual.std() < 0.01


@pytest.mark.parametrize("offset", [0, 0.3])
def test_noise_keeps_its_spectrum_and_its_timing(tmp_path, offset):
    noise = signal.lfilter([1], [1, -0.7], np.random.default_rng(1).normal(0, 0.03, 3 * RATE)) * (clock(3) < 2.5)
    nodes = along(tmp_path, np.zeros_like, 3) | {"sound": {"type": "harmonic_synthesis", "harmonics": "frames"}}
    sound = run_nodes(tmp_path, nodes, noise + offset).samples
    ours, theirs = (signal.welch(x, nperseg=32)[1] for x in (sound, noise))
    assert np.abs(10 * np.log10(ours / theirs)[1:]).max() < 1
    assert np.abs(sound[round(2.52 * RATE) :]).max() < 1e-6


def test_a_tone_cut_off_loudly_gets_no_burst_of_noise(tmp_path):
    tone = steady(380, 0.5)
    tone[-1] += 0.2
    assert np.abs(rebuilt(tmp_path, tone) - rebuilt(tmp_path, tone, noise_gain=0)).max() < 0.003


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"transpose": 7}, lambda t: vibrato(t, 200 * 2 ** (7 / 12), 60)),
        ({"transpose": -5, "vibrato": 2}, lambda t: vibrato(t, 200 * 2 ** (-5 / 12), 120)),
        ({"vibrato": 0}, lambda t: 200 + 0 * t),
        ({"flatten": 1, "retune.level": 150}, lambda t: 150 + 0 * t),
    ],
)
def test_retuned_sound_has_the_wanted_pitch_and_the_same_level(tmp_path, settings, expected):
    tone = harmonic(vibrato(clock(1), 200, 60))
    sound = rebuilt(tmp_path, tone, **settings)
    track = inner(pitchgraph.track(sound, RATE, graph="yin-refined"))
    assert np.abs(cents(track.f0, expected(track.time))).max() < 4
    assert sound.std() == pytest.approx(tone.std(), rel=0.02)


def test_removing_vibrato_keeps_the_melody_and_flattening_does_not(tmp_path):
    def sung(time):
        return vibrato(time, np.where(time < 1, 200, 225), 40)

    def contour(**settings):
        nodes = along(tmp_path, sung, 2) | {"new": {"type": "retune", "harmonics": "frames", **settings}}
        return run_nodes(tmp_path, nodes, harmonic(sung(clock(2)))).f0

    left = np.abs(cents(contour(vibrato=0), np.where(np.arange(401) < 200, 200, 225)))
    assert left.max() < 21  # within a cycle of the step, half of the swing may be taken for melody
    assert np.delete(left, range(167, 234)).max() < 1
    assert np.ptp(flat := contour(flatten=1)) < 1e-6
    assert abs(cents(flat[0], 200)) < 15


def test_formants_stay_when_asked(tmp_path):
    tone = steady(150, amplitudes=np.exp(-(((np.arange(1, 20) * 150 - 1200) / 300) ** 2)))
    for keep, peak in ((True, 1200), (False, 1600)):
        sound = rebuilt(tmp_path, tone, transpose=12 * float(np.log2(4 / 3)), **{"retune.keep_formants": keep})
        assert np.abs(np.fft.rfft(sound)).argmax() == peak


def test_harmonics_moved_past_half_the_rate_are_dropped(tmp_path):
    sound = rebuilt(tmp_path, steady(700, amplitudes=[1] * 8), transpose=12, noise_gain=0)
    power = np.abs(np.fft.rfft(sound * np.hanning(RATE))) ** 2
    assert sum(power[f - 5 : f + 6].sum() for f in range(1400, 8000, 1400)) > 0.999 * power.sum()


def test_quantiser_keeps_its_bounds_and_its_indices_are_enough_to_decode():
    tone, step = harmonic(vibrato(clock(0.5))) * (clock(0.5) > 0.1), 0.004
    exact, coded = (pitchgraph.load("harmonic-analysis", estimator="yin", step=s).run(tone, RATE) for s in (0, step))
    wanted, got = (frames.amplitude * np.exp(1j * frames.phase) for frames in (exact, coded))
    assert np.abs(wanted - got).max() <= step / np.sqrt(2)
    assert np.abs(cents(coded.f0, exact.f0)).max() <= 2

    levels, last, last_f0 = np.cumsum(coded.f0_indices), 0, 0
    for f0, indices, expected in zip(2 ** (levels / 300) * (levels > 0), coded.indices, got, strict=True):
        orders = np.arange(1, len(expected) + 1)
        kept = 0.97 * (abs(cents(f0, last_f0)) < 300) * (orders * f0 <= RATE / 2)
        last = kept * last * np.exp(1j * np.pi * orders * (f0 + last_f0) * 0.005)
        last, last_f0 = last + step * (indices[::2] + 1j * indices[1::2]), f0
        np.testing.assert_allclose(last, expected, atol=1e-6)
    bands = np.cumsum(coded.noise_indices, axis=0)
    np.testing.assert_allclose(0.1 * step * 10 ** (6 * bands / 20) * (bands > 0), coded.noise, rtol=1e-6)


def test_ends_are_mended_only_where_the_tone_goes_on(tmp_path):
    time = np.arange(201) / 200
    damaged = np.select([time < 0.03, time > 0.965], [0, 260], vibrato(time))
    nodes = {
        "pitch": {"type": "track_in", "path": write_track(tmp_path / "f0.txt", time, damaged), "hop": 0.005},
        "ends": {"type": "fit_ends", "audio": "audio", "pitch": "pitch"},
    }
    tone = harmonic(vibrato(clock(1)))
    assert np.abs(cents(run_nodes(tmp_path, nodes, tone).f0, vibrato(time))).max() < 8
    assert not run_nodes(tmp_path, nodes, tone * (clock(1) > 0.03)).voiced[:5].any()


@pytest.mark.parametrize("speed", [0.6, 1.7])
def test_speed_changes_the_length_and_leaves_the_pitch(tmp_path, speed):
    tone = harmonic(vibrato(clock(1), 200, 60, 3))
    sound = rebuilt(tmp_path, tone, speed=speed)
    track = inner(pitchgraph.track(sound, RATE, graph="yin-refined"))
    assert len(sound) == np.ceil(RATE / speed)
    assert np.abs(cents(track.f0, vibrato(speed * track.time, 200, 60, 3))).max() < 4
    assert sound.std() == pytest.approx(tone.std(), rel=0.02)


def test_a_given_track_is_followed_where_it_is_voiced(tmp_path):
    time = np.arange(71) / 100
    path = write_track(tmp_path / "tune.txt", time, 250 * 2**time * (time > 0.3))
    track = pitchgraph.track(rebuilt(tmp_path, steady(200), follow=path), RATE, graph="yin-refined")
    np.testing.assert_allclose(track.f0[[15, 45, 60, 85]], [200, 250 * 2**0.45, 250 * 2**0.6, 200], rtol=0.003)


@pytest.mark.parametrize(("key", "note"), [("C", 220), ("F#", 220 * 2 ** (1 / 12))])
def test_a_scale_moves_the_melody_and_keeps_the_vibrato(tmp_path, key, note):
    sound = rebuilt(tmp_path, harmonic(vibrato(clock(1), 228, 70)), scale="major", key=key)
    track = inner(pitchgraph.track(sound, RATE, graph="yin-refined"))
    assert np.abs(cents(track.f0, vibrato(track.time, note, 70))).max() < 6


def test_corrected_noise_follows_the_spectrogram_more_closely(tmp_path):
    noise = np.random.default_rng(1).normal(0, 0.03, RATE)

    def error_db(passes):
        nodes = along(tmp_path, np.zeros_like) | {"sound": {"type": "harmonic_synthesis", "harmonics": "frames"}}
        nodes["frames"] |= {"bands": 64, "noise_passes": passes}
        ours, theirs = (
            signal.spectrogram(x, window="hann", nperseg=320)[2]
            for x in (run_nodes(tmp_path, nodes, noise).samples, noise)
        )
        return np.abs(10 * np.log10(ours / theirs))[2:20].mean()

    assert error_db(4) < 0.75 * error_db(0)

"""The faults that users of other pitch tools report, over every bundled tracking graph."""

import io

import numpy as np
import pytest
import soundfile
from support import RATE, cents, clock, harmonic, inner, steady, tracking_graphs, vibrato, write_graph

import pitchgraph
from pitchgraph.cli.run import run as run_command

pytestmark = pytest.mark.parametrize("graph", tracking_graphs())


def track(graph, audio, rate=RATE, **settings):
    return pitchgraph.track(audio, rate, graph=graph, **settings)


def assert_pitch(result, expected, tolerance=15):
    result = inner(result, 0.2)
    assert result.voiced.all()
    assert np.abs(cents(result.f0, expected)).max() < tolerance


def test_what_has_no_pitch_is_unvoiced(graph):
    click = np.zeros(RATE)
    click[RATE // 2] = 1
    dither = np.random.default_rng(0).integers(-1, 2, 2 * RATE).astype(np.int16)
    for name, audio in {"zeros": np.zeros(RATE), "dc": np.full(RATE, 0.3), "click": click, "dither": dither}.items():
        for rate in (RATE, 22050):
            result = track(graph, audio, rate)
            assert not result.voiced.any(), name
            assert np.isfinite(result.confidence).all()


def test_no_pitch_in_a_pause(graph):
    result = track(graph, np.concatenate([steady(220, 0.5), np.zeros(RATE // 2), steady(220, 0.5)]))
    assert not result.voiced[(result.time > 0.55) & (result.time < 0.95)].any()
    assert result.voiced[(np.abs(result.time - 0.25) < 0.15) | (np.abs(result.time - 1.25) < 0.15)].all()


def test_frame_count(graph):
    for count in (0, 1, 100, 159, 160, 161, 319, 320, 321, 639, 640, 641, 1023, 1024, 1025):
        assert len(track(graph, steady(220)[:count], hop=0.01)) == (count // 160 + 1 if count else 0)


def test_sample_types_and_levels(graph):
    tone = steady(220)
    frozen = tone.copy()
    frozen.flags.writeable = False
    expected = inner(track(graph, tone), 0.2).f0
    forms = [(tone * 32767).astype(np.int16), (tone * 2**31).astype(">i4"), tone.astype(np.float32), tone * 32767]
    for audio in [*forms, tone / 1000, np.repeat(tone, 2)[::2], frozen, tone.tolist(), tone + 0.4]:
        assert_pitch(track(graph, audio), expected, 1)


def test_integers_of_no_stated_width(graph):
    assert_pitch(track(graph, (steady(220) * 32767).astype(int).tolist()), 220)


def test_a_bang_does_not_mute_what_follows(graph):
    bang = np.random.default_rng(0).uniform(-1, 1, RATE // 20)
    result = track(graph, np.concatenate([bang, np.zeros(RATE // 2), steady(220, 1.2) / 50]))
    assert_pitch(result[result.time > 1], 220)


def test_clipping(graph):
    assert_pitch(track(graph, np.clip(steady(220) * 20, -1, 1)), 220)


@pytest.mark.parametrize("rate", [8000, 22050, 44100, 96000, 192000])
def test_sample_rates(graph, rate):
    assert_pitch(track(graph, steady(220, 0.7, rate), rate), inner(track(graph, steady(220, 0.7)), 0.2).f0, 3)


def test_stereo(graph):
    tone = steady(220, 0.7)
    assert_pitch(track(graph, np.column_stack((0 * tone, tone))), 220)
    with pytest.warns(pitchgraph.PitchgraphWarning, match="opposite polarity"):
        track(graph, np.column_stack((tone, -tone)))


def test_a_step_is_on_time(graph):
    middles = []
    for before, after in ((200, 250), (250, 200)):
        result = inner(track(graph, harmonic(np.where(clock(2) < 1, before, after)), hop=0.002), 0.5)
        old, new = (result.time[np.abs(cents(result.f0, f0)) < 50] for f0 in (before, after))
        middles.append((old.max() + new.min()) / 2)
    assert np.mean(middles) == pytest.approx(1, abs=0.008)


def test_glides_are_on_time(graph):
    delays = []
    for slope in (1, -1):
        result = inner(track(graph, harmonic(220 * 2 ** (slope * (clock(1.2) - 0.6)))), 0.2)
        assert result.voiced.all()
        delays.append(np.mean(result.time - 0.6 - np.log2(result.f0 / 220) / slope))
    assert np.abs(delays).max() < 0.004
    assert abs(np.mean(delays)) < 0.002


def test_no_drift_in_ten_minutes(graph):
    """A hop of 10 ms is 220.5 samples here."""
    rate = 22050
    stream = pitchgraph.load(graph, hop=0.01, fmin=150, fmax=400).open(rate)
    count = sum(len(stream.push(np.zeros(rate * 23, np.float32))) for _ in range(26))
    frames = pitchgraph.Track.join([stream.push(harmonic(vibrato(clock(2, rate), 250, 100, 2), rate)), stream.flush()])
    assert count + len(frames) == 60001
    assert frames.time[-1] == 600
    late = frames[(frames.time > 598.5) & (frames.time < 599.5)]
    assert np.abs(cents(late.f0, vibrato(late.time - 598, 250, 100, 2))).mean() < 6


@pytest.mark.parametrize("amplitudes", [(0.178, 1, 0.3, 0.2), (0, 1, 1, 0.7, 0.5)], ids=["weak", "missing"])
def test_the_fundamental_is_found(graph, amplitudes):
    for f0 in (110, 160):
        assert_pitch(track(graph, steady(f0, 0.8, amplitudes=amplitudes)), f0, 25)


def test_voicing_does_not_chatter(graph):
    noise = 0.01 * np.random.default_rng(1).standard_normal(4 * RATE)
    voiced = track(graph, steady(220, 4) * 10 ** (-clock(4) * 15 / 20) + noise).voiced
    assert voiced[len(voiced) // 10]
    assert not voiced[-len(voiced) // 10]
    assert np.count_nonzero(np.diff(voiced[len(voiced) // 10 :])) <= 5


def test_a_slow_glide_has_no_staircase(graph):
    audio = harmonic(220 * 2 ** (clock(2) * 25 / 1200))
    result, again = track(graph, audio, hop=0.01), track(graph, audio, hop=0.01)
    assert result.f0.tobytes() == again.f0.tobytes()
    result = inner(result, 0.2)
    error = cents(result.f0, 220) - 25 * result.time
    assert np.std(error) < 2


def test_values_stay_in_range(graph):
    for f0 in (70, 97, 305, 900):
        result = track(graph, steady(f0, 0.5), fmin=100, fmax=300)
        assert (~result.voiced | ((result.f0 >= 100) & (result.f0 <= 300))).all()


def test_odd_ranges(graph):
    with pytest.raises(pitchgraph.GraphError, match="fmin"):
        track(graph, steady(220), fmin=400, fmax=100)
    for settings, rate in (({"fmax": 6000}, 8000), ({"fmin": 438, "fmax": 442}, RATE)):
        try:
            result = track(graph, steady(440, 1, rate), rate, **settings)
        except pitchgraph.GraphError as error:
            assert "fmin" in str(error) or "fmax" in str(error)
        else:
            assert_pitch(result, 440, 10)
            assert np.isfinite(result.f0).all()


def test_damaged_samples_do_not_poison_later_frames(graph):
    audio = steady(220, 1.5)
    audio[[4000, 4001, 4100]] = np.nan, np.inf, -1e300
    with pytest.warns(pitchgraph.PitchgraphWarning, match="NaN"):
        result = track(graph, audio)
    assert np.isfinite(result.confidence).all()
    assert_pitch(result[result.time > 0.5][30:], 220)


def test_command_yaml_and_python_agree(graph, tmp_path):
    soundfile.write(tmp_path / "in.wav", harmonic(vibrato(clock(0.6))), RATE)
    run_command(graph, [str(tmp_path / "in.wav")], [str(tmp_path / "out.csv")], ["fmin=80"], block_size=777)
    written = np.loadtxt(io.StringIO((tmp_path / "out.csv").read_text()), delimiter=",", skiprows=1)
    wrapper = write_graph(tmp_path, {"pitch": {"graph": graph, "audio": "audio", "fmin": 80}})
    samples, _ = soundfile.read(tmp_path / "in.wav")
    for result in (pitchgraph.track(tmp_path / "in.wav", graph=wrapper), track(graph, samples, fmin=80)):
        np.testing.assert_allclose(written, np.column_stack((result.time, result.f0, result.confidence)), atol=1e-4)

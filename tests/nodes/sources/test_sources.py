import numpy as np
import parselmouth
import pytest
from support import cents, run_nodes, write_track

import pitchgraph


@pytest.mark.parametrize(
    "source", [{"type": "tone", "vibrato": 30, "vibrato_rate": 3}, {"type": "vowel", "vowel": "u"}]
)
def test_praat_hears_the_stated_pitch(tmp_path, source):
    nodes = {"audio": {**source, "frequency": 140, "slope": 0.5, "rate": 22050}}
    audio, truth = run_nodes(tmp_path, nodes), run_nodes(tmp_path, nodes, result="audio.pitch")
    heard = parselmouth.Sound(audio.samples.astype(float), 22050).to_pitch_ac()
    assert len(audio) == 22050
    assert np.abs(cents(heard.selected_array["frequency"], np.interp(heard.xs(), truth.time, truth.f0)))[3:].max() < 5


def test_a_glide_past_nyquist_is_refused(tmp_path):
    with pytest.raises(pitchgraph.GraphError, match="slope or duration"):
        run_nodes(tmp_path, {"audio": {"type": "tone", "slope": 5, "duration": 10}})


@pytest.mark.parametrize(("channel", "expected"), [(None, 0.25), (1, 0.5), (3, -0.25)])
def test_channels(tmp_path, channel, expected):
    stereo = np.tile(np.array([192, 192, 96], np.uint8), (10, 1))
    result = run_nodes(tmp_path, {"audio": {"type": "audio_in", "channel": channel}}, stereo)
    assert result.samples.tolist() == [expected] * 10


def test_a_missing_channel_and_a_transposed_array_are_refused(tmp_path):
    with pytest.raises(pitchgraph.InputError, match="no channel 3"):
        run_nodes(tmp_path, {"audio": {"type": "audio_in", "channel": 3}}, np.zeros((10, 2)))
    with pytest.raises(pitchgraph.InputError, match=r"\(samples, channels\)"):
        pitchgraph.track(np.zeros((2, 16000)), 16000, graph="yin")


def test_rows_left_out_are_a_pause(tmp_path):
    path = write_track(tmp_path / "f0.txt", [0.02, 0.04, 0.06, 0.16, 0.18], [200, 210, 220, 300, 300])
    f0 = run_nodes(tmp_path, {"audio": {"type": "track_in", "path": path}}).f0
    assert f0.tolist() == pytest.approx([0, 200, 200, 205, 210, 215, 220, 220, *[0] * 7, 300, 300, 300, 300])

import subprocess
from pathlib import Path

import mido
import numpy as np
import pytest
import soundfile
from live_support import Synth, hertz, need, run_outputs
from support import RATE, cents, clock, harmonic, steady, vibrato, write_graph, write_track

import pitchgraph

GLIDE = np.concatenate([harmonic(110 * 2 ** clock(2)), np.zeros(RATE // 2), steady(440, 0.5)])
SOUND_FONT = Path("/usr/share/sounds/sf2/TimGM6mb.sf2")


@pytest.fixture
def encode(tmp_path):
    def encoded(audio, **settings):
        run_outputs("live", [tmp_path / "out.mid"], audio, **{f"mid.{key}": value for key, value in settings.items()})
        return Synth.from_file(tmp_path / "out.mid")

    return encoded


@pytest.mark.parametrize(
    "settings", [{}, {"lookahead": 0}, {"bend_range": 24}, {"mpe": True}, {"mode": "note"}, {"tempo": 7}], ids=str
)
def test_glide_rest_and_a4_decode_to_the_pitch(encode, settings):
    synth = encode(GLIDE, **settings)
    time = np.arange(0.03, 1.99, 0.0007)
    assert np.percentile(np.abs(cents(hertz(synth.pitch(time)), 110 * 2**time)), 99) < 4
    assert np.isnan(synth.pitch(np.arange(2.05, 2.49, 0.01))).all()
    assert np.abs(synth.pitch(np.arange(2.53, 3, 0.01)) - 69).max() < 0.01
    synth.assert_at_rest()


def test_order_of_messages(encode):
    messages = [message for _, message in encode(GLIDE, channel=3, program=74).events if not message.is_meta]
    assert {message.channel for message in messages} == {2}
    assert messages[0].program == 73
    assert [(m.control, m.value) for m in messages[1:7]] == [
        (101, 0),
        (100, 0),
        (6, 2),
        (38, 0),
        (101, 127),
        (100, 127),
    ]
    onsets = [at for at, message in enumerate(messages) if message.type == "note_on"]
    assert all(messages[at - 1].type == "pitchwheel" for at in onsets)
    assert all(messages[at + 1].type == "note_off" for at in onsets[1:10]), "legato"


def test_a_steady_pitch_repeats_no_bend(encode):
    assert (
        sum(
            message.type == "pitchwheel"
            for time, message in encode(steady(440, 2), mpe=True).events
            if 0.1 < time < 1.9
        )
        == 0
    )


def test_mpe_gives_each_note_a_member_channel(encode):
    synth = encode(np.tile(np.concatenate([steady(300, 0.1), np.zeros(1600)]), 4), mpe=True, mpe_channels=3)
    assert [message.bytes() for _, message in synth.events[1:4]] == [[0xB0, 101, 0], [0xB0, 100, 6], [0xB0, 6, 3]]
    assert synth.ranges == {1: 48, 2: 48, 3: 48}
    assert [note.channel for note in synth.notes] == [1, 2, 3, 1]
    synth.assert_at_rest()


def test_mpe_sends_no_fine_data_entry(encode):
    """JUCE's MPE classes would join controllers 6 and 38 into a range that is 128 times too great."""
    controls = {message.control for _, message in encode(GLIDE, mpe=True).events if message.type == "control_change"}
    assert 6 in controls and 38 not in controls


@pytest.mark.parametrize(("controller", "resting"), [(11, 127), ("2", 0), ("pressure", 0), (10, 64), (74, 64)])
def test_level_as_a_controller(encode, controller, resting):
    audio = steady(200, 1) / steady(200, 1).std() * 10 ** ((-60 + 48 * clock(1)) / 20)
    events = encode(audio, controller=controller).events
    sent = [(t, m.value) for t, m in events if m.type == "aftertouch" or getattr(m, "control", 0) in (2, 10, 11, 74)]
    time, values = np.array(sent[:-1]).T
    assert len(time) > 100
    np.testing.assert_allclose(values, 127 * time, atol=3)
    assert sent[-1][1] == resting


def test_the_rate_is_capped_and_the_last_value_still_arrives(encode):
    f0 = np.concatenate([vibrato(clock(2)), np.full(RATE // 2, 205)])
    synth = encode(harmonic(f0) * (1.5 + np.sin(40 * clock(2.5))), max_rate=50, controller=2)
    second = [message.type for time, message in synth.events if 0.5 <= time < 1.5]
    assert 45 <= len(second) <= 52
    assert 20 <= second.count("pitchwheel") <= 35
    assert abs(cents(hertz(synth.pitch(2.3)), 205)) < 5


@pytest.mark.parametrize("tempo", [4, 97.3, 1000])
def test_no_drift_at_any_tempo(tmp_path, tempo):
    time = np.arange(12001) / 100
    source = write_track(tmp_path / "f0.txt", time, vibrato(time, 220, 50) * (time % 40 < 39))
    nodes = {"audio": None, "f0": {"type": "track_in", "path": source}}
    nodes["out"] = {"type": "midi_file_out", "pitch": "f0", "path": str(tmp_path / "out.mid"), "tempo": tempo}
    pitchgraph.load(write_graph(tmp_path, nodes, "f0")).run()
    notes = Synth.from_file(tmp_path / "out.mid").notes
    np.testing.assert_allclose([(n.start, n.end) for n in notes], [(0, 39), (40, 79), (80, 119)], atol=0.0005)


@pytest.mark.parametrize(("own", "written"), [({}, 96), ({"mid.tempo": 120}, 120), ({"mid.tempo": 60}, 60)], ids=str)
def test_a_tempo_that_is_given_to_the_file_is_written(tmp_path, own, written):
    graph = write_graph(
        tmp_path, {"f0": {"type": "yin", "audio": "audio"}, "cut": {"type": "notes", "pitch": "f0", "tempo": 96}}
    )
    run_outputs(graph, [tmp_path / "out.mid"], steady(220, 0.3), **own)
    assert mido.MidiFile(tmp_path / "out.mid").tracks[0][0].tempo == 60_000_000 // written


def test_notes_that_are_already_cut(tmp_path):
    cutting = {"type": "notes", "pitch": "f0", "audio": "audio", "bend_range": 7, "transpose": 12}
    graph = write_graph(tmp_path, {"f0": {"graph": "live", "audio": "audio"}, "cut": cutting})
    run_outputs(graph, [tmp_path / "out.mid", tmp_path / "out.csv"], steady(225, 0.5))
    synth = Synth.from_file(tmp_path / "out.mid")
    assert synth.ranges == {0: 7}
    assert abs(cents(hertz(synth.pitch(0.3)), 450)) < 1
    assert (tmp_path / "out.csv").read_text().startswith("time,note,bend,velocity,level\n")
    with pytest.raises(pitchgraph.GraphError, match=r"transpose.*notes node"):
        run_outputs(graph, [tmp_path / "out.mid"], steady(225, 0.5), **{"mid.transpose": 1})


@pytest.mark.parametrize("settings", [{"controller": 6}, {"controller": "loud"}, {"channel": 2, "mpe": True}], ids=str)
def test_wrong_settings_are_named(encode, settings):
    with pytest.raises(pitchgraph.GraphError, match=next(iter(settings))):
        encode(GLIDE, **settings)


def test_midicsv_reads_the_file(encode, tmp_path):
    need("midicsv")
    synth = encode(GLIDE, tempo=100)
    rows = subprocess.run(["midicsv", tmp_path / "out.mid"], capture_output=True, text=True, check=True).stdout
    assert "Tempo, 600000" in rows
    assert rows.count("Note_on_c") == rows.count("Note_off_c") == len(synth.notes)
    assert rows.endswith("End_of_file\n")


@pytest.mark.parametrize("settings", [{}, {"bend_range": 24}, {"mpe": True}], ids=str)
def test_fluidsynth_follows_the_input(encode, tmp_path, settings):
    """Praat listens to the rendering, so that our tracker is not its own judge."""
    need("fluidsynth")
    parselmouth = pytest.importorskip("parselmouth")
    if not SOUND_FONT.exists():
        pytest.skip("needs timgm6mb-soundfont")
    encode(harmonic(165 * 2 ** (clock(4) / 2)), program=72, **settings)
    command = ["fluidsynth", "-ni", "-R", "0", "-C", "0", "-r", "44100", "-F", tmp_path / "out.wav"]
    subprocess.run([*command, SOUND_FONT, tmp_path / "out.mid"], capture_output=True, check=True, timeout=120)
    audio, rate = soundfile.read(tmp_path / "out.wav")
    heard = parselmouth.Sound(audio.mean(axis=1), rate).to_pitch_ac(0.01, 120, pitch_ceiling=900)
    error = np.abs(cents(heard.selected_array["frequency"], 165 * 2 ** (heard.xs() / 2)))[heard.xs() < 3.95]
    assert np.median(error) < 10
    assert np.mean(error < 35) > 0.85

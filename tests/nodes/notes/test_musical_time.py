"""Tempo, bars and key, as a MIDI reader finds them in the files of tunes that were written before they were played."""

import csv
import logging
from fractions import Fraction

import numpy as np
import pytest
import soundfile
from live_support import hertz, run_outputs
from score_support import MAJOR, MINOR, Sequence, melody, performed, tune, write
from support import RATE, cli, clock, steady

import pitchgraph
from pitchgraph.dsp.rhythm.keys import Key, key_named

PLACES = np.array([0, 1, 1.5, 2, 3, 4, 5.5, 6, 7, 8, 10])
IN_B_FLAT = [58, 62, 63, 65, 63, 62, 60, 57, 53, 58]


@pytest.fixture(scope="module")
def take():
    """Plucks in B flat major, at 96 quarters a minute from 0.39 s."""
    seconds = performed(PLACES, 96)
    sounds = [
        steady(hertz(note), length) * np.exp(-clock(length) / 0.5)
        for note, length in zip(IN_B_FLAT, np.diff(seconds), strict=True)
    ]
    sound = np.concatenate([np.zeros(round(0.39 * RATE)), *sounds, np.zeros(RATE // 5)])
    return sound + 1e-4 * np.random.default_rng(0).standard_normal(len(sound))


def sequence(folder, seconds, notes=None, **settings):
    return Sequence.read(write(folder / "a.mid", seconds[:-1], seconds[1:], notes, **settings))


@pytest.mark.parametrize("metre", ["4/4", "3/4", "6/8"])
@pytest.mark.parametrize(("seed", "tempo"), [(0, 84), (1, 108), (2, 135)])
def test_a_drifting_player_lands_on_the_grid_and_stays_in_time(tmp_path, metre, seed, tempo):
    places = tune(metre, seed)
    seconds = performed(places, tempo, seed, lead_in=0.2 + 0.7 * seed, drift=0.06, scatter=0.012)
    found = sequence(tmp_path, seconds, tempo="auto", metre=metre, grid="1/16")
    np.testing.assert_allclose(found.in_bar, places[:-1] % float(4 * Fraction(metre)))
    np.testing.assert_allclose(np.diff(found.places), np.diff(places[:-1]))
    np.testing.assert_allclose(found.seconds, seconds[:-1], atol=0.05)


@pytest.mark.parametrize("metre", ["4/4", "3/4", "6/8"])
def test_the_metre_is_found(tmp_path, metre):
    assert (
        sequence(tmp_path, performed(tune(metre, 5), 110, scatter=0.01), metre="auto", tempo="auto").metres[-1][1]
        == metre
    )


@pytest.mark.parametrize("settings", [{"tempo": "auto"}, {"tempo": 97, "downbeat": "auto"}], ids=str)
def test_a_take_to_a_metronome_gets_one_tempo(tmp_path, settings):
    found = sequence(tmp_path, performed(tune("4/4", 1), 97, scatter=0.008), **settings)
    assert found.tempos[1:] == pytest.approx([97])  # The first is that of the lead-in.


def test_a_stated_tempo_settles_the_doubt_and_still_follows_the_player(tmp_path, caplog):
    """Even notes are as likely to be quarters at 152 as eighths at 76."""
    seconds = performed(np.arange(25.0), 152, drift=0.06)
    with caplog.at_level(logging.INFO, "pitchgraph"):
        sequence(tmp_path, seconds, tempo="auto")
        assert "in doubt, and for the runner-up set tempo=" in caplog.text
        for tempo, step in ((152, 1), (76, 0.5), (38, 0.25)):
            found = sequence(tmp_path, seconds, tempo=tempo, downbeat="auto", grid="1/16")
            np.testing.assert_allclose(np.diff(found.places), step)
            np.testing.assert_allclose(found.seconds, seconds[:-1], atol=0.04)
    assert caplog.text.count("doubt") == 1


def test_a_stated_downbeat_binds_the_search(tmp_path):
    places = tune("4/4", 2)
    found = sequence(tmp_path, performed(places, 100), tempo="auto", downbeat=0.39 + 5 * 0.6, grid="1/16")
    np.testing.assert_allclose(found.in_bar, (places[:-1] - 5) % 4)


@pytest.mark.parametrize("kind", ["triplets", "swing"])
@pytest.mark.parametrize("grid", ["1/48", None])
def test_triplets_and_swing_keep_their_beat(tmp_path, kind, grid):
    places = tune(kind, 1)
    found = sequence(tmp_path, performed(places, 116, drift=0.03, scatter=0.01), tempo="auto", grid=grid)
    np.testing.assert_allclose(found.places - round(found.places[0]), places[:-1], atol=0.09)


def test_a_wrong_metre_does_not_change_the_lengths(tmp_path):
    places = tune("3/4", 0, 16)
    found = sequence(tmp_path, performed(places, 120, scatter=0.01), tempo="auto", grid="1/16")
    np.testing.assert_allclose(np.diff(found.places), np.diff(places[:-1]))


def test_a_fermata_and_a_false_note_do_not_lose_the_beat(tmp_path):
    places = np.concatenate([first := tune("4/4", 3, 4), first[-1] + tune("4/4", 4, 4)[1:]])
    seconds = performed(places, 100) + 0.23 * (places >= first[-1])
    found = sequence(tmp_path, np.insert(seconds, 3, seconds[3] - 0.04), tempo=100, downbeat="auto", grid="1/16")
    np.testing.assert_allclose(found.places % 1, places[:-1] % 1)
    np.testing.assert_allclose(found.seconds, seconds[:-1], atol=0.06)


@pytest.mark.parametrize("lead_in", [0, 0.01, 0.04, 0.2, 0.39, 0.63, 1.0, 1.9, 7.3])
@pytest.mark.parametrize(("metre", "pickup"), [("3/4", 0), ("3/4", 0.5), ("6/8", 0.5), ("2/2", 1), ("7/8", 0.25)])
def test_any_lead_in_puts_the_downbeat_on_a_bar_line(tmp_path, lead_in, metre, pickup):
    seconds = performed(PLACES, 96, lead_in=lead_in)
    found = sequence(tmp_path, seconds, tempo=96, downbeat=lead_in + pickup * 60 / 96, metre=metre, grid="1/16")
    np.testing.assert_allclose(found.in_bar, (PLACES[:-1] - pickup) % float(4 * Fraction(metre)))
    assert found.metres[0][0] == 0 and found.metres[-1][1] == metre
    assert len(found.metres) == 1 or found.metres[1][0] == 4 * Fraction(found.metres[0][1])
    np.testing.assert_allclose(found.seconds[0], seconds[0], atol=0.065)
    np.testing.assert_allclose(found.seconds[3:], seconds[3:-1], atol=0.001)
    assert found.tempos[-1] == pytest.approx(96) and max(found.tempos) <= 1000.1


@pytest.mark.filterwarnings("ignore:.*holds no notes")
@pytest.mark.parametrize("count", [0, 1, 2, 3])
@pytest.mark.parametrize("settings", [{}, {"downbeat": 9}, {"grid": "1/8"}], ids=str)
def test_too_few_notes_to_tell_are_still_written(tmp_path, count, settings):
    found = sequence(tmp_path, 0.3 + 2.0 * np.arange(count + 1), [60] * count, tempo="auto", key="auto", **settings)
    assert len(found.places) == count


@pytest.mark.parametrize(
    ("key", "tonic", "scale"), [("Eb", 63, MAJOR), ("B", 59, MAJOR), ("Gm", 55, MINOR), ("C#m", 61, MINOR)]
)
def test_the_key_is_found(tmp_path, key, tonic, scale):
    assert sequence(tmp_path, 0.5 * np.arange(31), melody(30, 1, tonic, scale), key="auto").key == key


def test_keys_spell_their_scales_as_music21_does():
    music21 = pytest.importorskip("music21")
    for sharps in range(-7, 8):
        for mode in ("major", "minor"):
            theirs, key = music21.key.KeySignature(sharps).asKey(mode), Key(sharps, mode == "minor")
            assert key_named(f"{theirs.tonic.name.replace('-', 'b')} {mode}") == key == key_named(str(key))
            for pitch in theirs.pitches:
                assert key.note_name(pitch.midi) == pitch.nameWithOctave.replace("-", "b")
                assert key.alteration(pitch.step) == pitch.alter
    assert [key_named(name).note_name(61) for name in ("Dm", "Ab", "A#")] == ["C#4", "Db4", "Db4"]


@pytest.mark.parametrize(
    "settings", [{"tempo": "auto", "key": "auto"}, {"tempo": 96, "downbeat": 0.39, "key": "B♭"}], ids=str
)
def test_every_output_agrees_on_grid_and_spelling(tmp_path, take, settings):
    paths = [tmp_path / name for name in ("a.mid", "a.csv", "a.TextGrid", "a.svg")]
    run_outputs("transcribe", paths, take, grid="1/16", **settings)
    found, table = Sequence.read(paths[0]), pitchgraph.transcribe(take, RATE, grid="1/16", **settings)
    rows = list(csv.DictReader(paths[1].read_text().splitlines()))
    assert found.key == "Bb"
    np.testing.assert_allclose(found.in_bar, PLACES[:-1] % 4)
    np.testing.assert_allclose([table.start, [float(row["start"]) for row in rows]], [found.seconds] * 2, atol=1e-4)
    assert table.name.tolist()[:3] == [row["name"] for row in rows[:3]] == ["Bb3", "D4", "Eb4"]
    assert "Eb4" in paths[2].read_text() and f"{table.start[2]:.3f}"[:-1] in paths[2].read_text()
    assert "Eb4" in paths[3].read_text() and "D#4" not in paths[3].read_text()


def test_the_settings_of_the_notes_node_keep_their_effect(tmp_path, take):
    settings = {"notes.tempo": 100, "notes.grid": "1/8", "notes.key": "B", "notes.scale": "pentatonic"}
    notes = run_outputs("transcribe", [tmp_path / "a.mid"], take, **settings)
    found = Sequence.read(tmp_path / "a.mid")
    assert (found.tempos, found.metres, found.key) == ([100], [], None)
    assert not (found.places % 0.5).any()
    assert set(notes.note[notes.velocity > 0] % 12) <= {11, 1, 3, 6, 8}


def test_only_auto_adds_latency_and_a_live_run_refuses_it_by_name(tmp_path):
    def latency(**settings):
        return pitchgraph.load("transcribe", **settings).open(RATE).latency

    assert latency(tempo=96, downbeat=0.39, metre="3/4", key="Bb") == latency() < 1
    assert all(latency(**{name: "auto"}) == np.inf for name in ("tempo", "downbeat", "metre", "key"))
    soundfile.write(tmp_path / "a.wav", steady(220, 0.2), RATE)
    result = cli("run", "transcribe", tmp_path / "a.wav", "--realtime", "--set", "key=auto")
    assert result.returncode == 2 and "cannot run live" in result.stderr and "key=auto" in result.stderr


def test_an_auto_that_no_node_resolves_is_refused(take):
    with pytest.raises(pitchgraph.GraphError, match="musical_time"):
        pitchgraph.transcribe(take[:RATE], RATE, graph="live-notes", **{"notes.tempo": "auto"})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("tempo", "fast"),
        ("tempo", 3),
        ("tempo", "nan"),
        ("downbeat", -1),
        ("metre", 0.75),
        ("metre", "3/5"),
        ("key", "H"),
    ],
)
def test_a_wrong_value_is_refused_with_the_right_ones(name, value):
    with pytest.raises(pitchgraph.GraphError, match=f"{name}.*must be auto, or"):
        pitchgraph.load("transcribe", **{name: value})

"""What players, rooms and metronomes add to a line of notes, and how a take's level and chords are judged."""

import csv
import warnings

import numpy as np
import pytest
from live_support import Synth, hertz, run_outputs
from scipy import signal
from support import RATE, clock, harmonic

import pitchgraph

graphs = pytest.mark.parametrize("graph", ["transcribe", "live-notes"])
seeds = pytest.mark.parametrize("seed", range(3))
TUNE = [57, 60, 64, 62, 59, 55, 57, 64]


def faded(sound, attack, release=0.03):
    time = clock(len(sound) / RATE)[: len(sound)]
    return sound * np.minimum(time / attack, 1) * np.minimum(time[::-1] / release, 1)


def pluck(rng, note, seconds, decay=0.5):
    time, place = clock(seconds), rng.uniform(0.1, 0.3)
    partials = (
        np.sin(np.pi * h * place)
        / h
        * np.exp(-time / decay * (1 + 0.15 * h))
        * np.sin(2 * np.pi * h * hertz(note) * time + rng.uniform(0, 6))
        for h in range(1, int(0.45 * RATE / hertz(note)))
    )
    return 0.2 * faded(sum(partials), 0.002)


def held(rng, note, seconds, vibrato=0.3):
    swing = vibrato * np.sin(2 * np.pi * rng.uniform(5, 6.5) * clock(seconds))
    return faded(harmonic(hertz(note + swing), amplitudes=1 / np.arange(1, 11)), 0.02)


def line(sounds, step):
    """The first sound starts at 0.2 s, and each of the others `step` later."""
    audio = np.zeros(round((0.5 + step * len(sounds)) * RATE) + len(sounds[-1]))
    for index, sound in enumerate(sounds):
        audio[round((0.2 + step * index) * RATE) :][: len(sound)] += sound
    return audio


def table(audio, graph="transcribe", **settings):
    noise = np.random.default_rng(0).normal(0, 3e-5 * np.abs(audio).max(), len(audio))
    with warnings.catch_warnings(action="error"):  # A single line never warns of chords.
        return pitchgraph.transcribe(audio + noise, RATE, graph=graph, **settings)


def played(audio, graph="transcribe", **settings):
    return table(audio, graph, **settings).note.tolist()


@graphs
@seeds
def test_a_metronome_splits_no_note(graph, seed):
    rng, time = np.random.default_rng(seed), clock(0.04)
    audio = line([held(rng, 57, 2), held(rng, 64, 2)], 2)
    click = (rng.normal(size=len(time)) + np.sin(2 * np.pi * rng.uniform(800, 2500) * time)) * np.exp(-time / 0.005)
    clicks = line([click] * 17, rng.uniform(0.4, 0.5))[: len(audio)]
    assert played(audio + 0.1 * np.abs(audio).max() / np.abs(click).max() * clicks, graph) == [57, 64]


@graphs
@seeds
def test_a_note_with_vibrato_in_a_room_is_played_once(graph, seed):
    rng, time = np.random.default_rng(seed), clock(0.6)
    response = rng.normal(size=len(time)) * 10 ** (-3 * time / 0.6) * (time > 0.015)
    response *= 0.5 / np.linalg.norm(response)
    response[0], note = 1, int(rng.integers(52, 72))
    assert played(signal.fftconvolve(line([held(rng, note, 2.5, 0.35)], 0), response), graph) == [note]


@graphs
@seeds
def test_strings_that_ring_on_do_not_give_their_common_period(graph, seed):
    rng = np.random.default_rng(seed)
    assert played(line([pluck(rng, note, 0.8, 0.28) for note in TUNE], 0.4), graph) == TUNE


@graphs
@pytest.mark.parametrize("interval", [-5, -4, 3, 7])
def test_a_harmony_15_db_down_is_passed_over(graph, interval):
    rng = np.random.default_rng(0)
    first, second = (line([held(rng, note + shift, 0.5, 0.05) for note in TUNE[:4]], 0.5) for shift in (0, interval))
    assert played(first + 0.18 * second, graph) == TUNE[:4]


@graphs
@seeds
def test_distortion_and_the_thump_of_a_body_add_no_note(graph, seed):
    rng, time = np.random.default_rng(seed), clock(0.35)
    thump = 0.04 * np.sin(2 * np.pi * rng.uniform(90, 120) * time) * np.exp(-time / 0.05)
    audio = line([pluck(rng, note, 0.35) + thump for note in TUNE], 0.4)
    assert played(audio, graph) == TUNE
    assert played(0.2 * np.tanh(25 * line([pluck(rng, note, 0.35) for note in TUNE], 0.4)), graph) == TUNE


@graphs
@pytest.mark.parametrize("decay", [0.002, 0.005, 0.02])
def test_a_sound_that_dies_into_digital_silence_ends_cleanly(graph, decay):
    time = clock(100 * decay)
    ping = (
        0.1
        * (np.sin(2 * np.pi * 1000 * time) + np.random.default_rng(0).normal(size=len(time)))
        * np.exp(-time / decay)
    )
    audio = np.r_[line([held(np.random.default_rng(0), 45, 0.3)], 0), ping, ping]
    assert pitchgraph.transcribe(audio, RATE, graph=graph).note[0] == 45


def accented(peak_db):
    rng, levels = np.random.default_rng(0), np.array([-6, -12, 0, -9, -3, -15, 0, -6])
    audio = line([held(rng, n, 0.3) * 10 ** (db / 20) for n, db in zip(TUNE, levels, strict=True)], 0.35)
    return audio * 10 ** (peak_db / 20) / np.abs(audio).max(), levels


@graphs
@pytest.mark.parametrize("peak_db", [-1, -20, -55])
def test_dynamics_survive_at_any_recording_level(graph, peak_db):
    audio, levels = accented(peak_db)
    velocity = table(audio, graph).velocity
    assert 20 < velocity.min() < velocity.max() < 127
    # 15 dB are 39 steps of velocity. Live, the scale is still settling in these first notes.
    assert np.ptp(velocity) > (36 if graph == "transcribe" else 20)
    assert np.corrcoef(velocity, levels)[0, 1] > (0.99 if graph == "transcribe" else 0.9)


@pytest.mark.parametrize(
    ("setting", "quiet", "loud"), [("quiet_db", -50, -12), ("loud_db", -60, -12), ("loud_db", -60, 0)]
)
def test_a_given_level_of_velocity_is_absolute(setting, quiet, loud):
    sound = held(np.random.default_rng(0), 60, 0.5)
    audio = line([sound / sound.std() * 10 ** (-15 / 20)], 0)
    (velocity,) = table(audio, **{f"notes.{setting}": quiet if setting == "quiet_db" else loud}).velocity
    assert velocity == pytest.approx(1 + 126 * (-15 - quiet) / (loud - quiet), abs=3)


def with_faint_phrases(db):
    """A phrase at `db`, the tune, and another such phrase."""
    rng = np.random.default_rng(0)
    faint = line([pluck(rng, note, 0.3) for note in (45, 50, 52)], 0.35) * 10 ** (db / 20)
    return np.r_[faint, line([pluck(rng, note, 0.3) for note in TUNE], 0.35), faint]


@pytest.mark.parametrize("gain", [1, 0.02])
def test_faint_phrases_are_left_out_and_quiet_ones_kept(gain):
    assert played(gain * with_faint_phrases(-32)) == played(gain * with_faint_phrases(-45)) == TUNE
    assert played(gain * with_faint_phrases(-22)) == [45, 50, 52, *TUNE, 45, 50, 52]
    assert played(gain * with_faint_phrases(-32), **{"notes.floor_db": None})[:3] == [45, 50, 52]


def test_a_crescendo_from_nothing_keeps_its_first_notes():
    rng = np.random.default_rng(0)
    assert played(line([held(rng, n, 0.3) * 10 ** ((i - 7) / 4) for i, n in enumerate(TUNE)], 0.35)) == TUNE


def test_every_file_is_judged_against_the_whole_take(tmp_path):
    audio = with_faint_phrases(-35)
    run_outputs("transcribe", [tmp_path / name for name in ("a.mid", "a.csv", "a.TextGrid")], audio)
    expected = pitchgraph.transcribe(audio, RATE)
    rows = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    pairs = list(zip(TUNE, expected.velocity, strict=True))
    assert [(note.number, note.velocity) for note in Synth.from_file(tmp_path / "a.mid").notes] == pairs
    assert [(int(row["note"]), int(row["velocity"])) for row in rows] == pairs
    assert '"A2"' not in (tmp_path / "a.TextGrid").read_text()


@graphs
@seeds
def test_strummed_chords_warn_once(graph, seed):
    rng = np.random.default_rng(seed)
    shapes = [[40, 47, 52, 56, 59, 64], [45, 52, 57, 60, 64], [48, 52, 55, 60, 64], [50, 57, 62, 66]]
    chords = [line([pluck(rng, note, 0.7, 1) for note in shape], 0.012)[RATE // 5 :] for shape in shapes * 2]
    with pytest.warns(pitchgraph.PitchgraphWarning, match="chord") as caught:
        pitchgraph.transcribe(0.4 * line([chords[index] for index in rng.permutation(8)], 0.75), RATE, graph=graph)
    assert sum("chord" in str(warning.message) for warning in caught) == 1


def test_the_guide_adds_next_to_no_latency():
    assert pitchgraph.load("live-notes").open(48000).latency < 0.01


def test_live_notes_can_still_be_set_to_look_ahead():
    audio = line([pluck(np.random.default_rng(0), note, 0.3) for note in TUNE], 0.35)
    assert played(audio, "live-notes", **{"onsets.causal": False, "notes.lookahead": 0.4}) == TUNE


def test_the_guide_follows_a_range_that_is_set_on_the_track_alone():
    nodes = pitchgraph.load("live-notes", **{"pitch.fmin": 100, "pitch.fmax": 900}).to_networkx().nodes
    assert (nodes["guide"]["params"]["fmin"], nodes["guide"]["params"]["fmax"]) == (100, 900)

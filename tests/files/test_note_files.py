"""The reader of notes, and `notes_in`."""

import struct

import mido
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from live_support import Synth
from support import mutations, write_graph

from pitchgraph.api.running import run_plan
from pitchgraph.cli.run import run
from pitchgraph.engine.loading import load_plan
from pitchgraph.errors import InputError, PitchgraphWarning
from pitchgraph.files.notes import read_note_file

HEADER = "start,end,note,name,frequency,velocity\n"
TABLE = f"{HEADER}0.5,1.25,70,A#4,467.00,90\n1.25,2,60,C4,260.00,64\n"


def saved(folder, content, name="notes.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def again(folder):
    return write_graph(folder, {"audio": None, "notes": {"type": "notes_in"}})


def convert(source, target, **options):
    list(run_plan(load_plan(again(source.parent), {}, [target]), source, **options))
    return target


def columns(path):
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1, 2, 5), ndmin=2, comments=None)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        TABLE.replace("A#4", "B♭4"),
        TABLE.replace("A#4", "a♯4").replace("C4", "B#3"),
        TABLE.replace("A#4", "B?4"),
        TABLE.replace("70,A#4", ",Bb4").replace("C4", ""),
        "My tune;;\n\n" + TABLE.replace(",", ";").replace(".", ",") + ";;;;;\n",
        "Onset (ms),Offset (ms),MIDI\n500,1250,70\n1250,2000,60\n",
        "start\tend\tpitch\nms\tms\tHz\n500\t1250\t466.164\n1250\t2000\t261.626\n",
        "note,duration,start\nBb4,0.75,0.5\nC4,0.75,1.25\n",
        "TIME,VALUE,DURATION,LABEL\n0.5,466.164,0.75,la\n1.25,261.626,0.75,di\n",
        "Anfang;Ende;Ton\n1,25;2;C4\n0,5;1,25;A#4\n",
        "Notes of the take\n0.5 1.25 466.164\n1.25 2 261.626\n",
    ],
)
def test_tables_as_people_save_them(tmp_path, text):
    notes = [note[:3] for note in read_note_file(saved(tmp_path, text))]
    np.testing.assert_allclose(notes, [(0.5, 1.25, 70), (1.25, 2, 60)], atol=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("C4", "D♭4"), ":3: the note is 60, but D♭4 is 61"),
        (TABLE.replace("C4", "H4"), ":3: 'H4' is not a note"),
        (TABLE.replace("70,A#4", ",B?4"), ":2: 'B.4' is not a note"),
        (TABLE.replace("1.25,2,", "#DIV/0!,2,"), ":3: '#DIV/0!' is not a number"),
        ("#DIV/0! 1 440\n1 2 440\n", ":1: "),
        (TABLE.replace(",2,", ",1,"), ":3: a note cannot last"),
        (TABLE.replace(",64", ",0"), ":3: the velocity"),
        ("0.5,440,0.3\n", ":1: has no pitch"),
        ("start (beats),end (beats),note\n0,1,60\n", ":1: the start column is headed 'beats'"),
        ("time,note,bend,velocity,level\n0,60,9,90,0.1\n", ":1: does not name"),
        (f"{TABLE}1.25,2,64,E4,,\n", ":4: the note at 1.25 s overlaps the note of row 3"),
        (TABLE.replace("0.5,1.25", "0.5,12.5"), ":3: the note at 1.25 s overlaps the note of row 2"),
    ],
)
def test_a_wrong_row_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=f"notes.csv{message}"):
        convert(saved(tmp_path, text), tmp_path / "out.mid")
    assert not (tmp_path / "out.mid").exists()


@pytest.mark.parametrize(
    ("text", "message", "notes"),
    [
        ("", "holds no notes", []),
        ("0 1 60\n1 2 64\n", "read as note numbers", [(0, 1, 60), (1, 2, 64)]),
        ("0 1 55\n1 2 110\n", "read as Hz", [(0, 1, 33), (1, 2, 45)]),
        ("500 900 440\n", "milliseconds", [(500, 900, 69)]),
    ],
)
def test_doubtful_tables_give_a_warning(tmp_path, text, message, notes):
    with pytest.warns(PitchgraphWarning, match=message):
        assert [note[:3] for note in read_note_file(saved(tmp_path, text))] == notes


def test_a_note_that_lasts_into_the_next_is_ended_there(tmp_path):
    with pytest.warns(PitchgraphWarning, match="notes.csv:3: .* row 2"):
        convert(saved(tmp_path, TABLE.replace("0.5,1.25", "0.5,1.3")), tmp_path / "out.csv")
    assert columns(tmp_path / "out.csv").tolist() == [[0.5, 1.25, 70, 90], [1.25, 2, 60, 64]]


def midi_bytes(division, *tracks):
    chunks = [struct.pack(">4sI", b"MTrk", len(track) + 4) + track + b"\0\xff\x2f\0" for track in tracks]
    return struct.pack(">4sI3H", b"MThd", 6, 1, len(tracks), division) + b"XFIH\0\0\0\1\0" + b"".join(chunks)


@pytest.mark.parametrize(
    ("division", "before", "start", "end"),
    [
        (100, b"\x64\xff\x08\x01P", 1, 1.5),  # a Program Name
        (100, b"\x64\xff\x59\x02\x4d\x09", 1, 1.5),  # a key that does not exist
        (100, b"\x64\xf0\x02\x7e\xf7", 1, 1.5),
        (100, b"\x64\xff\x51\x03\x0f\x42\x40", 1.5, 2.5),  # a second to the beat
        (0xE728, b"\x64\xff\x51\x03\x0f\x42\x40", 0.2, 0.3),  # 25 frames a second, of 40 ticks
        (0xE364, b"", 0.0333667, 0.0667333),  # 29.97 frames a second, of 100 ticks
    ],
)
def test_midi_times(tmp_path, division, before, start, end):
    (note,) = read_note_file(saved(tmp_path, midi_bytes(division, before + b"\x64\x90\x3c\x50\x64\x3c\0"), "a.mid"))
    assert (note.start, note.end, note.pitch, note.velocity) == pytest.approx((start, end, 60, 80), abs=1e-6)


def test_midi_times_are_those_of_mido_under_a_tempo_map(tmp_path):
    file, random = mido.MidiFile(ticks_per_beat=96), np.random.default_rng(0)
    tempi, notes = file.add_track(), file.add_track()
    for tempo, wait, gap, length in random.integers(1, 200, (40, 4)).tolist():
        tempi.append(mido.MetaMessage("set_tempo", tempo=9000 * tempo, time=wait))
        notes += [mido.Message("note_on", time=gap), mido.Message("aftertouch"), mido.Message("note_off", time=length)]
    file.save(tmp_path / "a.mid")
    theirs = [(note.start, note.end) for note in Synth.from_file(tmp_path / "a.mid").notes]
    np.testing.assert_allclose([note[:2] for note in read_note_file(tmp_path / "a.mid")], theirs)


def test_mpe_has_notes_on_the_drum_channel(tmp_path):
    table = saved(tmp_path, "start,end,note\n" + "".join(f"{n},{n + 1},60\n" for n in range(12)))
    list(run_plan(load_plan(again(tmp_path), {"mid.mpe": True, "mid.mpe_channels": 15}, [tmp_path / "a.mid"]), table))
    assert len(read_note_file(tmp_path / "a.mid")) == 12


@settings(max_examples=30)
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 0, 170, 31_250]), st.integers(100, 40_000), st.integers(60, 61)), min_size=1
    ),
    st.sampled_from([300, 65536]),
)
def test_a_table_survives_the_way_through_midi(tmp_path_factory, steps, block_size):
    folder, rows, end = tmp_path_factory.mktemp("trip"), [], 0
    for gap, length, note in steps:
        rows.append(((end + gap) / 1e5, (end := end + gap + length) / 1e5, note, 1 + length % 127))
    table = saved(folder, HEADER + "".join(f"{a},{b},{note},,,{velocity}\n" for a, b, note, velocity in rows))
    np.testing.assert_array_equal(columns(convert(table, folder / "same.csv", block_size=block_size)), rows)
    played = Synth.from_file(convert(table, folder / "a.mid", block_size=block_size)).notes
    half_tick = 0.00022
    np.testing.assert_allclose([(n.start, n.end, n.number, n.velocity) for n in played], rows, atol=half_tick)
    np.testing.assert_allclose(columns(convert(folder / "a.mid", folder / "back.csv")), rows, atol=half_tick)


@settings(max_examples=100)
@given(data=st.data())
@pytest.mark.filterwarnings("ignore")
def test_a_damaged_table_is_read_or_refused(tmp_path_factory, data):
    path = saved(tmp_path_factory.getbasetemp(), data.draw(mutations(TABLE.encode())), "damaged.csv")
    try:
        assert np.isfinite(read_note_file(path)).all()
    except InputError as error:
        assert "damaged.csv" in str(error)


def test_a_batch_reads_tables_and_midi_files(tmp_path):
    (tmp_path / "in").mkdir()
    convert(saved(tmp_path, TABLE), tmp_path / "in/b.mid")
    saved(tmp_path / "in", TABLE, "a.csv")
    run(str(again(tmp_path)), [str(tmp_path / "in")], out_dir=str(tmp_path / "out"))
    for name in "ab":
        assert columns(tmp_path / f"out/{name}.csv").tolist() == [[0.5, 1.25, 70, 90], [1.25, 2, 60, 64]]

"""Reads notes from a table or a MIDI file, for `notes_in` and for scoring."""

import math
import re
import statistics
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pitchgraph.errors import InputError, warn
from pitchgraph.files.cells import Numbers, is_number, is_value
from pitchgraph.files.midi import midi_notes
from pitchgraph.files.suffixes import MIDI_SUFFIXES
from pitchgraph.files.tables import NOT_HERTZ, Layout, Schema, find_layout
from pitchgraph.files.text import decoded, read_bytes

_SCHEMA = Schema(
    "a start, an end and a pitch",
    "a note needs all three",
    {  # In this order, so that note_start is a start, and pitch_midi a note.
        "start": {"start", "onset", "onsets", "begin", "on"},
        "end": {"end", "offset", "offsets", "stop", "off"},
        "duration": {"duration", "dur", "length"},
        "velocity": {"velocity", "vel"},
        "name": {"name"},
        "frequency": {"frequency", "freq", "f0", "hz"},
        "note": {"note", "midi"},
        "pitch": {"pitch", "value"},
        "time": {"time"},
    },
    needed=({"start", "time"}, {"end", "duration"}, {"note", "name", "frequency", "pitch"}),
    usual=("start", "end", "pitch"),
)
_NAME = re.compile(r"([a-g]) ?([#♯b♭x𝄪𝄫♮?\ufffd]{0,2}) ?(-1|\d)", re.IGNORECASE)
_LETTERS = {"c": 0, "d": 2, "e": 4, "f": 5, "g": 7, "a": 9, "b": 11}
_ACCIDENTALS = {"#": 1, "♯": 1, "x": 2, "𝄪": 2, "b": -1, "♭": -1, "𝄫": -2, "♮": 0}
_LARGEST_FILE_BYTES = 2**26
_LONGEST_SECONDS = 86400
_LONGEST_USUAL_NOTE_SECONDS = 30
_USUAL_VELOCITY = 100


class Note(NamedTuple):
    start: float
    end: float
    pitch: float
    """A MIDI note number, which need not be whole."""
    frequency: float
    """In Hz: the one that the file states, or else that of the pitch."""
    velocity: int
    line: int = 0
    """Of a table."""


def read_note_file(path: Path) -> list[Note]:
    """The notes in order of their starts, with times in seconds. They may overlap."""
    content = read_bytes(path, max_bytes=_LARGEST_FILE_BYTES)
    if content.startswith(b"MThd") or path.suffix.lower() in MIDI_SUFFIXES:
        try:
            notes = [Note(start, end, note, _hertz(note), level) for start, end, note, level in midi_notes(content)]
        except ValueError as error:
            raise InputError(f"{path}: cannot be read as MIDI ({error}); export it again, as type 0 or 1") from error
    else:
        notes = _table_notes(path, decoded(content))
    if any(note.end > _LONGEST_SECONDS for note in notes):
        raise InputError(f"{path}: has a note that ends after more than a day; give its times in seconds")
    if not notes:
        warn(f"{path}: holds no notes; check that it was written in full")
    return sorted(notes)


def _table_notes(path: Path, text: str) -> list[Note]:
    if "\0" in text[:4096]:
        raise InputError(f"{path}: is neither a table of notes nor a MIDI file; save it as CSV")
    layout = find_layout(path, text, _SCHEMA)
    if layout.width is None:
        _check_usual_order(layout)
    units = {role: layout.seconds(role) for role in ("start", "time", "end", "duration")}
    for role in ("frequency", "pitch"):
        layout.refuse_units(role, NOT_HERTZ - {"midi", "note"}, "Hz")
    rows = layout.rows(path, text, partial(_note, Numbers(), units, _has_note_numbers(path, text, layout)))
    notes = [note._replace(line=line) for line, note in rows]
    if notes and statistics.median(note.end - note.start for note in notes) > _LONGEST_USUAL_NOTE_SECONDS:
        problem = f"most notes last over {_LONGEST_USUAL_NOTE_SECONDS} s"
        warn(f"{path}: {problem}; if the times are milliseconds, say so in a header: start (ms), end (ms)")
    return notes


def _check_usual_order(layout: Layout) -> None:
    """A header that lacks a needed column must not be taken for a title."""
    fitting = ({"start", "time"}, {"end", "time"}, _SCHEMA.needed[2])
    roles = [_SCHEMA.role(heading) for heading in layout.headings]
    if len(roles) <= 2 and None in roles:
        return
    if roles[:2] == ["time", "frequency"]:
        raise InputError(f"{layout.header}: is a track, and not a table of notes; give notes or a MIDI file")
    if any(role and role not in fits for role, fits in zip(roles, fitting, strict=False)):
        raise InputError(f"{layout.header}: does not name {_SCHEMA.row}; head the columns start, end and note")


def _has_note_numbers(path: Path, text: str, layout: Layout) -> bool:
    """Whether the column `pitch`, whose unit may be left unsaid, holds note numbers and not Hz."""
    role = "pitch" if "pitch" in layout.columns else "frequency"
    if layout.heading("pitch") & {"midi", "note"} or layout.columns.keys() & {"note", "name"}:
        return bool(layout.heading("pitch") & {"midi", "note"})
    number = Numbers()
    cells = layout.rows(path, text, lambda cells: number(cells[role]) if is_number(cells[role]) else None)
    values = [value for _, value in cells if value is not None]
    if not values or not all(value.is_integer() and 0 < value < 128 for value in values):
        return False
    is_hertz = role == "frequency" or "hz" in layout.heading(role)
    is_hertz |= all(round(_hertz(round(_pitch(value)))) == value for value in values)  # a bass line, in whole Hz
    problem = f"its pitches could be Hz or MIDI note numbers, and are read as {'Hz' if is_hertz else 'note numbers'}"
    warn(f"{path}: {problem}; to be sure, head the column `note` or write Hz with their decimals")
    return not is_hertz


def _note(number: Numbers, units: dict[str, float], has_note_numbers: bool, cells: dict[str, str]) -> Note:
    times = {role: number(cells[role]) * unit for role, unit in units.items() if role in cells}
    start = times.get("start", times.get("time", math.nan))
    end = times["end"] if "end" in times else start + times["duration"]
    if math.isnan(start + end):
        raise ValueError("lacks a start or an end; complete or remove the row")
    if not 0 <= start <= end:
        raise ValueError(f"a note cannot last from {start:g} s to {end:g} s; correct the times, or name the columns")
    if "pitch" in cells:
        cells = {"note" if has_note_numbers or not is_value(cells["pitch"]) else "frequency": cells["pitch"], **cells}
    pitch, frequency = _written_pitch(number, cells), number(cells.get("frequency", ""))
    if math.isnan(pitch) and frequency > 0:
        pitch = _pitch(frequency)
    if not 0 <= pitch < 127.5:
        raise ValueError("has no pitch from note 0 to 127 (8 Hz to 12.5 kHz); correct it, or name the columns")
    velocity = number(cells.get("velocity", ""))
    if velocity < 1 or velocity > 127:
        raise ValueError(f"the velocity {velocity:g} is outside 1 to 127; correct it, or remove the row")
    velocity = _USUAL_VELOCITY if math.isnan(velocity) else velocity
    return Note(start, end, pitch, frequency if 0 < frequency < math.inf else _hertz(pitch), round(velocity))


def _written_pitch(number: Numbers, cells: dict[str, str]) -> float:
    """From `note` and `name`, or NaN if both are blank."""
    note, name = cells.get("note", ""), cells.get("name", "")
    pitch = number(note) if is_value(note) else _named(note)
    if is_value(name) and not is_number(name):
        return pitch
    if math.isnan(pitch):
        return _named(name)
    # A spreadsheet that saves in a legacy code page leaves a question mark for ♯ or ♭.
    readings = [_named(re.sub("[?\ufffd]", sign, name)) for sign in "#b"]
    if all(abs(reading - pitch) > 0.5 for reading in readings):
        raise ValueError(f"the note is {note}, but {name} is {readings[0]:g}; correct one of the two, or empty it")
    return pitch


def _named(name: str) -> float:
    match = _NAME.fullmatch(name.replace("\u2212", "-"))
    if not match or not set(signs := match[2].lower()) <= _ACCIDENTALS.keys():
        raise ValueError(f"{name!r:.40} is not a note; write a name such as A4, C#5 or Bb3")
    return 12 * (int(match[3]) + 1) + _LETTERS[match[1].lower()] + sum(_ACCIDENTALS[sign] for sign in signs)


def _hertz(pitch: float) -> float:
    return float(440 * 2 ** ((pitch - 69) / 12))


def _pitch(hertz: float) -> float:
    return 69 + 12 * math.log2(hertz / 440)

"""Reads the notes of a Standard MIDI File.

mido is not used here, because it drops the delta time of meta events that it does not know, and misreads SMPTE time.
"""

import io
import struct
from collections.abc import Iterator
from typing import NamedTuple

_NOTE_OFF, _NOTE_ON, _CONTROL, _PROGRAM, _PRESSURE = 0x80, 0x90, 0xB0, 0xC0, 0xD0
_SYSEX, _ESCAPE, _META = 0xF0, 0xF7, 0xFF
_TEMPO, _END_OF_TRACK = b"\x51", b"\x2f"
_MPE_ZONE = bytes([100, 6])  # Controller 100 selects RPN 6.
_DRUM_CHANNEL = 9
_USUAL_BEAT_MICROSECONDS = 500_000
_FRAMES_A_SECOND = {24: 24, 25: 25, 29: 30000 / 1001, 30: 30}


class MidiNote(NamedTuple):
    start: float
    end: float
    note: int
    velocity: int


class _Event(NamedTuple):
    tick: int
    status: int
    data: bytes
    """That of a meta event starts with its type."""


def midi_notes(content: bytes) -> list[MidiNote]:
    """Those of all tracks, without bends and without General MIDI's drums. A `ValueError` says what is wrong."""
    events = list(_timed_events(io.BytesIO(content)))
    is_mpe = any(status & 0xF0 == _CONTROL and data == _MPE_ZONE for _, status, data in events)
    notes, now = [], 0.0
    held: dict[tuple[int, int], tuple[float, int]] = {}
    retriggered: dict[tuple[int, int], float] = {}
    for now, status, data in events:
        kind, channel = status & 0xF0, status & 0x0F
        if kind not in (_NOTE_ON, _NOTE_OFF) or (channel == _DRUM_CHANNEL and not is_mpe):
            continue
        note, velocity = data
        key, starts = (channel, note), kind == _NOTE_ON and velocity > 0
        if not starts and retriggered.pop(key, None) == now:
            continue  # Some programs end a repeated note just after starting the next.
        if key in held:
            start, struck = held.pop(key)
            notes.append(MidiNote(start, now, note, struck))
            if starts:
                retriggered[key] = now
        if starts:
            held[key] = now, velocity
    return notes + [MidiNote(start, now, note, struck) for (_, note), (start, struck) in held.items()]


def _timed_events(file: io.BytesIO) -> Iterator[tuple[float, int, bytes]]:
    """The events of all tracks in order, each with its time in seconds."""
    name, header = _chunk(file)
    if name != b"MThd" or len(header) < 6:
        raise ValueError("it has no MIDI header")
    kind, count, division = struct.unpack(">HHh", header[:6])
    if kind > 1 and count > 1:
        raise ValueError("its tracks are separate pieces")
    tracks: list[bytes] = []
    while len(tracks) < count:
        name, content = _chunk(file)
        tracks += [content] if name == b"MTrk" else []
    # A negative division counts ticks in a frame of SMPTE time, and the tempo then has no effect.
    ticks = division if division >= 0 else _FRAMES_A_SECOND.get(-(division >> 8), 0) * (division & 0xFF)
    if not ticks:
        raise ValueError("its unit of time is unknown")
    microseconds = _USUAL_BEAT_MICROSECONDS if division > 0 else 1_000_000  # that so many ticks take
    since_tick, since_time = 0, 0.0
    for tick, status, data in sorted((e for track in tracks for e in _events(track)), key=lambda event: event.tick):
        time = since_time + (tick - since_tick) * microseconds / (ticks * 1_000_000)
        if status == _META and data[:1] == _TEMPO and division > 0:
            since_tick, since_time, microseconds = tick, time, int.from_bytes(data[1:4])
        yield time, status, data


def _events(track: bytes) -> Iterator[_Event]:
    file, tick, running = io.BytesIO(track), 0, 0
    while file.tell() < len(track):
        tick += _variable_int(file)
        (status,) = _read(file, 1)
        if status in (_META, _SYSEX, _ESCAPE):
            kind = _read(file, status == _META)
            yield _Event(tick, status, kind + _read(file, _variable_int(file)))
            if kind == _END_OF_TRACK:
                return
            continue
        if status < 0x80:  # A repeated status may be left out, and this is then the first byte of data.
            file.seek(-1, io.SEEK_CUR)
        else:
            running = status
        data = _read(file, 1 if running & 0xF0 in (_PROGRAM, _PRESSURE) else 2)
        if not _NOTE_OFF <= running < _SYSEX or max(data) > 127:
            raise ValueError("a message is damaged")
        yield _Event(tick, running, data)


def _chunk(file: io.BytesIO) -> tuple[bytes, bytes]:
    name, length = struct.unpack(">4sI", _read(file, 8))
    return name, _read(file, length)


def _variable_int(file: io.BytesIO) -> int:
    value = 0
    for _ in range(4):
        (byte,) = _read(file, 1)
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            return value
    raise ValueError("a time or a length is damaged")


def _read(file: io.BytesIO, count: int) -> bytes:
    if len(data := file.read(count)) < count:
        raise ValueError("it is cut short")
    return data

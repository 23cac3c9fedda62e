"""Writes the bars of one voice as MusicXML 4.0."""

import itertools
import math
import re
from collections.abc import Sequence
from fractions import Fraction
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from pitchgraph.dsp.rhythm.bars import Metre
from pitchgraph.dsp.rhythm.keys import Key
from pitchgraph.dsp.rhythm.notation import Symbol, in_time_of

_HEADER = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE score-partwise PUBLIC'
    ' "-//Recordare//DTD MusicXML 4.0 Partwise//EN" "http://www.musicxml.org/dtds/partwise.dtd">\n'
)
_TYPES = ("whole", "half", "quarter", "eighth", "16th", "32nd", "64th", "128th", "256th", "512th", "1024th")
_ACCIDENTALS = {-1: "flat", 0: "natural", 1: "sharp"}
# The sign, line and change of octave of each clef, with the note on its middle line.
_CLEFS = {("G", 2, 0): 71, ("F", 4, 0): 50, ("G", 2, -1): 59, ("G", 2, 1): 83, ("F", 4, -1): 38}
_EASY_SEMITONES = 11  # A note this far from the middle line needs one ledger line.
_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def musicxml(bars: Sequence[Sequence[Symbol]], metre: Metre, key: Key, tempo: float, title: str) -> bytes:
    score = Element("score-partwise", version="4.0")
    _add(score, "work", work_title=_NOT_IN_XML.sub("\ufffd", title))
    _add(SubElement(score, "identification"), "encoding", software="pitchgraph")
    _add(SubElement(score, "part-list"), "score-part", part_name="").set("id", "P1")
    part, symbols = SubElement(score, "part", id="P1"), [symbol for bar in bars for symbol in bar]
    divisions = math.lcm(*(place.denominator for symbol in symbols for place in (symbol.start, symbol.end)))
    has_pickup = bars[0][0].start % metre.bar != 0
    for number, bar in enumerate(bars, 0 if has_pickup else 1):
        measure = SubElement(part, "measure", {"number": str(number)} | ({} if number else {"implicit": "yes"}))
        if bar is bars[0]:
            _add_signatures(_add(measure, "attributes", divisions=divisions), symbols, metre, key)
            _add_tempo(measure, metre, tempo)
        _add_notes(measure, bar, metre, key, divisions)
    _add(measure, "barline", bar_style="light-heavy")
    indent(score)
    return f"{_HEADER}{tostring(score, 'unicode')}\n".encode()


def _add(parent: Element, tag: str, **children: object) -> Element:
    """An element with a child for each keyword, in which `_` stands for `-`."""
    element = SubElement(parent, tag)
    for name, text in children.items():
        SubElement(element, name.replace("_", "-")).text = str(text)
    return element


def _add_signatures(attributes: Element, symbols: Sequence[Symbol], metre: Metre, key: Key) -> None:
    _add(attributes, "key", fifths=key.sharps, mode=key.mode)
    _add(attributes, "time", beats=metre.units, beat_type=metre.unit)
    sign, line, octaves = _clef([symbol.span.note for symbol in symbols if symbol.span.note is not None])
    _add(attributes, "clef", sign=sign, line=line, **({"clef_octave_change": octaves} if octaves else {}))


def _clef(notes: Sequence[int]) -> tuple[str, int, int]:
    """The one that needs the fewest ledger lines. An octave clef must save a semitone for each note."""

    def cost(clef: tuple[str, int, int]) -> int:
        return sum(max(abs(note - _CLEFS[clef]) - _EASY_SEMITONES, 0) + abs(clef[2]) for note in notes)

    return min(_CLEFS, key=cost)


def _add_tempo(measure: Element, metre: Metre, tempo: float) -> None:
    direction = SubElement(measure, "direction", placement="above")
    unit = {"beat_unit": _type(metre.beat * 2 / 3), "beat_unit_dot": ""} if metre.is_compound else {}
    mark = (unit or {"beat_unit": "quarter"}) | {"per_minute": str(round(tempo / (metre.beat if unit else 1)))}
    _add(SubElement(direction, "direction-type"), "metronome", **mark)
    SubElement(direction, "sound", tempo=f"{tempo:.5g}")


def _add_notes(measure: Element, bar: Sequence[Symbol], metre: Metre, key: Key, divisions: int) -> None:
    if all(symbol.span.note is None for symbol in bar):
        note = SubElement(measure, "note")
        SubElement(note, "rest", measure="yes")
        SubElement(note, "duration").text = str(metre.bar * divisions)
        return
    altered: dict[tuple[str, int], int] = {}
    """What the accidentals so far in this bar have made of each letter and octave."""
    beams = _beams(bar, metre)
    for symbol in bar:
        note, number, accidental = SubElement(measure, "note"), symbol.span.note, None
        ties = ["stop"] * (symbol.start > symbol.span.start) + ["start"] * (symbol.end < symbol.span.end)
        if number is None:
            SubElement(note, "rest")
            ties = []
        else:
            letter, alteration, octave = key.spell(number)
            _add(note, "pitch", step=letter, alter=alteration, octave=max(octave, 0))  # MusicXML has none below 0.
            if "stop" not in ties and altered.get((letter, octave), key.alteration(letter)) != alteration:
                altered[letter, octave], accidental = alteration, _ACCIDENTALS[alteration]
        SubElement(note, "duration").text = str((symbol.end - symbol.start) * divisions)
        note.extend(Element("tie", type=tie) for tie in ties)
        SubElement(note, "type").text = _type(symbol.value)
        if symbol.is_dotted:
            SubElement(note, "dot")
        if accidental:
            SubElement(note, "accidental").text = accidental
        notations = [Element("tied", type=tie) for tie in ties]
        if symbol.tuplet > 1:
            _add(note, "time-modification", actual_notes=symbol.tuplet, normal_notes=in_time_of(symbol.tuplet))
            edges = {"start": symbol.start, "stop": symbol.end}
            notations += [Element("tuplet", type=edge) for edge, place in edges.items() if place % metre.beat == 0]
        if symbol.start in beams:
            SubElement(note, "beam", number="1").text = beams[symbol.start]
        if notations:
            SubElement(note, "notations").extend(notations)


def _beams(bar: Sequence[Symbol], metre: Metre) -> dict[Fraction, str]:
    """The short notes of each beat share a beam. This gives the state of the beam at each of their places."""
    beams: dict[Fraction, str] = {}
    for (_, is_short), group in itertools.groupby(
        bar, lambda symbol: (symbol.start // metre.beat, symbol.value < 1 and symbol.span.note is not None)
    ):
        if is_short and len(places := [symbol.start for symbol in group]) > 1:
            beams |= dict.fromkeys(places, "continue") | {places[0]: "begin", places[-1]: "end"}
    return beams


def _type(value: Fraction) -> str:
    return _TYPES[int(4 / value).bit_length() - 1]

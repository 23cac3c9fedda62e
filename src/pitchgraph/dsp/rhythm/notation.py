"""Divides notes and rests into the bars and note values of a score. Places and lengths are in quarter notes."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from pitchgraph.dsp.rhythm.bars import Metre, TempoMap

# The parts into which a beat may be divided, each with a cost for being hard to read.
_SIMPLE_DIVISIONS = {2: 0.0, 4: 1.0, 3: 2.0, 6: 6.0, 8: 7.0}
_COMPOUND_DIVISIONS = {3: 0.0, 6: 1.5, 2: 3.5, 12: 7.0}
_SCATTER_SECONDS = 0.025
_LOST_NOTE_COST = 6.0
_END_ROUNDING = 0.7  # Ends are rounded up more often than down, since players let go of a note early.
_LONGEST_VALUE = Fraction(4)


class Span(NamedTuple):
    start: Fraction
    end: Fraction
    note: int | None
    """None for a rest."""


class Symbol(NamedTuple):
    """A note head or a rest."""

    span: Span
    """The whole note or rest, of which this may be a tied part."""
    start: Fraction
    end: Fraction
    value: Fraction
    """The written value, without its dot."""
    is_dotted: bool
    tuplet: int
    """3 within a triplet, and 1 outside any tuplet."""


def on_chosen_grid(played: Sequence[tuple[float, float, int]], beats: TempoMap, metre: Metre) -> list[Span]:
    """Moves notes, given in seconds, onto the simplest division of each beat that fits the notes that start in it."""
    beat, choices = float(metre.beat), _COMPOUND_DIVISIONS if metre.is_compound else _SIMPLE_DIVISIONS
    starts, ends = ([float(beats.position(note[side])) / beat for note in played] for side in (0, 1))
    divisions = defaultdict(lambda: next(iter(choices)), dict[int, int]())
    for index, group in itertools.groupby(starts, math.floor):
        places, seconds = list(group), float(beats.seconds((index + 1) * beat) - beats.seconds(index * beat))
        costs = {parts: cost + _misfit(places, parts, seconds) for parts, cost in choices.items()}
        divisions[index] = min(costs, key=costs.__getitem__)

    def line(place: float, rounding: float) -> Fraction:
        parts = divisions[math.floor(place)]
        return Fraction(math.floor(place * parts + rounding), parts)

    spans: dict[Fraction, Span] = {}
    for index in sorted(range(len(played)), key=lambda index: ends[index] - starts[index]):  # The longest stays.
        start = line(starts[index], 0.5)
        end = max(line(ends[index], _END_ROUNDING), start + Fraction(1, divisions[math.floor(start)]))
        spans[start] = Span(start * metre.beat, end * metre.beat, played[index][2])
    ordered = sorted(spans.values())
    return [*(a._replace(end=min(a.end, b.start)) for a, b in itertools.pairwise(ordered)), *ordered[-1:]]


def _misfit(places: list[float], parts: int, beat_seconds: float) -> float:
    lines = [round(place * parts) for place in places]
    errors = [(place - line / parts) * beat_seconds for place, line in zip(places, lines, strict=True)]
    return sum((error / _SCATTER_SECONDS) ** 2 / 2 for error in errors) + _LOST_NOTE_COST * (len(lines) - len({*lines}))


def bars(notes: Sequence[Span], metre: Metre) -> list[list[Symbol]]:
    """Rests fill the bars, except that a tune that begins in the second half of one has a pickup."""
    tuplets: dict[int, int] = defaultdict(lambda: 1)
    for index, within in (divmod(edge, metre.beat) for note in notes for edge in (note.start, note.end)):
        tuplets[index] = math.lcm(tuplets[index], within.denominator // (within.denominator & -within.denominator))
    place, end = (notes[0].start, notes[-1].end) if notes else (Fraction(0), metre.bar)
    if place % metre.bar < metre.bar / 2:
        place -= place % metre.bar
    elif tuplets[place // metre.beat] > 1:
        place -= place % metre.beat
    spans = []
    for note in notes:
        spans += [Span(place, note.start, None), note]
        place = note.end
    spans.append(Span(place, math.ceil(end / metre.bar) * metre.bar, None))
    symbols = [symbol for span in spans for symbol in _symbols(span, metre, tuplets)]
    return [list(bar) for _, bar in itertools.groupby(symbols, lambda symbol: symbol.start // metre.bar)]


def in_time_of(tuplet: int) -> int:
    """The notes whose time a tuplet takes: 2 for a triplet, and 4 for a quintuplet."""
    return 1 << (tuplet.bit_length() - 1)


def _symbols(span: Span, metre: Metre, tuplets: dict[int, int]) -> Iterator[Symbol]:
    """A note that starts off the beat is tied over the next beat, so that the reader sees where that is."""
    place = span.start
    while place < span.end:
        index, within = divmod(place, metre.beat)
        beat_end, bar_end = (index + 1) * metre.beat, (place // metre.bar + 1) * metre.bar
        stop, tuplet = min(span.end, bar_end), tuplets[index]
        if within or tuplet > 1:
            stop = min(stop, beat_end)
        elif stop > beat_end and (metre.is_compound or tuplets[stop // metre.beat] > 1):
            stop -= stop % metre.beat
        if metre.bar == 4 * metre.beat and index % 4 == 1 and (span.note is None or stop % metre.beat):
            stop = min(stop, beat_end)  # Only a note of whole beats may hide the middle of the bar.
        scale = Fraction(tuplet, in_time_of(tuplet))
        value, is_dotted = _longest_value((stop - place) * scale, metre, is_rest=span.note is None)
        end = place + value * (Fraction(3, 2) if is_dotted else 1) / scale
        yield Symbol(span, place, end, value, is_dotted, tuplet)
        place = end


def _longest_value(room: Fraction, metre: Metre, *, is_rest: bool) -> tuple[Fraction, bool]:
    """In a compound metre, whole beats are dotted values. In a simple one, a rest of several beats is not dotted."""
    value, fills_beats = _LONGEST_VALUE, metre.is_compound and room >= metre.beat
    while value * (Fraction(3, 2) if fills_beats else 1) > room:
        value /= 2
    return value, fills_beats or (value * 3 / 2 <= room and not (is_rest and value >= metre.beat))

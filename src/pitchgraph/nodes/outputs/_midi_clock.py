"""The ticks of a MIDI file, with the messages that give its tempo and its signatures."""

from collections.abc import Iterator
from typing import Any

from mido import MetaMessage

from pitchgraph.dsp.rhythm.musical_time import MusicalTime

_LONGEST_TICK_MICROSECONDS = 500
_LONGEST_QUARTER_MICROSECONDS = 2**24 - 1
_TICKS_A_QUARTER = 1200  # or a multiple. It holds triplets and, at 120 beats a minute, every multiple of 5 ms exactly.
_CLOCKS_A_QUARTER = 24


class MidiClock:
    """Tick 0 is the start of the recording, and lies on a beat. Any beats before the first bar line are a pickup."""

    def __init__(self, time: MusicalTime, first_note: float) -> None:
        self._time, self._map = time, time.from_the_start(first_note)
        self._start = float(self._map.positions[0])
        self._quarters = [min(round(60e6 / tempo), _LONGEST_QUARTER_MICROSECONDS) for tempo in self._map.tempos]
        multiple = round(self._quarters[-1] / _TICKS_A_QUARTER / _LONGEST_TICK_MICROSECONDS)
        self.ticks_a_quarter = _TICKS_A_QUARTER * min(max(multiple, 1), 2**15 // _TICKS_A_QUARTER)

    def tick(self, seconds: float) -> int:
        """Times are rounded and then subtracted, since rounded steps would add up to drift."""
        return self._tick_at(self._time.map.position(seconds))

    def messages(self) -> Iterator[tuple[int, Any]]:
        """Each with its tick."""
        for index, quarter in enumerate(self._quarters):
            if index == 0 or quarter != self._quarters[index - 1]:
                yield self._tick_at(self._map.positions[index]), MetaMessage("set_tempo", tempo=quarter)
        if metre := self._time.metre:
            click = {"clocks_per_click": round(_CLOCKS_A_QUARTER * metre.beat)}
            if pickup := -self._start % metre.bar:
                unit = max(metre.unit, 4)
                yield 0, MetaMessage("time_signature", numerator=round(pickup * unit / 4), denominator=unit, **click)
            signature = MetaMessage("time_signature", numerator=metre.units, denominator=metre.unit, **click)
            yield self._tick_at(self._start + pickup), signature
        if self._time.key:
            yield 0, MetaMessage("key_signature", key=str(self._time.key))

    def _tick_at(self, position: float) -> int:
        return round((position - self._start) * self.ticks_a_quarter)

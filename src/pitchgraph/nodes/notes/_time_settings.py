"""The parameters of every node that places notes in bars."""

import contextlib
import re
from fractions import Fraction
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from pitchgraph.dsp.rhythm.keys import key_named
from pitchgraph.engine.parameters import Parameters, setting

_FINEST_GRID = 128
_SLOWEST_BPM, _FASTEST_BPM = 4, 1000
_LATEST_DOWNBEAT_SECONDS = 1e6


def _note_value(value: Any) -> str | None:
    """A number is taken too, so that `grid=1/16` works in Python with or without quotes."""
    if value is None or value == "off":
        return None
    if re.fullmatch(r"\d{1,3}/[1-9]\d{0,2}|\d{1,3}(\.\d+)?", str(value)):
        fraction = Fraction(str(value))
        simple = fraction.limit_denominator(_FINEST_GRID)
        if 0 < simple <= 1 and abs(simple - fraction) < 1e-6:
            return str(simple)
    raise ValueError(f"it must be a note value from 1/{_FINEST_GRID} to 1, such as 1/16, or 1/12 for eighth triplets")


def _auto_or_number(least: float, most: float, what: str) -> BeforeValidator:
    def checked(value: Any) -> Any:
        with contextlib.suppress(TypeError, ValueError):
            if value in (None, "auto") or least <= float(value) <= most:
                return value
        raise ValueError(f"it must be auto, or {what}")

    return BeforeValidator(checked)


def _metre(value: Any) -> Any:
    if value is None or re.fullmatch(r"auto|([1-9]|1[0-6])/(2|4|8|16)", str(value)):
        return value
    raise ValueError("it must be auto, or a time signature such as '3/4' or '6/8', with 1 to 16 over 2, 4, 8 or 16")


def _key(value: Any) -> Any:
    if value is None or value == "auto" or key_named(str(value)):
        return value
    raise ValueError("it must be auto, or a key such as Bb, F#m or 'D minor'")


_IS_TEMPO = _auto_or_number(_SLOWEST_BPM, _FASTEST_BPM, f"{_SLOWEST_BPM} to {_FASTEST_BPM} quarter notes a minute")
Grid = Annotated[str | None, BeforeValidator(_note_value)]
Tempo = Annotated[float | Literal["auto"], _IS_TEMPO]
IS_KEY = BeforeValidator(_key)


class BarParameters(Parameters):
    grid: Grid = setting(None, "Move notes to multiples of this note value, such as 1/16. If unset, the notes' own.")
    downbeat: Annotated[
        float | Literal["auto"] | None, _auto_or_number(0, _LATEST_DOWNBEAT_SECONDS, "a time in seconds, from 0")
    ] = setting(None, "The time at which any one bar begins. `auto` finds it, and follows a drifting tempo.", unit="s")
    metre: Annotated[str | None, BeforeValidator(_metre)] = setting(
        None, "The time signature, such as 3/4. `auto` chooses among 4/4, 3/4 and 6/8. If unset, bars are in 4/4."
    )


class TimeParameters(BarParameters):
    tempo: Annotated[float | Literal["auto"] | None, _IS_TEMPO] = setting(
        None, "Quarter notes a minute. `auto` finds the beat and follows it. If unset, the notes' own.", unit="bpm"
    )
    key: Annotated[str | None, IS_KEY] = setting(
        None, "The key, such as Bb or F#m, or `auto`. It gives the key signature and the spelling of notes."
    )

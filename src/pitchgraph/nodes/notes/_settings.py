"""The parameters of every node that cuts a track into notes."""

import contextlib
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from pitchgraph.dsp.notes.take import LOUD_DB, QUIET_DB
from pitchgraph.dsp.scales import KEY_PATTERN, SCALES
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.errors import GraphError

_LOWEST_TUNING_HZ, _HIGHEST_TUNING_HZ = 220, 880


def _degrees(value: Any) -> Any:
    if isinstance(value, str):
        if value.lower() not in SCALES:
            raise ValueError(f"it must be one of {', '.join(SCALES)}, or a list of semitones such as [0, 3, 7]")
        return SCALES[value.lower()]
    return value


Degrees = Annotated[
    Annotated[tuple[Annotated[int, Field(ge=0, le=11)], ...], Field(min_length=1, max_length=12)] | None,
    BeforeValidator(_degrees),
    WithJsonSchema({"type": ["string", "array", "null"]}),
]


def _tuning(value: Any) -> Any:
    with contextlib.suppress(TypeError, ValueError):
        if value == "auto" or _LOWEST_TUNING_HZ <= float(value) <= _HIGHEST_TUNING_HZ:
            return value
    raise ValueError(f"it must be auto, or the frequency of A4 from {_LOWEST_TUNING_HZ} to {_HIGHEST_TUNING_HZ} Hz")


Tuning = Annotated[float | Literal["auto"], BeforeValidator(_tuning)]


def lookahead_setting(default: float) -> Any:
    help = "The delay with which notes are cut. It puts them where they began, and leaves out those that are too short."
    return setting(default, help, unit="s", ge=0, le=2)


class MuteParameters(Parameters):
    mute: bool = setting(False, "End the sounding note and play no others.", changeable=True)


class LevelParameters(MuteParameters):
    """These also apply to notes that are already cut."""

    quiet_db: float = setting(QUIET_DB, "The level of velocity 1.", unit="dBFS", ge=-180, le=0)
    loud_db: float = setting(LOUD_DB, "The level of velocity 127.", unit="dBFS", ge=-180, le=20)

    @model_validator(mode="after")
    def _quiet_is_below_loud(self) -> Self:
        if self.quiet_db >= self.loud_db:
            raise ValueError(f"quiet_db ({self.quiet_db:g}) is not below loud_db ({self.loud_db:g}); lower it")
        return self


class NoteParameters(LevelParameters):
    mode: Literal["phrase", "note"] = setting(
        "phrase",
        "`phrase` plays one note and bends it until its range is exceeded. `note` starts a new note at each settled"
        " pitch and, if audio is connected, at each onset.",
    )
    bend: bool = setting(True, "Follow the pitch within a note by pitch bend.")
    bend_range: int | None = setting(
        None, "If unset, it is 2 in `phrase` mode, 12 in `note` mode and 48 with MPE.", unit="semitones", ge=1, le=96
    )
    attack: float = setting(0.01, "How long a new pitch must last before it is played.", unit="s", ge=0, le=1)
    release: float = setting(0.03, "How long a gap must last before the note ends.", unit="s", ge=0, le=2)
    shortest: float = setting(0.03, "No note is shorter than this.", unit="s", ge=0, le=2)
    settle: float = setting(
        0.1,
        "How long a pitch must be flat to be a new note without an onset. Vibrato takes three times as long.",
        unit="s",
        ge=0.02,
        le=1,
    )
    certainty: float = setting(
        1,
        "In `note` mode without look-ahead, this scales the wait for a steady pitch. Less is sooner, and more plays"
        " fewer wrong notes.",
        ge=0,
        le=4,
        changeable=True,
    )
    lookahead: float = lookahead_setting(0)
    gate_db: float = setting(
        -90, "Notes start above this level, and end 6 dB below it.", unit="dBFS", ge=-180, le=0, changeable=True
    )
    velocity: int | None = setting(
        None, "A fixed velocity. If unset, it follows the level, or is 100 without audio.", ge=1, le=127
    )
    tuning: Tuning = setting(
        440.0,
        "The input's A4, from 220 to 880, which is played as note 69. In `note` mode, `auto` finds it from the notes.",
        unit="Hz",
        changeable=True,
    )
    transpose: float = setting(
        0, "Added to the pitch, before any snapping.", unit="semitones", ge=-96, le=96, changeable=True
    )
    scale: Degrees = setting(
        None, f"Snap to {', '.join(SCALES)}, or to a list of semitones above `key`.", changeable=True
    )
    key: str = setting("C", "The first note of the scale, such as `F#` or `Bb`.", pattern=KEY_PATTERN, changeable=True)
    snap: float = setting(
        1,
        "How far pitch is pulled to the scale. With 0, only the note numbers keep to it.",
        ge=0,
        le=1,
        changeable=True,
    )

    @model_validator(mode="after")
    def _tuning_has_notes(self) -> Self:
        if self.tuning == "auto" and self.mode != "note":
            raise GraphError("tuning=auto works on separate notes; set mode=note, or give the tuning in Hz")
        return self

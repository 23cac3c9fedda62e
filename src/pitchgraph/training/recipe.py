"""A training recipe: the model, the data and the schedule, as checked YAML."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from pitchgraph.errors import GraphError, suggest
from pitchgraph.files.yaml import Section, read_yaml
from pitchgraph.training.coding.recipe import CoderRecipe

VERSION = 1


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("the lower limit must come first")
    return pair


Share = Annotated[float, Field(ge=0, le=1)]
Minutes = Annotated[float, Field(gt=0, le=6000)]
Speed = Annotated[float, Field(ge=0.4, le=3)]
Decibels = Annotated[float, Field(ge=-40, le=100)]
Hertz = Annotated[float, Field(ge=15, le=5000)]
PitchLimits = Annotated[tuple[Hertz, Hertz], AfterValidator(_rising)]


class _Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class _Source(_Keys):
    weight: float = Field(1, gt=0)
    speed: Annotated[tuple[Speed, Speed], AfterValidator(_rising)] = (0.9, 1.1)
    accompanied: Share = 0


class Synthetic(_Source):
    type: Literal["synthetic"]
    style: Literal["speech", "song", "syllables", "instrument", "string", "tone"]
    minutes: Minutes = 10
    pitch: PitchLimits = (44, 2100)


class Phrases(_Source):
    type: Literal["phrases"]
    folder: Path
    minutes: Minutes = 10
    pitch: PitchLimits = (44, 2100)


class Resynthesised(_Source):
    type: Literal["resynthesised"]
    folder: Path
    style: Literal["speech", "song", "syllables"]
    minutes: Minutes = 10


class Sampled(_Source):
    type: Literal["sampled"]
    soundfont: Path
    minutes: Minutes = 10
    instruments: Literal["common", "all"] = "common"


class Performed(_Source):
    type: Literal["performed"]
    folder: Path | None = None
    soundfont: Path | None = None
    minutes: Minutes = 10
    distorted: Share = 0.2
    chords: bool = False

    @model_validator(mode="after")
    def _has_one_set_of_notes(self) -> Self:
        if (self.folder is None) == (self.soundfont is None):
            raise ValueError("a performed source needs either a folder or a soundfont")
        return self


class ModelLabelled(_Source):
    type: Literal["model_labelled"]
    folder: Path
    graphs: tuple[str, ...] = Field(("default", "yin-refined", "tpta", "aac"), min_length=2)
    teacher: Path | None = None
    song_minutes: Minutes | None = None


class Labelled(_Source):
    type: Literal["labelled"]
    folder: Path


Source = Synthetic | Phrases | Resynthesised | Sampled | Performed | ModelLabelled | Labelled


class Accompaniment(_Keys):
    soundfont: Path
    minutes: Minutes = 10
    folders: tuple[Path, ...] = ()


class Noise(_Keys):
    snr: Annotated[tuple[Decibels, Decibels], AfterValidator(_rising)] = (-10, 25)
    clean: Share = 0.25
    reverberation: Share = 0.25
    folders: tuple[Path, ...] = ()
    babble: Path | None = None
    rooms: Path | None = None
    hall: Share = 0
    hum: Share = 0
    beats: Share = 0
    percussion: Path | None = None
    second_part: Share = 0
    miss_weight: float = Field(default=1, ge=1, le=10)
    accompaniment: Accompaniment | None = None


class Split(_Keys):
    speaker: str | None = None
    held_out: float = Field(default=0.05, gt=0, le=0.5)

    @field_validator("speaker")
    @classmethod
    def _is_a_pattern(cls, value: str | None) -> str | None:
        try:
            re.compile(value or "")
        except re.error as error:
            raise ValueError(f"it must be a regular expression ({error})") from error
        return value


class SalienceModel(_Keys):
    type: Literal["salience"]
    architecture: Literal[1, 2] | None = None
    causal: bool = False
    out_of_range: Share = 0.1


class OnsetsModel(_Keys):
    type: Literal["onsets"]
    architecture: Literal[1, 2] | None = None
    causal: bool = False
    minutes: Minutes = 30
    estimators: tuple[str, ...] = Field(("default",), min_length=1)


_PRESETS: dict[str, tuple[float, float]] = {  # compact, paper
    "rate": (4000, 16000),
    "layers": (2, 3),
    "cells": (192, 1024),
    "front": (256, 0),
    "context": (0, 15),
    "delay": (8, 7),
    "dropout": (0, 0.25),
    "batch_norm": (False, True),
    "levelled": (True, False),
    "rectified": (0.5, 0),
    "pitch_loss": (0.1, 0),
}


class RnnModel(_Keys):
    type: Literal["rnn"]
    preset: Literal["compact", "paper"] = "compact"
    rate: Literal[4000, 8000, 16000]
    layers: int = Field(ge=1, le=8)
    cells: int = Field(ge=32, le=2048, multiple_of=32)
    front: int = Field(ge=0, le=2048)
    context: int = Field(ge=0, le=63)
    delay: int = Field(ge=0, le=31)
    dropout: float = Field(ge=0, lt=1)
    batch_norm: bool
    levelled: bool
    rectified: float = Field(ge=0, le=1)
    pitch_loss: float = Field(ge=0)

    @model_validator(mode="before")
    @classmethod
    def _from_preset(cls, written: dict[str, Any]) -> dict[str, Any]:
        return {key: values[written.get("preset") == "paper"] for key, values in _PRESETS.items()} | written

    @model_validator(mode="after")
    def _window_holds_its_frame(self) -> Self:
        if 0 < self.context <= self.delay:
            raise ValueError("context must be 0 or more than delay")
        return self


class Recipe(_Keys):
    """Its keys are described in docs/training.md."""

    version: Literal[1]
    model: Annotated[SalienceModel | RnnModel | OnsetsModel, Field(discriminator="type")]
    sources: tuple[Annotated[Source, Field(discriminator="type")], ...] = Field(min_length=1)
    noise: Noise = Noise()
    split: Split = Split()
    initial: Path | None = None
    seed: int = Field(0, ge=0)
    steps: int = Field(2000, ge=1)
    batch: int = Field(8, ge=1, le=4096)
    seconds: float = Field(2.5, ge=0.5, le=30)
    optimiser: Literal["muon", "adam"] = "muon"
    learning_rate: float = Field(0.003, gt=0, le=1)
    checkpoint_every: int = Field(500, ge=1)

    @model_validator(mode="after")
    def _accompaniment_is_there(self) -> Self:
        if self.noise.accompaniment is None and any(source.accompanied for source in self.sources):
            raise ValueError("a source is accompanied, so noise needs an accompaniment; add one")
        return self

    @model_validator(mode="after")
    def _onsets_are_known(self) -> Self:
        for number, source in enumerate(self.sources if self.model.type == "onsets" else (), 1):
            if isinstance(source, Labelled | ModelLabelled) or getattr(source, "style", "") in ("speech", "song"):
                raise ValueError(
                    f"source {number} has no known onsets; use instruments, phrases or the style syllables"
                )
        return self


def read_recipe(path: Path) -> Recipe | CoderRecipe:
    document = read_yaml(path)
    if not isinstance(document, Section):
        raise GraphError(f"{path}: is not a recipe; it needs the keys version, model and sources")
    if isinstance(version := document.get("version"), int) and version > VERSION:
        raise GraphError(f"{path}: is a version {version} recipe, and this release reads {VERSION}; upgrade pitchgraph")
    model = document.get("model")
    is_coder = isinstance(model, Section) and str(model.get("type")).endswith("_coder")
    try:
        return (CoderRecipe if is_coder else Recipe).model_validate(document)
    except ValidationError as error:
        problems = error.errors()
        raise _complaint(
            document, next((p for p in problems if p["type"] == "extra_forbidden"), problems[0])
        ) from error


def _complaint(document: Section, problem: Any) -> Exception:
    place, value, keys = document.place, document, list[str]()
    for key in problem["loc"]:  # pydantic also lists the `type` of a source here, which is no key
        if isinstance(value, Section) and key in value:
            place, value, keys = value.place_of(key), value[key], [*keys, key]
        elif isinstance(value, list) and isinstance(key, int) and key < len(value):
            value = value[key]
            place = value.place if isinstance(value, Section) else place
    if problem["type"] == "extra_forbidden":
        sections: list[type[BaseModel]] = [*_Keys.__subclasses__(), *_Source.__subclasses__(), CoderRecipe]
        known = {name for section in sections for name in section.model_fields}
        return place.error(f"unknown key {keys[-1]!r} here; {suggest(keys[-1], known - {keys[-1]})}")
    if problem["type"] in ("missing", "union_tag_not_found"):
        missing = problem["loc"][-1] if problem["type"] == "missing" else "type"
        return place.error(f"{'.'.join(keys) or 'the recipe'} lacks {missing!r}; add it")
    reason = str(problem["msg"]).removeprefix("Value error, ").replace("Input should", "it must")
    return place.error(f"{'.'.join(keys)} is not valid: {reason}" if keys else reason)

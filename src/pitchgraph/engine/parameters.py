"""How a node declares its parameters. Validation, help, the schema and the reference page all come from this."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator

INPUT_FILE = "a file that is read"
InputPath = Annotated[Path | None, BeforeValidator(lambda value: value and str(value)), INPUT_FILE]
"""A file that a node reads. Written in a graph file, it is relative to that file."""


class Parameters(BaseModel):
    """The base of every node's parameters."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _no_truth_value_for_a_number(cls, value: Any, context: Any) -> Any:
        if isinstance(value, bool) and "bool" not in str(cls.model_fields[context.field_name].annotation):
            raise ValueError("true and false are not valid here")
        return value


def setting(default: Any, help: str, *, unit: str = "", **limits: Any) -> Any:
    """One parameter: `default` is `...` if it must be given, and `limits` are pydantic's (ge, gt, le, lt, pattern)."""
    return Field(default, description=help, json_schema_extra={"unit": unit} if unit else None, **limits)

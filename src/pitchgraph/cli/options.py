"""Arguments that several commands take."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pitchgraph.errors import GraphError

if TYPE_CHECKING:
    from pitchgraph.engine.part import Part

_LATEST_SECONDS = 1e7


def option(*names: str, metavar: str, help: str, **limits: Any) -> Any:
    """An option whose help states its default in words."""
    return typer.Option(*names, metavar=metavar, help=help, show_default=False, **limits)


GraphArgument = Annotated[
    str,
    typer.Argument(
        metavar="GRAPH",
        help="A YAML file, a name from `pitchgraph graphs`, or an estimator such as praat.",
        show_default=False,
    ),
]
SetOption = Annotated[
    list[str] | None,
    option(
        "--set", metavar="KEY=VALUE", help="Set a parameter of the graph (fmin=70) or of a node (fine.iterations=2)."
    ),
]
FminOption = Annotated[str | None, option("--fmin", metavar="HZ", help="The lowest F0; short for --set fmin=HZ.")]
FmaxOption = Annotated[str | None, option("--fmax", metavar="HZ", help="The highest F0; short for --set fmax=HZ.")]
HopOption = Annotated[
    str | None, option("--hop", metavar="SECONDS", help="The time between frames; short for --set hop=SECONDS.")
]
PluginOption = Annotated[
    list[str] | None, option("--plugin", metavar="FILE.py", help="Run this Python file first, to add its node types.")
]


def load_plugins(paths: list[str] | None) -> None:
    for path in paths or []:
        from pitchgraph.engine.plugins import load_plugin

        load_plugin(Path(path))


def parse_settings(assignments: list[str] | None, **flags: str | None) -> dict[str, Any]:
    """Values stay text, for each parameter to read as its own type; null unsets, and [...] and {...} are YAML.

    `flags` are the settings that have an option of their own, such as `fmin`.
    """
    from pitchgraph.files.yaml import Place, parse_yaml

    settings: dict[str, Any] = {}
    for assignment in assignments or []:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise GraphError(f"--set {assignment}: needs the form KEY=VALUE, as in --set fmin=70")
        is_yaml = value[:1] + value[-1:] in ("{}", "[]") or value == "null"
        settings[key] = parse_yaml(value, Place(f"--set {key}")) if is_yaml else value
    for key, text in flags.items():
        if text is not None and settings.setdefault(key, text) != text:
            raise GraphError(f"--{key} {text} contradicts --set {key}={settings[key]}; leave one out")
    return settings


def parse_part(start: str | None, end: str | None) -> "Part":
    from pitchgraph.engine.part import Part
    from pitchgraph.streams import exact

    first = exact(_seconds("--start", "0" if start is None else start))
    last = None if end is None else exact(_seconds("--end", end))
    if last is not None and last <= first:
        raise GraphError(f"--end {end}: is not after the start, {start or 0}; give a time in the file, not a length")
    return Part(first, last)


def _seconds(flag: str, text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds <= _LATEST_SECONDS:
        raise GraphError(f"{flag} {text}: is not a time in a file; give seconds from its beginning, as in {flag} 62.5")
    return seconds

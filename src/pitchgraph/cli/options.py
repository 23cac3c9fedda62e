"""Arguments that several commands take."""

from typing import Annotated, Any

import typer

from pitchgraph.errors import GraphError

GraphArgument = Annotated[
    str, typer.Argument(metavar="GRAPH", help="A YAML file, or a name from `pitchgraph graphs`.", show_default=False)
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a graph's parameter (fmin=70) or a node's (fine.iterations=2)."
    ),
]


def parse_settings(assignments: list[str] | None) -> dict[str, Any]:
    """Values stay text, for each parameter to read as its own type; null unsets, and [...] and {...} are YAML."""
    from pitchgraph.files.yaml import Place, parse_yaml

    settings: dict[str, Any] = {}
    for assignment in assignments or []:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise GraphError(f"--set {assignment}: needs the form KEY=VALUE, as in --set fmin=70")
        is_yaml = value[:1] + value[-1:] in ("{}", "[]") or value == "null"
        settings[key] = parse_yaml(value, Place(f"--set {key}")) if is_yaml else value
    return settings

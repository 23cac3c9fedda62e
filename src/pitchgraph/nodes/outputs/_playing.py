"""What the composites that play notes share: each expands into a `notes` node and a writer."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pitchgraph.engine import registry
from pitchgraph.engine.node import MAIN, Composite, Expansion, Port
from pitchgraph.errors import GraphError
from pitchgraph.nodes.notes._levels import LEVEL_PORT
from pitchgraph.nodes.notes._settings import LevelParameters, NoteParameters
from pitchgraph.streams import Track
from pitchgraph.streams.notes import Notes

Params = TypeVar("Params", bound=NoteParameters)


class NotePlayer(Composite[Params]):
    inputs = {
        "pitch": Port(Track, "A track, which is cut into notes here.", optional=True),
        "notes": Port(Notes, "Notes that are already cut.", optional=True),
        "audio": LEVEL_PORT,
    }
    one_of = ("pitch", "notes")


def expansion(
    params: NoteParameters, connected: frozenset[str], writer: Mapping[str, Any], **for_notes: Any
) -> Expansion:
    """`writer` has its type and its wires, which may read `notes`. Each node gets the settings that it declares."""
    own = registry.node_type(writer["type"]).parameters.model_fields
    nodes = {MAIN: {key: value for key, value in params if key in own} | dict(writer)}
    if "notes" in connected:
        _refuse_cutting_settings(params)
    elif "notes" in writer.values():
        settings = {key: value for key, value in params if key in NoteParameters.model_fields}
        nodes = {"notes": {"type": "notes", **{port: port for port in connected}, **settings, **for_notes}, **nodes}
    return Expansion(nodes, {})


def _refuse_cutting_settings(params: NoteParameters) -> None:
    """A value that is only a default does no harm; a file beside a port is given the port's look-ahead, for one."""
    for name, shared in NoteParameters.model_fields.items():
        defaults = shared.default, type(params).model_fields[name].default
        if name not in LevelParameters.model_fields and getattr(params, name) not in defaults:
            raise GraphError(f"its notes are already cut, so {name} cannot apply; set it on the notes node")

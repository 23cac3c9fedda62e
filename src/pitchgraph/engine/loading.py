"""Loads a graph by name or path, with settings and with outputs attached to its result."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pitchgraph.engine import registry
from pitchgraph.engine.builder import build
from pitchgraph.engine.document import find_graph, node_names, read_document
from pitchgraph.engine.plan import Plan
from pitchgraph.errors import GraphError, suggest
from pitchgraph.files.atomic import STANDARD_STREAM
from pitchgraph.files.yaml import Place, Section
from pitchgraph.streams import Audio, Chunk


@dataclass(frozen=True)
class Attachment:
    """An output node for the graph's result. Settings reach it by its name, as in `--set osc.address=/f0`."""

    name: str
    type: str
    params: Mapping[str, Any] = field(default_factory=dict)
    label: str = ""
    """How messages refer to it, such as `--osc`."""


def load_plan(
    graph: str | os.PathLike[str],
    settings: Mapping[str, Any] | None = None,
    outputs: Sequence[Attachment | Path] = (),
) -> Plan:
    """A path among the outputs gets the output node for its extension, named after the extension."""
    path = find_graph(graph)
    overrides = Section(Place("settings"))
    for key, value in (settings or {}).items():
        overrides.put(key, value, Place(f"setting {key}"))
    if not outputs:
        return build(path, overrides, {})

    taken = node_names(path)
    own = Section.of(overrides, overrides.place)
    for key in [key for key in own if "." in key and key.partition(".")[0] not in taken]:
        del own[key]
    bare = build(path, own, {})
    if (kind := bare.result_kind) is None:
        raise GraphError(f"{path}: the graph has no result to attach an output to; add 'result: NODE'")
    result = read_document(path, own, {}).result
    audio = next((name for name, step in bare.steps.items() if _is_audio_source(step.type) and name in taken), None)

    extra = {}
    for output in outputs:
        attachment = output if isinstance(output, Attachment) else _file_output(output, kind)
        place = Place(attachment.label or attachment.name)
        if (port := _port_for(attachment.type, kind)) is None:
            raise place.error(f"cannot take the result of {bare.name}, which is {kind.kind}; choose another graph")
        wires = {"audio": audio} if "audio" in registry.node_type(attachment.type).inputs else {}
        name, number = attachment.name, 1
        while name in taken or name in extra:
            name = f"{attachment.name}{(number := number + 1)}"
        extra[name] = Section.of({"type": attachment.type, **wires, port: result, **attachment.params}, place)
    return build(path, overrides, extra)


def _is_audio_source(node_type: registry.NodeType) -> bool:
    return not node_type.inputs and any(port.kind is Audio for port in list(node_type.outputs.values())[:1])


def _port_for(type_name: str, kind: type[Chunk]) -> str | None:
    """An optional audio input is a side input (for level, or a spectrogram), not one for the result."""
    node_type = registry.node_type(type_name)
    for name, port in node_type.inputs.items():
        if issubclass(kind, port.kind) and (not port.optional or name in node_type.one_of):
            return name
    return None


def _file_output(path: Path, kind: type[Chunk]) -> Attachment:
    extension = ".csv" if str(path) in (STANDARD_STREAM, os.devnull) else path.suffix.lower()
    fitting: list[str] = []
    for name in registry.type_names():
        if registry.family(name) in ("outputs", "plugins") and _port_for(name, kind):
            if extension in registry.node_type(name).extensions:
                return Attachment(extension[1:], name, {"path": path}, f"-o {path}")
            fitting += registry.node_type(name).extensions
    if str(path) == STANDARD_STREAM:
        raise GraphError(
            f"the graph's result is {kind.kind}, which CSV cannot hold; add -o FILE{fitting[0]}"
            if fitting
            else f"no output takes the graph's result, which is {kind.kind}; choose another"
        )
    raise GraphError(f"-o {path}: no output writes {kind.kind} as '{extension}'; {suggest('', fitting)}")

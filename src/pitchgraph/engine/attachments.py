"""Chooses and wires the output nodes that `-o`, `--osc` and `--midi` attach to a graph's result."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pitchgraph.atomic import STANDARD_STREAM
from pitchgraph.engine import registry
from pitchgraph.engine.document import override_nodes
from pitchgraph.engine.watcher import Watcher
from pitchgraph.errors import GraphError, suggest
from pitchgraph.files.yaml import Place, Section
from pitchgraph.streams import Chunk

_NO_RESULT = "the graph has no result to attach an output to; add 'result: NODE'"


@dataclass(frozen=True)
class Attachment:
    """An output node for the graph's result. Settings reach it by its name, as in `--set osc.address=/f0`."""

    name: str
    type: str
    params: Mapping[str, Any] = field(default_factory=dict)
    label: str = ""
    """How messages refer to it, such as `--osc`."""
    recorded_by: str = ""
    """A type of output that, if it is attached too, takes this one's settings except where it is given its own."""


@dataclass(frozen=True)
class Result:
    """What a graph offers to an attached output."""

    graph: str
    kind: type[Chunk] | None
    """None if the graph has no result, which suits only a watcher."""
    reference: str
    side_inputs: Mapping[str, str]
    """For optional ports, by name: `audio` is the graph's input and `track` is the track that the result came from."""


def attached_nodes(
    outputs: Sequence[Attachment | Path], result: Result, taken: Collection[str], overrides: Section
) -> tuple[Section, Section]:
    """The outputs as nodes of the graph, under names that it has not taken, and the overrides that name none."""
    nodes, recorded = Section(Place("outputs")), {}
    for output in outputs:
        attachment = output if isinstance(output, Attachment) else _file_output(output, result.kind)
        place = Place(attachment.label or attachment.name)
        node_type = registry.node_type(attachment.type)
        if not _takes(node_type, result.kind):
            if result.kind is None:
                raise place.error(_NO_RESULT)
            problem = f"cannot take the result of {result.graph}, which is {result.kind.kind}"
            raise place.error(f"{problem}; choose another graph")
        wires = {port: source for port, source in result.side_inputs.items() if port in node_type.inputs}
        if port := _port_for(node_type, result.kind):
            wires = {key: source for key, source in wires.items() if key not in node_type.one_of}
            wires[port] = result.reference
        name, number = attachment.name, 1
        while name in taken or name in nodes:
            name = f"{attachment.name}{(number := number + 1)}"
        nodes.put(name, Section.of({"type": attachment.type, **wires, **attachment.params}, place), place)
        recorded[attachment.recorded_by] = name
    unused = override_nodes(nodes, overrides)
    for node in nodes.values():
        if leader := recorded.get(node["type"]):
            _follow(node, nodes[leader], leader)
    return nodes, unused


def _follow(node: Section, leader: Section, leader_name: str) -> None:
    """The leader's key then reaches both nodes, also while the graph runs."""
    own = registry.node_type(node["type"]).parameters.model_fields
    for key, declared in registry.node_type(leader["type"]).parameters.model_fields.items():
        if key in own and key not in node:
            node.put(
                key, leader.get(key, declared.default), replace(leader.place_of(key), keys=(f"{leader_name}.{key}",))
            )


def _takes(node_type: registry.NodeType, kind: type[Chunk] | None) -> bool:
    return issubclass(node_type, Watcher) or _port_for(node_type, kind) is not None


def _port_for(node_type: registry.NodeType, kind: type[Chunk] | None) -> str | None:
    """The port that is most specific to this kind. An optional one that is not in `one_of` is a side input."""
    if kind is None:
        return None
    fitting = {
        name: port.kind
        for name, port in node_type.inputs.items()
        if issubclass(kind, port.kind) and (not port.optional or name in node_type.one_of)
    }
    return min(fitting, key=lambda name: kind.__mro__.index(fitting[name]), default=None)


def _file_output(path: Path, kind: type[Chunk] | None) -> Attachment:
    extension = ".csv" if str(path) in (STANDARD_STREAM, os.devnull) else path.suffix.lower()
    writable: list[str] = []
    for name in registry.outputs_first(likely=f"{extension[1:]}_out"):
        node_type = registry.node_type(name)
        if _takes(node_type, kind):
            if extension in node_type.extensions:
                return Attachment(extension[1:], name, {"path": path}, f"-o {path}")
            writable += [ending for ending in node_type.extensions if ending not in writable]
    writable.sort(key=".html".__eq__)  # A page shows a result but does not store it, so it is suggested last.
    if kind is None:
        raise GraphError(f"-o {path}: {_NO_RESULT}")
    if str(path) == STANDARD_STREAM:
        raise GraphError(
            f"the graph's result is {kind.kind}, which CSV cannot hold; add -o FILE{' or '.join(writable)}"
            if writable
            else f"no output takes the graph's result, which is {kind.kind}; choose another"
        )
    raise GraphError(f"-o {path}: no output writes {kind.kind} as '{extension}'; {suggest('', writable)}")

"""Turns a graph's nodes into steps: orders the nodes, resolves their wires, and expands what is nested."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pitchgraph.engine import registry
from pitchgraph.engine.changes import changed_step
from pitchgraph.engine.document import (
    GRAPH_SUFFIXES,
    Document,
    Text,
    open_graph,
    read_document,
)
from pitchgraph.engine.hints import unknown_setting
from pitchgraph.engine.node import Composite
from pitchgraph.engine.ordering import running_order
from pitchgraph.engine.parameters import is_changeable
from pitchgraph.engine.plan import Step, Wire
from pitchgraph.engine.validation import check_connected, checked_parameters
from pitchgraph.errors import GraphError, suggest
from pitchgraph.files.yaml import Place, Section

MAX_NODES = 1000
MAX_NESTING = 16

Ports = Mapping[str, Wire]
"""What a name in a graph offers: its outputs, the first being the one that the bare name means."""


@dataclass(frozen=True)
class Scope:
    """Where in the nesting a node is. The default is the top level."""

    prefix: str = ""
    open_files: tuple[str, ...] = ()
    depth: int = 0
    is_expansion: bool = False
    """Whether a composite made these nodes, in which case settings cannot name them."""

    def name_of(self, node: str) -> str:
        return (self.prefix + node).removesuffix("/")

    def inside(self, name: str, place: Place) -> "Scope":
        if self.depth >= MAX_NESTING:
            raise place.error(f"node '{name}': graphs are nested more than {MAX_NESTING} deep; flatten them")
        return replace(self, prefix=f"{name}/", depth=self.depth + 1)


class Builder:
    def __init__(self) -> None:
        self.steps: dict[str, Step] = {}
        self.files: dict[Path, None] = {}
        self.node_keys: list[str] = []
        """All that can be set as `NODE.PARAMETER`."""
        self._visited = 0

    def graph(
        self, text: Text, document: Document, scope: Scope, given: Ports | None
    ) -> tuple[dict[str, Ports], Ports]:
        """What each node offers, and what the result does. `given` stands in for the open sources of a nested graph."""
        if text.path:
            self.files[text.path] = None
            scope = replace(scope, open_files=(*scope.open_files, os.path.realpath(text.path)))
        offered = self.nodes(document.nodes, scope, {}, given)
        if document.result is None:
            return offered, {}
        wire = _resolve(document.result, offered, "result", document.result_place)
        return offered, {wire.port: wire, **offered[str(document.result).partition(".")[0]]}

    def nodes(self, nodes: Section, scope: Scope, outer: Mapping[str, Ports], given: Ports | None) -> dict[str, Ports]:
        self._visited += len(nodes)
        if self._visited > MAX_NODES:
            raise nodes.place.error(f"more than {MAX_NODES:,} nodes once expanded; split the graph")
        types = {name: _type_of(node, scope.name_of(name), nodes.place_of(name)) for name, node in nodes.items()}
        inputs = {name: _input_keys(types[name], node) for name, node in nodes.items()}
        offered: dict[str, Ports] = {name: {} for name in nodes} | dict(outer)
        for name in running_order(nodes, inputs, scope.prefix):
            node, full_name, place = nodes[name], scope.name_of(name), nodes.place_of(name)
            wires = {
                port: _resolve(node[port], offered, f"node '{full_name}', input '{port}'", node.place_of(port))
                for port in inputs[name]
            }
            written = Section.of(node, place)
            written.pop("graph" if "graph" in written else "type")
            if isinstance(found := types[name], Text):
                offered[name] = self._nested(found, written, wires, full_name, place, scope)
            else:
                offered[name] = self._node(found, written, wires, full_name, place, scope, given)
        return offered

    def _node(
        self,
        type_name: str,
        written: Section,
        wires: Ports,
        name: str,
        place: Place,
        scope: Scope,
        given: Ports | None,
    ) -> Ports:
        node_type = registry.node_type(type_name)
        params = checked_parameters(node_type, written, name, place)
        check_connected(node_type, frozenset(wires), name, place)
        if not scope.is_expansion:
            self.node_keys += [f"{name.replace('/', '.')}.{key}" for key in node_type.parameters.model_fields]
        for port, wire in wires.items():
            self._check_kind(
                wire, node_type.inputs[port].kind, f"node '{name}', input '{port}'", written.place_of(port)
            )
        try:
            expansion = node_type.expand(params, frozenset(wires)) if issubclass(node_type, Composite) else None
        except GraphError as error:
            raise place.error(f"node '{name}': {error}") from error
        if expansion and issubclass(node_type, Composite):
            inner = Section.of({key: Section.of(node, place) for key, node in expansion.nodes.items()}, place)
            outer = {port: {port: wire} for port, wire in wires.items()}
            offered = self.nodes(inner, replace(scope.inside(name, place), is_expansion=True), outer, None)
            self._share_changeables(node_type, written, name)
            self._fit_range(node_type, params, name)
            return {port: _resolve(target, offered, name, place) for port, target in expansion.outputs.items()}
        step = Step(name, type_name, node_type, params, wires, place, written)
        if given is not None and step.takes_input and (port := next(iter(node_type.outputs))) in given:
            if params != node_type.parameters():
                raise place.error(
                    f"node '{name}' stands for an input here, so its settings cannot apply; move them out"
                )
            self._check_kind(given[port], node_type.outputs[port].kind, f"node '{name}'", place)
            return {port: given[port]}
        self.steps[name] = step
        return {port: Wire(name, port) for port in node_type.outputs}

    def _nested(self, text: Text, written: Section, wires: Ports, name: str, place: Place, scope: Scope) -> Ports:
        if text.path and os.path.realpath(text.path) in scope.open_files:
            raise place.error(f"node '{name}': {text.label} includes itself; remove the loop")
        for port in _open_ports(text):
            if port not in wires:
                raise place.error(f"node '{name}': input '{port}' is not connected; add '{port}: NODE'")
            del written[port]
        inside = scope.inside(name, place)
        document = read_document(text, written, inside.prefix)
        _, result = self.graph(text, document, inside, wires)
        for key in document.unused:
            own_keys = [found for found in self.node_keys if found.startswith(inside.prefix.replace("/", "."))]
            raise written.place_of(key).error(unknown_setting(key, text, document.nodes, own_keys))
        return result

    def _share_changeables(self, composite: registry.NodeType, written: Section, name: str) -> None:
        """A composite's changeable parameter reaches the parameters of the same name in the nodes that it became."""
        shared = [key for key, field in composite.parameters.model_fields.items() if is_changeable(field)]
        for step in [step for step in self.steps.values() if f"{step.name}/".startswith(f"{name}/")]:
            for key in [key for key in shared if key in step.written]:
                keys = (
                    *written.place_of(key).keys,
                    f"{name.replace('/', '.')}.{key}",
                    *step.written.place_of(key).keys,
                )
                step.written.places[key] = replace(step.written.place_of(key), keys=keys)

    def _fit_range(self, composite: type[Composite[Any]], params: Any, name: str) -> None:
        inside = [vars(step.params) for step in self.steps.values() if step.name.startswith(f"{name}/")]
        pairs = [(given.get("fmin"), given.get("fmax")) for given in inside]
        ranges = [(a, b) for a, b in pairs if isinstance(a, int | float) and isinstance(b, int | float) and 0 < a < b]
        for key, value in composite.fit_range(params, ranges).items() if ranges else ():
            node, _, parameter = f"{name}/{key}".rpartition(".")
            self.steps[node] = changed_step(self.steps[node], parameter, value, f"{name}.{key}")

    def _check_kind(self, wire: Wire, needed: Any, who: str, place: Place) -> None:
        kind = self.steps[wire.node].type.outputs[wire.port].kind
        if not issubclass(kind, needed):
            fitting = [
                f"{step.name}.{key}".removesuffix(f".{next(iter(step.type.outputs))}")
                for step in self.steps.values()
                for key, port in step.type.outputs.items()
                if issubclass(port.kind, needed) and "/" not in step.name
            ]
            remedy = suggest(wire.node, fitting) if fitting else f"add a node that gives {needed.kind}"
            raise place.error(f"{who}: needs {needed.kind}, but '{wire.node}' gives {kind.kind}; {remedy}")


def _type_of(node: Section, name: str, place: Place) -> str | Text:
    """The name of a node type, or a graph."""
    key = "graph" if "graph" in node else "type"
    if not isinstance(written := node.get(key), str) or {"graph", "type"} <= node.keys():
        raise place.error(f"node '{name}' needs either 'type: TYPE' or 'graph: GRAPH'; `pitchgraph nodes` lists types")
    place = node.place_of(key)
    try:
        if key == "type" and registry.is_type(written):
            registry.node_type(written)
            return written
        if key == "type" and written not in registry.bundled_graphs() and not written.lower().endswith(GRAPH_SUFFIXES):
            known = {*registry.type_names(), *registry.bundled_graphs()}
            raise GraphError(f"unknown type {written!r}; {suggest(written, known)}")
        return open_graph(written, place.folder or Path())
    except GraphError as error:
        raise place.error(f"node '{name}': {error}") from error


def _input_keys(node_type: str | Text, node: Section) -> list[str]:
    """The keys of a node that are wires, in the order of declaration."""
    ports = _open_ports(node_type) if isinstance(node_type, Text) else registry.node_type(node_type).inputs
    return [port for port in ports if node.get(port) is not None]


def _open_ports(text: Text) -> list[str]:
    """A nested graph's inputs are named after the output ports of its sources that have no path."""
    inner = read_document(text, Section(text.top.place)).nodes.values()
    names = [n["type"] for n in inner if isinstance(n.get("type"), str) and n.get("path") is None]
    types = [registry.node_type(name) for name in names if registry.is_type(name)]
    ports = (next(iter(t.outputs)) for t in types if not t.inputs and "path" in t.parameters.model_fields)
    return list(dict.fromkeys(ports))


def _resolve(reference: Any, offered: Mapping[str, Ports], who: str, place: Place) -> Wire:
    if isinstance(reference, list | dict):
        raise place.error(f"{who}: takes one node, not several; write NODE or NODE.PORT")
    name, _, port = str(reference).partition(".")
    if name not in offered:
        raise place.error(f"{who}: there is no node {name!r}; {suggest(name, offered)}")
    if not offered[name]:
        raise place.error(f"{who}: node '{name}' has no outputs; connect the node that feeds it")
    if port and port not in offered[name]:
        raise place.error(f"{who}: node '{name}' has no output {port!r}; {suggest(port, offered[name])}")
    return offered[name][port] if port else next(iter(offered[name].values()))

"""Turns a graph file into a plan: orders the nodes, resolves their wires, and expands what is nested."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import networkx as nx

from pitchgraph.engine import registry
from pitchgraph.engine.document import GRAPH_SUFFIXES, find_graph, read_document
from pitchgraph.engine.node import Composite
from pitchgraph.engine.plan import Plan, Step, Wire
from pitchgraph.engine.validation import check_connected, checked_parameters
from pitchgraph.errors import GraphError, suggest
from pitchgraph.files.yaml import Place, Section

MAX_NODES = 1000
MAX_NESTING = 16

Ports = Mapping[str, Wire]
"""What a name in a graph offers: its outputs, the first being the one that the bare name means."""


def build(path: Path, overrides: Section, extra_nodes: Mapping[str, Section]) -> Plan:
    builder = _Builder()
    result = builder.graph(path, overrides, _Scope("", (), 0), None, extra_nodes)
    plan = Plan(path.stem, builder.steps, next(iter(result.values()), None), tuple(builder.files))
    takers = [step for step in plan.steps.values() if step.takes_input]
    for step in takers:
        if step.type is not takers[0].type:
            remedy = f"give one of them a path, as in --set {step.name}.path=FILE"
            raise step.place.error(f"nodes '{takers[0].name}' and '{step.name}' would both read INPUT; {remedy}")
    if plan.result is None and not plan.has_outputs:
        raise GraphError(f"{path}: the graph has neither a result nor an output node; add 'result: NODE'")
    return plan


@dataclass(frozen=True)
class _Scope:
    prefix: str
    open_files: tuple[str, ...]
    depth: int

    def inside(self, name: str, place: Place) -> "_Scope":
        if self.depth >= MAX_NESTING:
            raise place.error(f"node '{name}': graphs are nested more than {MAX_NESTING} deep; flatten them")
        return _Scope(f"{name}/", self.open_files, self.depth + 1)


class _Builder:
    def __init__(self) -> None:
        self.steps: dict[str, Step] = {}
        self.files: dict[Path, None] = {}
        self._visited = 0

    def graph(
        self, path: Path, overrides: Section, scope: _Scope, given: Ports | None, extra: Mapping[str, Section]
    ) -> Ports:
        """`given` stands in for the open sources of a nested graph."""
        self.files[path] = None
        document = read_document(path, overrides, extra)
        scope = _Scope(scope.prefix, (*scope.open_files, os.path.realpath(path)), scope.depth)
        offered = self._nodes(document.nodes, scope, {}, given)
        if document.result is None:
            return {}
        wire = _resolve(document.result, offered, "result", document.result_place)
        return {wire.port: wire, **offered[str(document.result).partition(".")[0]]}

    def _nodes(
        self, nodes: Section, scope: _Scope, outer: Mapping[str, Ports], given: Ports | None
    ) -> dict[str, Ports]:
        self._visited += len(nodes)
        if self._visited > MAX_NODES:
            raise nodes.place.error(f"more than {MAX_NODES:,} nodes once expanded; split the graph")
        types = {name: _type_of(node, scope.prefix + name, nodes.place_of(name)) for name, node in nodes.items()}
        inputs = {name: _input_keys(types[name], node) for name, node in nodes.items()}
        offered: dict[str, Ports] = {name: {} for name in nodes} | dict(outer)
        for name in _running_order(nodes, inputs, scope.prefix):
            node, full_name, place = nodes[name], scope.prefix + name, nodes.place_of(name)
            wires = {
                port: _resolve(node[port], offered, f"node '{full_name}', input '{port}'", node.place_of(port))
                for port in inputs[name]
            }
            written = Section.of(node, place)
            written.pop("graph" if "graph" in written else "type")
            if isinstance(found := types[name], Path):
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
        scope: _Scope,
        given: Ports | None,
    ) -> Ports:
        node_type = registry.node_type(type_name)
        params = checked_parameters(node_type, written, name, place)
        check_connected(node_type, frozenset(wires), name, place)
        for port, wire in wires.items():
            self._check_kind(
                wire, node_type.inputs[port].kind, f"node '{name}', input '{port}'", written.place_of(port)
            )
        if issubclass(node_type, Composite):
            expansion = node_type.expand(params, frozenset(wires))
            inner = Section.of({key: Section.of(node, place) for key, node in expansion.nodes.items()}, place)
            outer = {port: {port: wire} for port, wire in wires.items()}
            offered = self._nodes(inner, scope.inside(name, place), outer, None)
            return {port: _resolve(target, offered, name, place) for port, target in expansion.outputs.items()}
        step = Step(name, type_name, node_type, params, wires, place)
        if given is not None and step.takes_input and (port := next(iter(node_type.outputs))) in given:
            if params != node_type.parameters():
                raise place.error(
                    f"node '{name}' stands for an input here, so its settings cannot apply; move them out"
                )
            self._check_kind(given[port], node_type.outputs[port].kind, f"node '{name}'", place)
            return {port: given[port]}
        self.steps[name] = step
        return {port: Wire(name, port) for port in node_type.outputs}

    def _nested(self, path: Path, written: Section, wires: Ports, name: str, place: Place, scope: _Scope) -> Ports:
        if os.path.realpath(path) in scope.open_files:
            raise place.error(f"node '{name}': {path.name} includes itself; remove the loop")
        for port in _open_ports(path, written):
            if port not in wires:
                raise place.error(f"node '{name}': input '{port}' is not connected; add '{port}: NODE'")
            del written[port]
        return self.graph(path, written, scope.inside(name, place), wires, {})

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


def _type_of(node: Section, name: str, place: Place) -> str | Path:
    """The name of a node type, or the file of a graph."""
    key = "graph" if "graph" in node else "type"
    if not isinstance(written := node.get(key), str) or {"graph", "type"} <= node.keys():
        raise place.error(f"node '{name}' needs either 'type: TYPE' or 'graph: GRAPH'; `pitchgraph nodes` lists types")
    place = node.place_of(key)
    try:
        if key == "type" and registry.is_type(written):
            registry.node_type(written)
            return written
        if key == "graph" or written in registry.bundled_graphs() or written.lower().endswith(GRAPH_SUFFIXES):
            path = find_graph(written, place.folder)
            if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on an overlong name)
                raise GraphError(f"there is no graph file {str(path)!r}; check the path")
            return path
        raise GraphError(
            f"unknown type {written!r}; {suggest(written, {*registry.type_names(), *registry.bundled_graphs()})}"
        )
    except GraphError as error:
        raise place.error(f"node '{name}': {error}") from error


def _input_keys(node_type: str | Path, node: Section) -> list[str]:
    """The keys of a node that are wires, in the order of declaration."""
    ports = _open_ports(node_type, node) if isinstance(node_type, Path) else registry.node_type(node_type).inputs
    return [port for port in ports if node.get(port) is not None]


def _open_ports(path: Path, node: Section) -> list[str]:
    """A nested graph's inputs are named after the output ports of its sources that have no path."""
    inner = read_document(path, Section(node.place), {}).nodes.values()
    names = [n["type"] for n in inner if isinstance(n.get("type"), str) and n.get("path") is None]
    types = [registry.node_type(name) for name in names if registry.is_type(name)]
    ports = (next(iter(t.outputs)) for t in types if not t.inputs and "path" in t.parameters.model_fields)
    return list(dict.fromkeys(ports))


def _running_order(nodes: Section, inputs: Mapping[str, list[str]], prefix: str) -> list[str]:
    flow = nx.DiGraph()
    flow.add_nodes_from(nodes)
    sources = ((str(nodes[name][port]).partition(".")[0], name) for name in nodes for port in inputs[name])
    flow.add_edges_from(edge for edge in sources if edge[0] in nodes)
    try:
        rank = {name: index for index, name in enumerate(nodes)}
        return list(nx.lexicographical_topological_sort(flow, key=rank.get))
    except nx.NetworkXUnfeasible:
        cycle = [source for source, _ in nx.find_cycle(flow)]
        loop = " -> ".join(prefix + name for name in [*cycle, cycle[0]])
        raise nodes.place_of(cycle[0]).error(
            f"node '{prefix}{cycle[0]}' is in a cycle ({loop}); cut one wire"
        ) from None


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

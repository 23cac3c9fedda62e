"""A graph as data: its top-level keys, with overrides applied and `$params` filled in."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pitchgraph.engine import registry
from pitchgraph.errors import GraphError, suggest, warn
from pitchgraph.files.suffixes import AUDIO_SUFFIXES
from pitchgraph.files.yaml import MAX_DEPTH, Place, Section, as_document, read_yaml

VERSION = 1
GRAPH_SUFFIXES = (".yaml", ".yml")
_CONTENTS = {"params": "names to values", "nodes": "names to nodes", "controls": "parameters to MIDI controls"}
_KEYS = ("version", "params", "nodes", "controls", "result")


@dataclass(frozen=True)
class Text:
    """A graph as it was written, with its top level checked."""

    name: str
    top: Section
    path: Path | None = None

    @property
    def label(self) -> str:
        return self.path.name if self.path else self.name

    def section(self, key: str) -> Section:
        return _mapping(self.top, key, _CONTENTS[key])


GraphSpecifier = str | os.PathLike[str] | Mapping[str, Any] | Text


@dataclass(frozen=True)
class Document:
    nodes: Section
    result: Any
    result_place: Place
    controls: Section
    unused: Section
    """The overrides that name none of the graph's parameters or nodes."""


def open_graph(graph: GraphSpecifier, folder: Path | None = None) -> Text:
    """A mapping, a bundled graph, a file in `folder`, or else an estimator's type, which stands for a graph of it."""
    if isinstance(graph, Text):
        return graph
    if isinstance(graph, Mapping):
        return Text("graph", _checked_top(as_document(graph, Place("graph"))))
    name = graph if isinstance(graph, str) and graph not in registry.bundled_graphs() else ""
    if name and not _is_file(Path(folder or "", name)) and registry.is_estimator(name):
        return _one_node_graph(name)
    path = _find_graph(graph, folder)
    if folder and not _is_file(path):  # Only the user may name a pipe, since reading one can wait for ever.
        raise GraphError(f"there is no graph file {str(path)!r}; check the path")
    return read_graph(path)


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (Path.is_file raises on an overlong name)


def _find_graph(name: str | os.PathLike[str], folder: Path | None = None) -> Path:
    """A bundled graph's name always means that graph; write `./yin` for a file of the same name."""
    if not isinstance(name, str | os.PathLike):
        remedy = "give a bundled graph's name, a file or a mapping (a loaded graph has .run)"
        raise GraphError(f"the graph is {name!r:.40}; {remedy}")
    if isinstance(name, str) and name in registry.bundled_graphs():
        return registry.bundled_graphs()[name]
    path = Path(name) if folder is None else folder / name
    if not os.path.exists(path) and not path.suffix:  # noqa: PTH110 (Path.exists raises on an overlong name)
        known = {*registry.bundled_graphs(), *registry.estimator_types()}
        raise GraphError(f"'{name}' is neither a file nor a bundled graph; {suggest(str(name), known)}")
    if path.suffix.lower() in AUDIO_SUFFIXES:
        raise GraphError(f"{path}: is audio, where a graph was expected; name the graph first, as in: run default FILE")
    return path


def read_graph(path: Path) -> Text:
    top = read_yaml(path)
    if not isinstance(top, Section):
        raise GraphError(f"{path}: not a graph; it needs version, nodes and result (see `pitchgraph graphs yin`)")
    return Text(path.stem, _checked_top(top), path)


def _one_node_graph(type_name: str) -> Text:
    """Its parameters are the node's, so that `fmin` and the others are set as in any tracking graph."""
    fields = registry.node_type(type_name).parameters.model_fields
    defaults = {key: None if f.is_required() else f.get_default(call_default_factory=True) for key, f in fields.items()}
    place, name = Place(type_name), "pitch" if type_name == "audio" else type_name
    node = {"type": type_name, "audio": "audio", **{key: f"${key}" for key in fields}}
    nodes = as_document({"audio": {"type": "audio_in"}, name: node}, place)
    top = {"version": VERSION, "params": Section.of(defaults, place), "nodes": nodes, "result": name}
    return Text(type_name, Section.of(top, place))


def read_document(text: Text, overrides: Section, prefix: str = "") -> Document:
    """`overrides` has keys such as `fmin` or `fine.iterations`. `prefix` names the node that this graph is inside."""
    params, written, used = graph_params(text, overrides), text.section("nodes"), _references(text.top)
    for key in sorted(used - params.keys()):  # $NODE.KEY stands for what that node is given, however it is set.
        name, _, own = key.partition(".")
        if isinstance(node := written.get(name), Section) and own in node:
            filled = _filled_value(node[own], node.place_of(own), params, f"node '{name}'")
            params.put(key, *((overrides[key], overrides.place_of(key)) if key in overrides else filled))
    for key in params:
        if key in overrides and key not in used:
            warn(f"{overrides.place_of(key)}: has no effect, since no node of {text.label} uses ${key}")
        place = params.place_of(key)
        params.places[key] = replace(place, keys=(*place.keys, prefix.replace("/", ".") + key))

    nodes = Section(text.top.place_of("nodes"))
    for name, node in written.items():
        place = written.place_of(name)
        if not re.fullmatch(registry.NAME_PATTERN, name):
            raise place.error(f"node name {name!r} may hold only letters, digits, _ and -; rename it")
        if not isinstance(node, Section):
            raise place.error(f"node '{name}' must be a mapping, such as {{type: yin, audio: audio}}")
        nodes.put(name, _fill(node, params, f"node '{name}'"), place)
    unused = override_nodes(nodes, overrides)
    for key in [key for key in unused if key in params and "." not in key]:
        del unused[key]
    controls = _fill(text.section("controls"), params, "controls")
    return Document(nodes, text.top.get("result"), text.top.place_of("result"), controls, unused)


def graph_params(text: Text, overrides: Section) -> Section:
    params = Section.of(text.section("params"), text.top.place)
    for key in params:
        if key.isdecimal() and params[key] is None:
            raise params.place_of(key).error(f"a stray '{key}' in params; write decimals with a point, not a comma")
        if key in overrides and "." not in key:
            params.put(key, overrides[key], overrides.place_of(key))
    return params


def override_nodes(nodes: Section, overrides: Section) -> Section:
    """Apply the overrides that start with the name of one of these nodes, and return the others."""
    unused = Section(overrides.place)
    for key, value in overrides.items():
        name, dot, rest = key.partition(".")
        if dot and name in nodes:
            _override(nodes[name], rest, value, overrides.place_of(key))
        else:
            unused.put(key, value, overrides.place_of(key))
    return unused


def _checked_top(top: Section) -> Section:
    if "version" not in top:
        raise top.place.error(f"the graph states no version; add 'version: {VERSION}'")
    if str(top["version"]) not in (f"{VERSION}", f"{VERSION}.0"):
        remedy = f"this pitchgraph reads version {VERSION}; correct it, or upgrade pitchgraph"
        raise top.place_of("version").error(f"graph version {top['version']!r} is unknown: {remedy}")
    for key in top:
        if key not in _KEYS:
            raise top.place_of(key).error(f"unknown key {key!r}; {suggest(key, _KEYS)}")
    if not top.get("nodes"):
        raise top.place_of("nodes").error("the graph has no nodes; list them under 'nodes:'")
    return top


def _mapping(top: Section, key: str, content: str) -> Section:
    value = Section(top.place) if top.get(key) is None else top[key]
    if not isinstance(value, Section):
        raise top.place_of(key).error(f"'{key}' must map {content}; check its indentation")
    return value


def _references(value: Any) -> set[str]:
    """All the names that follow a $."""
    if isinstance(value, dict | list):
        return set().union(*map(_references, value.values() if isinstance(value, dict) else value))
    return {value[1:]} if isinstance(value, str) and value.startswith("$") else set()


def _fill(section: Section, params: Section, owner: str) -> Section:
    filled = Section(section.place)
    for key, value in section.items():
        filled.put(key, *_filled_value(value, section.place_of(key), params, owner))
    return filled


def _filled_value(value: Any, place: Place, params: Section, owner: str) -> tuple[Any, Place]:
    """A value that comes from `params` is blamed on the place where it was given."""
    if isinstance(value, Section):
        return _fill(value, params, owner), place
    if isinstance(value, list):
        return [_filled_value(item, place, params, owner)[0] for item in value], place
    if not isinstance(value, str) or not value.startswith("$"):
        return value, place
    if value.startswith("$$"):
        return value[1:], place
    if value[1:] not in params:
        raise place.error(f"{owner}: {value!r} is not in params; {suggest(value[1:], params)}")
    return params[value[1:]], params.place_of(value[1:])


def _override(section: Section, key: str, value: Any, place: Place) -> None:
    """Descend into mappings; what is left of a dotted key stays whole, for a nested graph to resolve."""
    if key.count(".") > MAX_DEPTH:
        raise place.error(f"nested more than {MAX_DEPTH} levels deep; shorten the key")
    head, dot, rest = key.partition(".")
    if dot and isinstance(section.get(head), Mapping):
        section[head] = Section.of(section[head], place)
        _override(section[head], rest, value, place)
    else:
        section.put(key, value, place)

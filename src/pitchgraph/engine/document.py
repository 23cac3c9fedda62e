"""A graph file as data: its top-level keys, with overrides applied and `$params` filled in."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pitchgraph.engine.registry import bundled_graphs
from pitchgraph.errors import GraphError, suggest, warn
from pitchgraph.files.yaml import MAX_DEPTH, Place, Section, read_yaml

VERSION = 1
NAME_PATTERN = r"[\w-]+"
GRAPH_SUFFIXES = (".yaml", ".yml")
_AUDIO_SUFFIXES = (".wav", ".flac", ".mp3", ".ogg", ".opus", ".m4a", ".aif", ".aiff")
_KEYS = ("version", "params", "nodes", "result")


@dataclass(frozen=True)
class Document:
    nodes: Section
    result: Any
    result_place: Place


def find_graph(name: str | os.PathLike[str], folder: Path | None = None) -> Path:
    """A bundled graph's name always means that graph; write `./yin` for a file of the same name."""
    if not isinstance(name, str | os.PathLike):
        raise GraphError(f"the graph is {name!r:.40}; give a bundled graph's name or a file (a loaded one has .run)")
    if isinstance(name, str) and name in bundled_graphs():
        return bundled_graphs()[name]
    path = Path(name) if folder is None else folder / name
    if not os.path.exists(path) and not path.suffix:  # noqa: PTH110 (Path.exists raises on an overlong name)
        raise GraphError(f"'{name}' is neither a file nor a bundled graph; {suggest(str(name), bundled_graphs())}")
    if path.suffix.lower() in _AUDIO_SUFFIXES:
        raise GraphError(f"{path}: is audio, where a graph was expected; name the graph first, as in: run default FILE")
    return path


def read_document(path: Path, overrides: Section, extra_nodes: Mapping[str, Section]) -> Document:
    """`overrides` has keys such as `fmin` or `fine.iterations`, which may also name one of the extra nodes."""
    top = _top_level(path)
    params = Section.of(_mapping(top, "params", "names to values"), top.place)
    for key in params:
        if key.isdecimal() and params[key] is None:
            raise params.place_of(key).error(f"a stray '{key}' in params; write decimals with a point, not a comma")
    for key, value in overrides.items():
        if "." not in key:
            if key not in params:
                hint = f"{suggest(key, params)} (a node's own is set as NODE.PARAMETER)"
                raise overrides.place_of(key).error(f"{path.name} has no parameter '{key}'; {hint}")
            if not _mentions(top["nodes"], f"${key}"):
                warn(f"{overrides.place_of(key)}: has no effect, since no node of {path.name} uses ${key}")
            params.put(key, value, overrides.place_of(key))

    written = _mapping(top, "nodes", "names to nodes")
    nodes = Section(top.place_of("nodes"))
    for name, node in written.items():
        place = written.place_of(name)
        if not re.fullmatch(NAME_PATTERN, name):
            raise place.error(f"node name {name!r} may hold only letters, digits, _ and -; rename it")
        if not isinstance(node, Section):
            raise place.error(f"node '{name}' must be a mapping, such as {{type: yin, audio: audio}}")
        nodes.put(name, _fill(node, params, name), place)
    for name, node in extra_nodes.items():
        nodes.put(name, Section.of(node, node.place), node.place)

    for key, value in overrides.items():
        name, dot, rest = key.partition(".")
        if dot:
            if name not in nodes:
                raise overrides.place_of(key).error(f"{path.name} has no node '{name}'; {suggest(name, nodes)}")
            _override(nodes[name], rest, value, overrides.place_of(key))
    return Document(nodes, top.get("result"), top.place_of("result"))


def node_names(path: Path) -> set[str]:
    return set(_mapping(_top_level(path), "nodes", "names to nodes"))


def _top_level(path: Path) -> Section:
    top = read_yaml(path)
    if not isinstance(top, Section):
        raise GraphError(f"{path}: not a graph; it needs version, nodes and result (see `pitchgraph graphs yin`)")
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


def _mentions(value: Any, text: str) -> bool:
    if isinstance(value, dict | list):
        return any(_mentions(item, text) for item in (value.values() if isinstance(value, dict) else value))
    return bool(value == text)


def _fill(section: Section, params: Section, node: str) -> Section:
    filled = Section(section.place)
    for key, value in section.items():
        filled.put(key, *_filled_value(value, section.place_of(key), params, node))
    return filled


def _filled_value(value: Any, place: Place, params: Section, node: str) -> tuple[Any, Place]:
    """A value that comes from `params` is blamed on the place where it was given."""
    if isinstance(value, Section):
        return _fill(value, params, node), place
    if isinstance(value, list):
        return [_filled_value(item, place, params, node)[0] for item in value], place
    if not isinstance(value, str) or not value.startswith("$"):
        return value, place
    if value.startswith("$$"):
        return value[1:], place
    if value[1:] not in params:
        raise place.error(f"node '{node}': {value!r} is not in params; {suggest(value[1:], params)}")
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

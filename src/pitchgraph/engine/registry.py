"""Finds node types by name, importing only those that are used."""

import importlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pitchgraph.engine.node import Node
from pitchgraph.errors import GraphError, suggest
from pitchgraph.streams import Track

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

NAME_PATTERN = r"[\w-]+"
ENTRY_POINT_GROUP = "pitchgraph.nodes"
_PACKAGE = Path(__file__).resolve().parent.parent

NodeType = type[Node[Any]]
_registered: dict[str, NodeType] = {}


def register(name: str, node_type: NodeType) -> None:
    """Make a class a node type in this process. Registering a name again replaces it for graphs loaded afterwards."""
    if not isinstance(name, str) or not re.fullmatch(NAME_PATTERN, name):
        raise GraphError(f"a node type's name may hold only letters, digits, _ and -, unlike {name!r:.60}; rename it")
    if name in _built_in():
        raise GraphError(f"node type '{name}' is one of pitchgraph's own; choose another name")
    if not _is_node(node_type):
        raise GraphError(f"node type '{name}': {node_type!r:.60} is not a subclass of Node; register such a class")
    _registered[name] = node_type


def unregister(name: str) -> None:
    _registered.pop(name, None)


def registered() -> dict[str, NodeType]:
    return dict(_registered)


@cache
def _built_in() -> dict[str, str]:
    """The family of each type: nodes/FAMILY/TYPE.py holds one, unless its name starts with an underscore."""
    paths = sorted(_PACKAGE.glob("nodes/*/[!_]*.py"))
    return {path.stem: path.parent.name for path in paths if path.parent.name != "toolkit"}


@cache
def _plugged_in() -> dict[str, "EntryPoint"]:
    from importlib.metadata import entry_points

    return {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP) if point.name not in _built_in()}


def type_names() -> list[str]:
    return [*_built_in(), *sorted({*_plugged_in(), *_registered})]


def is_built_in(name: str) -> bool:
    return name in _built_in()


def outputs_first(likely: str) -> Iterator[str]:
    """All types, in the order in which a search for an output imports the fewest.

    Ours come first, so the installed packages are searched for entry points only if none of ours will do.
    """

    def rank(name: str) -> tuple[bool, bool]:
        return name != likely, not name.endswith("_out")

    yield from sorted(_built_in(), key=rank)
    yield from sorted((name for name in type_names() if not is_built_in(name)), key=rank)


def is_type(name: str) -> bool:
    return name in _built_in() or name in _registered or name in _plugged_in()


def is_estimator(name: str) -> bool:
    """Whether this is a type that needs only audio, and whose first output is a track."""
    if not is_type(name):
        return False
    found = node_type(name)
    required = [port for port, declared in found.inputs.items() if not declared.optional]
    return required == ["audio"] and [port.kind for port in found.outputs.values()][:1] == [Track]


def estimator_types() -> list[str]:
    """The names that may stand in place of a graph's. Entry points are left out, since one may fail to load."""
    return [name for name in (*_built_in(), *_registered) if is_estimator(name)]


def family(name: str) -> str:
    """The heading under which the reference lists a type. Nothing else depends on it."""
    return _built_in().get(name, "plugins")


def node_type(name: str) -> NodeType:
    return _registered.get(name) or _installed_type(name)


@cache
def _installed_type(name: str) -> NodeType:
    if name in _built_in():
        module = importlib.import_module(f"pitchgraph.nodes.{_built_in()[name]}.{name}")
        own = [v for k, v in vars(module).items() if _is_node(v) and v.__module__ == module.__name__ and k[0] != "_"]
        (found,) = own
    elif name in _plugged_in():
        found = _load_plugin(_plugged_in()[name])
    else:
        raise GraphError(f"unknown node type '{name}'; {suggest(name, type_names())}")
    chosen: NodeType = found
    return chosen


def _load_plugin(point: "EntryPoint") -> Any:
    try:
        found = point.load()
    except Exception as error:
        raise GraphError(
            f"node type '{point.name}' failed to load from {point.value} ({error}); reinstall or remove its package"
        ) from error
    if not _is_node(found):
        raise GraphError(f"node type '{point.name}': {point.value} is not a Node subclass; correct its entry point")
    return found


def _is_node(value: Any) -> bool:
    return isinstance(value, type) and issubclass(value, Node)


@cache
def bundled_graphs() -> dict[str, Path]:
    """A wheel carries the graphs inside the package; a checkout has them at its top."""
    folder = _PACKAGE / "graphs" if (_PACKAGE / "graphs").is_dir() else _PACKAGE.parent.parent / "graphs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"), key=lambda path: path.stem)}

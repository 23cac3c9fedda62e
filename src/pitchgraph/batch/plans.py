"""Readies a plan for many files in other processes, and writes it down."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pitchgraph import __version__
from pitchgraph.api.compiling import warm_up
from pitchgraph.atomic import STANDARD_STREAM
from pitchgraph.engine.document import VERSION
from pitchgraph.engine.plan import Plan, Step, Wire
from pitchgraph.engine.plugins import loaded_plugins
from pitchgraph.engine.registry import NodeType, node_type
from pitchgraph.engine.saving import dumped
from pitchgraph.engine.scheduler import Scheduler
from pitchgraph.errors import GraphError
from pitchgraph.files.text import unreadable
from pitchgraph.files.yaml import read_yaml

PLACEHOLDER = "NAME"
"""Stands for an input's name in the paths of the outputs that `--format` adds."""
_TRIAL_RATES = (16000, 48000, 192000, 8000)


def with_params(step: Step, **changes: Any) -> Step:
    return replace(step, params=step.params.model_copy(update=changes))


def portable(plan: Plan) -> Plan:
    """The same plan for a process with another working folder."""
    steps = {}
    for name, step in plan.steps.items():
        paths = {key: value.absolute() for key, value in step.params if isinstance(value, Path) and value in step.reads}
        steps[name] = with_params(step, **paths)
    return replace(plan, steps=steps, files=tuple(path.absolute() for path in plan.files))


def check_and_compile(plan: Plan, *, here: bool) -> None:
    """Report once an error that every file would give. If the jobs run `here`, also compile once for all of them."""
    refusals = []
    for rate in _TRIAL_RATES:
        try:
            Scheduler(plan, rate)
            break
        except GraphError as error:
            refusals.append(error)
    else:
        raise refusals[1]
    if here:
        scheduler = Scheduler(plan.without_outputs(), rate)
        try:
            scheduler.start()
        finally:
            scheduler.close(keep=False)
        if plan.takes_audio:
            warm_up(plan, rate)


def resolved(plan: Plan) -> str:
    """A graph file that runs as the plan does, with nothing nested and every parameter stated."""
    names: dict[str, str] = {}
    for name in plan.steps:
        flat = name.replace("/", "-")
        while flat in names.values():
            flat += "_"
        names[name] = flat

    def address(wire: Wire) -> str:
        return f"{names[wire.node]}.{wire.port}"

    nodes = {}
    for name, step in plan.steps.items():
        params = {
            key: f"${value}" if isinstance(value, str) and value.startswith("$") else value
            for key, value in step.params.model_dump(mode="json", warnings=False).items()
        }
        wires = {port: address(wire) for port, wire in step.wires.items()}
        nodes[names[name]] = {"type": step.type_name, **wires, **params}
    graph = {"version": VERSION, "nodes": nodes, **({"result": address(plan.result)} if plan.result else {})}
    header = f"# Graph {plan.name!a} as resolved by pitchgraph {__version__}.\n"
    if part := str(plan.part):
        header += f"# It is run with {part}.\n"
    for path in dict.fromkeys(path for step in plan.steps.values() for path in step.reads):
        header += f"# {path.name!a} has the SHA-256 {file_digest(path)}.\n"
    if any(step.is_added for step in plan.steps.values()):
        for path, digest in loaded_plugins().items():
            header += f"# The plugin {path.name!a} has the SHA-256 {digest}.\n"
    return header + dumped(graph)


def output_endings(outputs: Mapping[str, tuple[NodeType, Path]]) -> dict[str, str]:
    """What each output node adds to an input's name. A graph's own file name, such as f0.csv, gives NAME.f0.csv."""
    endings: dict[str, str] = {}
    for name, (node, path) in outputs.items():
        if str(path) == STANDARD_STREAM:
            ending = next(iter(node.extensions), ".out")
        else:
            ending = path.suffix if path.stem == PLACEHOLDER else f".{path.name}"
        endings[name] = f".{name.replace('/', '-')}{ending}" if ending in endings.values() else ending
    return endings


def saved_endings(graph: Path) -> list[str]:
    """Those of a resolved graph, in the order in which the release that saved it ran its outputs."""
    nodes = {name: (node_type(node["type"]), node.get("path")) for name, node in read_yaml(graph)["nodes"].items()}
    outputs = {name: (node, Path(path)) for name, (node, path) in nodes.items() if not node.outputs}
    return list(output_endings(outputs).values())


def file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise unreadable(path, error) from error

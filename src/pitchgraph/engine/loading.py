"""Loads a graph by name, path or mapping, with settings and with outputs attached to its result."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pitchgraph.engine.attachments import Attachment, Result, attached_nodes
from pitchgraph.engine.builder import Builder, Ports, Scope
from pitchgraph.engine.controls import Control, ControlParameters
from pitchgraph.engine.document import (
    Document,
    GraphSpecifier,
    Text,
    open_graph,
    read_document,
)
from pitchgraph.engine.hints import unknown_setting
from pitchgraph.engine.mapping import MidiMapping
from pitchgraph.engine.plan import Plan, Step, Wire
from pitchgraph.engine.validation import checked
from pitchgraph.errors import GraphError
from pitchgraph.files.yaml import Place, Section
from pitchgraph.streams import Audio, Track

__all__ = ["Attachment", "as_overrides", "load_plan"]

_TRACK_OF_RESULT = "(track)"  # A name that no node can have.


def load_plan(
    graph: GraphSpecifier,
    settings: Mapping[str, Any] | None = None,
    outputs: Sequence[Attachment | Path] = (),
    *,
    default_output: Path | None = None,
) -> Plan:
    """A path among the outputs gets the output node for its extension, which is also that node's name.

    `default_output` is attached if there are no `outputs` and the graph has none of its own.
    """
    return _build(open_graph(graph), as_overrides(settings or {}), outputs, default_output)


def as_overrides(settings: Mapping[str, Any]) -> Section:
    overrides = Section(Place("settings"))
    for key, value in settings.items():
        overrides.put(key, value, Place(f"setting {key}"))
    return overrides


def _build(text: Text, overrides: Section, outputs: Sequence[Attachment | Path], default_output: Path | None) -> Plan:
    builder, scope = Builder(), Scope()
    document = read_document(text, overrides)
    offered, result_ports = builder.graph(text, document, scope, None)
    result = next(iter(result_ports.values()), None)
    if result and default_output and not outputs and not any(step.is_output for step in builder.steps.values()):
        outputs = [default_output]
    unused, names = document.unused, [*document.nodes]
    if outputs:
        attached, unused = attached_nodes(
            outputs, _offer(text, document, result, builder.steps, offered), names, unused
        )
        names += attached
        builder.nodes(attached, scope, offered, None)
    for key in unused:
        raise unused.place_of(key).error(unknown_setting(key, text, names, builder.node_keys))
    plan = Plan(text.name, builder.steps, result, tuple(builder.files), _controls(text, document, builder.steps))
    _check_one_kind_of_input(plan)
    if plan.result is None and not plan.has_outputs:
        raise GraphError(
            f"{text.path or text.name}: the graph has neither a result nor an output node; add 'result: NODE'"
        )
    return plan


def _offer(
    text: Text, document: Document, result: Wire | None, steps: Mapping[str, Step], offered: dict[str, Ports]
) -> Result:
    """Describe the result to the outputs, and add to `offered` the track that it came from."""
    side_inputs: dict[str, str] = {}
    for name, step in steps.items():
        if name in document.nodes and not step.type.inputs and _first_kind(step) is Audio:
            side_inputs.setdefault("audio", name)
    if result is None:
        return Result(text.name, None, "", side_inputs)
    upstream = [result]
    for wire in upstream:
        if steps[wire.node].type.outputs[wire.port].kind is Track:
            offered[_TRACK_OF_RESULT], side_inputs["track"] = {wire.port: wire}, _TRACK_OF_RESULT
            break
        upstream += [source for source in steps[wire.node].wires.values() if source not in upstream]
    return Result(text.name, steps[result.node].type.outputs[result.port].kind, document.result, side_inputs)


def _first_kind(step: Step) -> type | None:
    return next((port.kind for port in step.type.outputs.values()), None)


def _controls(text: Text, document: Document, steps: Mapping[str, Step]) -> tuple[Control, ...]:
    controls = []
    for target, written in document.controls.items():
        place = document.controls.place_of(target)
        if not isinstance(written, Section):
            raise place.error(f"control '{target}' must be a mapping, such as {{controller: 1, range: [-12, 12]}}")
        controls.append(Control(target, checked(ControlParameters, written, f"control '{target}'", place), place))
        # A control of an output such as `midi` can be checked only in a run that attaches it.
        if "." not in target or target.partition(".")[0] in text.section("nodes"):
            MidiMapping(controls[-1], steps)
    return tuple(controls)


def _check_one_kind_of_input(plan: Plan) -> None:
    takers = [step for step in plan.steps.values() if step.takes_input]
    for step in takers:
        if step.type is not takers[0].type:
            remedy = f"give one of them a path, as in --set {step.name}.path=FILE"
            raise step.place.error(f"nodes '{takers[0].name}' and '{step.name}' would both read INPUT; {remedy}")

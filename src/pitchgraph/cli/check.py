"""`pitchgraph check`: shows a graph as it will run."""

import math
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from pitchgraph.cli.options import GraphArgument, SetOption, parse_settings
from pitchgraph.cli.terminal import aligned

if TYPE_CHECKING:
    from pitchgraph.engine.plan import Plan, Wire
    from pitchgraph.engine.scheduler import Scheduler


class Form(StrEnum):
    TEXT = "text"
    MERMAID = "mermaid"
    DOT = "dot"


def check(
    graph: GraphArgument,
    set_: SetOption = None,
    form: Annotated[Form, typer.Option("--format", help="A table, or the source of a diagram.")] = Form.TEXT,
    rate: Annotated[int, typer.Option(help="The sample rate to assume, in Hz.", min=1000, max=768_000)] = 48000,
) -> None:
    """Check a graph, and show its nodes and their latency."""
    from pitchgraph.engine.loading import load_plan
    from pitchgraph.engine.scheduler import Scheduler

    plan = load_plan(graph, parse_settings(set_))
    scheduler = Scheduler(plan, rate)
    print(_table(plan, scheduler) if form is Form.TEXT else _diagram(plan, scheduler, form))


def _duration(seconds: float) -> str:
    return "whole input" if math.isinf(seconds) else f"{1000 * seconds:.1f} ms"


def _reference(plan: "Plan", wire: "Wire") -> str:
    is_first = wire.port == next(iter(plan.steps[wire.node].type.outputs))
    return wire.node if is_first else f"{wire.node}.{wire.port}"


def _table(plan: "Plan", scheduler: "Scheduler") -> str:
    rows = [("node", "type", "look-ahead", "latency", "inputs")]
    for name, stage in scheduler.stages.items():
        wires = ", ".join(f"{port}: {_reference(plan, wire)}" for port, wire in stage.step.wires.items())
        rows.append((name, stage.step.type_name, _duration(stage.lookahead), _duration(stage.latency), wires))
    result = f"result: {_reference(plan, plan.result)}\n" if plan.result else ""
    return f"{aligned(rows)}\n\n{result}latency: {_duration(scheduler.latency)} at {scheduler.rate} Hz"


def _diagram(plan: "Plan", scheduler: "Scheduler", form: Form) -> str:
    """Names need no escaping: they hold only letters, digits, _, - and /."""
    keys = {name: f"n{index}" for index, name in enumerate(plan.steps)}
    if form is Form.MERMAID:
        head, box, edge, newline, tail = "flowchart TD", '  {}["{}"]', "  {} -->|{}| {}", "<br>", ""
    else:
        head, box, edge, newline, tail = (
            "digraph {",
            '  {} [shape=box, label="{}"]',
            '  {0} -> {2} [label="{1}"]',
            "\\n",
            "}",
        )
    lines = [head]
    for name, stage in scheduler.stages.items():
        lines.append(box.format(keys[name], newline.join([name, stage.step.type_name, _duration(stage.latency)])))
        lines += [edge.format(keys[wire.node], port, keys[name]) for port, wire in stage.step.wires.items()]
    return "\n".join([*lines, tail]).rstrip()

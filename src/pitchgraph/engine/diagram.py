"""Draws a graph as SVG, from its sources at the top to its outputs at the bottom."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

from pitchgraph.engine.plan import Plan, Step, Wire
from pitchgraph.engine.watcher import Outline, Watcher
from pitchgraph.streams import Audio

_BOX_WIDTH_PX = 230
_LINE_HEIGHT_PX = 14
_ROW_GAP_PX = 34  # room for an arrow and the name of its port
_COLUMN_GAP_PX = 16
_LANE_WIDTH_PX = 12  # of the lanes at the left, in which wires pass the rows between their ends
_MARGIN_PX = 4
_LINE_CHARACTERS = 38  # what fits a box in the small type
_NAME_CHARACTERS = 27  # what fits a box in the bold type
_MOST_SETTING_LINES = 3
_INK, _FAINT_INK, _AUDIO_INK, _RESULT_INK = "#1d2530", "#5b6675", "#9aa5b3", "#d6331f"


class _Box(NamedTuple):
    row: int
    left: float
    top: float
    bottom: float


def diagram(outline: Outline) -> str:
    """An `svg` element. Each node is a group whose `data-node` attribute holds its name."""
    steps = {name: step for name, step in outline.plan.steps.items() if not issubclass(step.type, Watcher)}
    rows = _rows(replace(outline.plan, steps=steps))
    lanes = _lanes(rows)
    left = _MARGIN_PX + _LANE_WIDTH_PX * len(set(lanes.values()))
    row_width = max(map(len, rows)) * (_BOX_WIDTH_PX + _COLUMN_GAP_PX)
    boxes = _boxes(rows, left, row_width)
    width = left + row_width - _COLUMN_GAP_PX + _MARGIN_PX
    height = max(box.bottom for box in boxes.values()) + _MARGIN_PX
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}" height="{height:g}" '
        f'viewBox="0 0 {width:g} {height:g}" font-family="system-ui, sans-serif" font-size="11">',
        '<rect width="100%" height="100%" fill="#fff"/>',
        *(part for step in steps.values() for part in _wires(step, steps, boxes, lanes, left)),
        *(_node(step, boxes[name], outline) for name, step in steps.items()),
    ]
    return "\n".join([*parts, "</svg>"])


def delay_text(seconds: float) -> str:
    return "whole input" if math.isinf(seconds) else f"{1000 * seconds:.1f} ms"


def setting_text(value: Any) -> str:
    """A file is given by its name alone, so that a shared page does not reveal its folder."""
    if isinstance(value, Path):
        value = value.name
    elif isinstance(value, bool) or value is None:
        value = {True: "true", False: "false", None: "unset"}[value]
    text = f"{value:.10g}" if isinstance(value, float) else str(value)
    return "".join(character if character.isprintable() else "?" for character in text)


def _rows(plan: Plan) -> list[list[Step]]:
    """Each node lies one row below the lowest node that it reads."""
    import networkx  # The command `check` imports this module for its table, too.

    rows = networkx.topological_generations(plan.to_networkx())
    return [[step for name, step in plan.steps.items() if name in row] for row in rows]


def _lanes(rows: Sequence[Sequence[Step]]) -> dict[Wire, int]:
    """A lane for each wire that skips a row. Shorter wires lie nearer to the nodes, so that few cross."""
    row_of = {step.name: index for index, row in enumerate(rows) for step in row}
    last_reader = {wire: row_of[step.name] for row in rows for step in row for wire in step.wires.values()}
    spans = {wire: set(range(row_of[wire.node] + 1, last)) for wire, last in last_reader.items()}
    lanes: dict[Wire, int] = {}
    for wire in sorted((wire for wire in spans if spans[wire]), key=lambda wire: len(spans[wire])):
        taken = {lane for other, lane in lanes.items() if spans[other] & spans[wire]}
        lanes[wire] = min(set(range(len(taken) + 1)) - taken)
    return lanes


def _boxes(rows: Sequence[Sequence[Step]], left: float, row_width: float) -> dict[str, _Box]:
    boxes: dict[str, _Box] = {}
    top, column_width = float(_MARGIN_PX), _BOX_WIDTH_PX + _COLUMN_GAP_PX

    def centre_of_inputs(step: Step) -> float:
        return sum(boxes[wire.node].left for wire in step.wires.values()) / max(len(step.wires), 1)

    for index, row in enumerate(rows):
        bottom = top + _LINE_HEIGHT_PX * (3 + max(len(_setting_lines(step)) for step in row))
        start = left + (row_width - len(row) * column_width) / 2
        for column, step in enumerate(sorted(row, key=centre_of_inputs)):
            boxes[step.name] = _Box(index, start + column * column_width, top, bottom)
        top = bottom + _ROW_GAP_PX
    return boxes


def _setting_lines(step: Step) -> list[str]:
    """The settings that differ from their defaults."""
    fields = step.type.parameters.model_fields
    changed = [f"{key}={setting_text(value)}" for key, value in step.params if value != fields[key].default]
    return textwrap.wrap("  ".join(changed), _LINE_CHARACTERS, max_lines=_MOST_SETTING_LINES, placeholder=" …")


def _wires(
    step: Step, steps: Mapping[str, Step], boxes: Mapping[str, _Box], lanes: Mapping[Wire, int], left: float
) -> Iterator[str]:
    target = boxes[step.name]

    def lane_x(wire: Wire) -> float | None:
        return left - _LANE_WIDTH_PX * (lanes[wire] + 1) if target.row - boxes[wire.node].row > 1 else None

    def comes_from(port: str) -> tuple[bool, float]:
        lane = lane_x(wire := step.wires[port])
        return (True, boxes[wire.node].left) if lane is None else (False, -lane)

    for index, port in enumerate(sorted(step.wires, key=comes_from)):
        wire = step.wires[port]
        source, outputs = boxes[wire.node], steps[wire.node].type.outputs
        start = source.left + _BOX_WIDTH_PX * (list(outputs).index(wire.port) + 1) / (len(outputs) + 1)
        end, tip = target.left + _BOX_WIDTH_PX * (index + 1) / (len(step.wires) + 1), target.top
        if (lane := lane_x(wire)) is None:
            middle = (source.bottom + tip - 6) / 2
            path = f"C{start:.1f} {middle:g} {end:.1f} {middle:g} {end:.1f} {tip - 6:g}"
        else:
            level = tip - 17 - 3 * index
            path = f"v3 q0 5 -5 5 H{lane + 5:g} q-5 0 -5 5 V{level - 5:g} q0 5 5 5 H{end - 5:.1f} q5 0 5 5 V{tip - 6:g}"
        ink = _AUDIO_INK if outputs[wire.port].kind is Audio else _FAINT_INK
        yield f'<path d="M{start:.1f} {source.bottom:g} {path}" fill="none" stroke="{ink}" stroke-width="1.3"/>'
        yield f'<path d="M{end:.1f} {tip:g} l-3.5 -7 h7 z" fill="{ink}"/>'
        yield f'<text x="{end + 6:.1f}" y="{tip - 4:g}" font-size="10" fill="{_FAINT_INK}">{escape(port)}</text>'


def _node(step: Step, box: _Box, outline: Outline) -> str:
    is_result = outline.plan.result is not None and outline.plan.result.node == step.name
    name = step.name if len(step.name) <= _NAME_CHARACTERS else f"…{step.name[1 - _NAME_CHARACTERS :]}"
    latency = f" · latency {delay_text(outline.latency[step.name])}" if step.name in outline.latency else ""
    every_setting = "".join(f"\n{key}: {setting_text(value)}" for key, value in step.params)
    x, y = box.left + 9, box.top + 18
    lines = [
        f'<text x="{x:g}" y="{y + _LINE_HEIGHT_PX * number:g}" fill="{_FAINT_INK if number > 1 else _INK}">'
        f"{escape(line)}</text>"
        for number, line in enumerate([step.type_name + latency, *_setting_lines(step)], 1)
    ]
    mark = f'<tspan dx="6" font-size="10" font-weight="400" fill="{_RESULT_INK}">result</tspan>' * is_result
    return (
        f'<g data-node="{escape(step.name)}"><title>{escape(step.name + every_setting)}</title>'
        f'<rect x="{box.left:g}" y="{box.top:g}" width="{_BOX_WIDTH_PX}" height="{box.bottom - box.top:g}" rx="6" '
        f'fill="#f5f7fa" stroke="{_RESULT_INK if is_result else "#c3cad4"}"/>'
        f'<text x="{x:g}" y="{y:g}" font-size="13" font-weight="600" fill="{_INK}">{escape(name)}{mark}</text>'
        f"{''.join(lines)}</g>"
    )

"""A checked graph, flattened to plain nodes in running order."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from pitchgraph.engine import registry
from pitchgraph.engine.controls import Control
from pitchgraph.engine.node import Inlet, Source
from pitchgraph.engine.parameters import INPUT_FILE, Parameters
from pitchgraph.engine.part import WHOLE, Part
from pitchgraph.engine.registry import NodeType
from pitchgraph.files.yaml import Place, Section
from pitchgraph.streams import Chunk


class Wire(NamedTuple):
    """An output port of a node."""

    node: str
    port: str

    def __str__(self) -> str:
        return f"{self.node}.{self.port}"


@dataclass(frozen=True)
class Step:
    """One node of a plan. A node inside a composite or a nested graph is named `outer/inner`."""

    name: str
    type_name: str
    type: NodeType
    params: Parameters
    wires: Mapping[str, Wire]
    place: Place
    written: Section = field(default_factory=lambda: Section(Place("settings")))
    """The settings as they were given, with the place of each."""

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A class that was registered in this process may have no importable name, so a worker looks it up."""
        if self.type is not registry.registered().get(self.type_name):
            return super().__reduce_ex__(protocol)
        from pitchgraph.engine.plugins import loaded_plugins

        fields = {**vars(self), "type": None, "params": (self.params.model_fields_set, dict(self.params))}
        return _unpickled_step, (list(loaded_plugins()), fields)

    @property
    def is_added(self) -> bool:
        """Whether its type comes from outside pitchgraph."""
        return not registry.is_built_in(self.type_name)

    @property
    def takes_input(self) -> bool:
        """Whether this source reads the run's INPUT."""
        return issubclass(self.type, Source) and getattr(self.params, "path", "") is None

    @property
    def takes_audio(self) -> bool:
        return self.takes_input and issubclass(self.type, Inlet)

    @property
    def is_output(self) -> bool:
        return not self.type.outputs

    @property
    def reads(self) -> list[Path]:
        fields = self.type.parameters.model_fields
        return [value for key, value in self.params if INPUT_FILE in fields[key].metadata and value]

    @property
    def writes(self) -> Path | None:
        path = getattr(self.params, "path", None) if self.is_output else None
        return None if path is None else Path(path)


def _unpickled_step(plugins: list[Path], fields: dict[str, Any]) -> Step:
    from pitchgraph.engine.plugins import load_plugin

    for path in plugins:
        load_plugin(path)
    node_type, (given, values) = registry.node_type(fields["type_name"]), fields["params"]
    return Step(**{**fields, "type": node_type, "params": node_type.parameters.model_construct(given, **values)})


@dataclass(frozen=True)
class Plan:
    name: str
    steps: Mapping[str, Step]
    result: Wire | None
    files: tuple[Path, ...]
    """The graph files that it was read from."""
    controls: tuple[Control, ...] = ()
    part: Part = WHOLE

    @property
    def takes_input(self) -> bool:
        return any(step.takes_input for step in self.steps.values())

    @property
    def takes_audio(self) -> bool:
        return any(step.takes_audio for step in self.steps.values())

    @property
    def highest_channel(self) -> int:
        """Of those that are picked from the input, or 0 if it is only mixed."""
        picked = (getattr(step.params, "channel", None) or 0 for step in self.steps.values() if step.takes_audio)
        return max(picked, default=0)

    @property
    def has_outputs(self) -> bool:
        return any(step.is_output for step in self.steps.values())

    @property
    def result_kind(self) -> type[Chunk] | None:
        return None if self.result is None else self.steps[self.result.node].type.outputs[self.result.port].kind

    def to_networkx(self) -> Any:
        import networkx

        graph = networkx.MultiDiGraph(name=self.name, result=self.result and tuple(self.result))
        for name, step in self.steps.items():
            graph.add_node(name, type=step.type_name, params=dict(step.params))
            for port, wire in step.wires.items():
                if wire.node in self.steps:
                    kind = self.steps[wire.node].type.outputs[wire.port].kind.kind
                    graph.add_edge(wire.node, name, key=port, output=wire.port, input=port, kind=kind)
        return graph

    def reading(self, path: Path) -> "Plan":
        """The same plan with its open sources reading this file."""
        steps = {
            name: replace(step, params=step.params.model_copy(update={"path": path})) if step.takes_input else step
            for name, step in self.steps.items()
        }
        return replace(self, steps=steps)

    def without_outputs(self) -> "Plan":
        return replace(self, steps={name: step for name, step in self.steps.items() if not step.is_output})

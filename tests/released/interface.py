"""Lists what the installed pitchgraph promises, as a flat mapping that releases can be compared by."""

import dataclasses
import importlib
import importlib.util
import inspect

import typer
import yaml

from pitchgraph.cli.main import app
from pitchgraph.engine import registry
from pitchgraph.engine.loading import load_plan

_MODULES = ("pitchgraph", "pitchgraph.extend", "pitchgraph.testing")
_LIMITS = {"minimum": "least", "exclusiveMinimum": "least", "maximum": "most", "exclusiveMaximum": "most"}


def promises():
    return dict(sorted([*_python(), *_coders_streams(), *_command_line(), *_node_types(), *_graphs()]))


def _python():
    for module in (importlib.import_module(name) for name in _MODULES if importlib.util.find_spec(name)):
        for name in module.__all__:
            yield from _object(f"python {module.__name__}.{name}", getattr(module, name))


def _coders_streams():
    """The manual sends those who write a coder's node to this module, which has no `__all__`."""
    from pitchgraph.streams import bitstream

    for name, value in vars(bitstream).items():
        is_class = inspect.isclass(value) and value.__module__.startswith("pitchgraph")
        if name.isupper() or (is_class and name not in ("Chunk", "Events", "StreamInfo")):
            # A stream of `FittedModel` has no items, so a program has a use for its name alone.
            yield from _object(f"python {bitstream.__name__}.{name}", None if name == "FittedModel" else value)


def _object(key, value):
    yield key, "present"
    if inspect.isfunction(value) or inspect.ismethod(value):
        yield from _arguments(key, value)
    if not inspect.isclass(value):
        return
    own = [base for base in value.__mro__ if base.__module__.startswith("pitchgraph")]
    for name in {name for base in own for name in vars(base) if not name.startswith(("_", "model_"))}:
        yield from _object(f"{key}.{name}", member if inspect.isroutine(member := getattr(value, name)) else None)
    if dataclasses.is_dataclass(value):
        yield from _arguments(key, value)
    if issubclass(value, Exception):
        yield from ((f"{key} is a {base.__name__}", "present") for base in value.__mro__[1:-1])


def _arguments(key, function):
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            yield f"{key}({argument.kind.description})", "present"
            continue
        default = "required" if argument.default is argument.empty else repr(argument.default)
        if argument.kind != argument.KEYWORD_ONLY:
            yield f"{key}({position}) default", default
        if argument.kind != argument.POSITIONAL_ONLY:
            yield f"{key}({argument.name}) default", default
        if argument.kind == argument.POSITIONAL_OR_KEYWORD:
            yield f"{key}({argument.name}) position", position


def _command_line():
    top = typer.main.get_command(app)
    for name, command in {"pitchgraph": top, **top.commands}.items():
        yield f"command {name}", "present"
        positions = (f"argument {number}" for number in range(1, 99))
        for parameter in command.params:
            default = "required" if parameter.required else repr(parameter.default)
            for flag in parameter.opts if parameter.param_type_name == "option" else [next(positions)]:
                yield f"command {name} {flag} default", default
                if parameter.multiple or parameter.nargs < 0:
                    yield f"command {name} {flag} repeats", "present"


def _node_types():
    for name in registry.type_names():
        node, key = registry.node_type(name), f"node {name}"
        yield key, "present"
        for port, declared in node.inputs.items():
            yield f"{key} input {port} default", "None" if declared.optional else "required"
            # A port may come to take more kinds, so each kind that it takes is a promise of its own.
            kinds = [kind for kind in _descendants(declared.kind) if kind.__module__.startswith("pitchgraph")]
            yield from ((f"{key} input {port} takes {kind.kind}", "present") for kind in kinds)
        for port, declared in node.outputs.items():
            yield f"{key} output {port}", declared.kind.kind
        if node.outputs:
            yield f"{key} first output", next(iter(node.outputs))
        for parameter, schema in node.parameters.model_json_schema()["properties"].items():
            where = f"{key} parameter {parameter}"
            yield f"{where} default", schema.get("default", "required")
            for form in schema.get("anyOf", [schema]):
                yield from ((f"{where} {_LIMITS[limit]}", form[limit]) for limit in _LIMITS if limit in form)
                yield from ((f"{where} may be {choice}", "present") for choice in form.get("enum", []))
        yield from ((f"{key} writes {extension}", "present") for extension in node.extensions)


def _descendants(kind):
    if isinstance(kind, tuple):
        return [found for each in kind for found in _descendants(each)]
    return [kind, *_descendants(tuple(kind.__subclasses__()))]


def _graphs():
    for name, path in registry.bundled_graphs().items():
        yield f"graph {name}", load_plan(name).result_kind.kind
        for parameter, default in yaml.safe_load(path.read_bytes()).get("params", {}).items():
            yield f"graph {name} parameter {parameter} default", default

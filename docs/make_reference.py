"""Prints docs/reference.md from the NumPy-style docstrings of the public names. `make reference` runs this."""

import ast
import inspect
import itertools
import re
import sys
import textwrap
from collections.abc import Iterator
from importlib import import_module
from typing import Any, NamedTuple

from pitchgraph.streams.track_frames import TrackFrames

MODULES = ("pitchgraph", "pitchgraph.extend", "pitchgraph.testing")
RESULT_TYPES = ("api.inspection.Page", "streams.track.ContinuousF0", "streams.notes.NoteTable")
"""Public functions return these, and nobody needs to import them."""
_SHOWN_BASES = (TrackFrames,)
_LISTS = ("Parameters", "Attributes", "Returns", "Raises")
_INTRODUCTION = """\
# Python reference

<!-- `make reference` generates this page from the docstrings. Edit those, and not this file. -->

[Using pitchgraph from Python](python.md) introduces these names, and every module that is not listed here is internal.
The examples assume `import numpy as np`, `import pitchgraph`, the names that they use from the modules below, and a
recording named `voice.wav`."""


class Entry(NamedTuple):
    name: str
    value: Any


def public_names() -> dict[str, list[Entry]]:
    """The entries of each section. A name that two modules offer is listed under the first."""
    found: dict[str, list[Entry]] = {}
    for title in MODULES:
        module, listed = import_module(title), list(itertools.chain(*found.values()))
        entries = [Entry(name, getattr(module, name)) for name in module.__all__ if f"{title}.{name}" not in MODULES]
        entries.sort(key=lambda entry: (inspect.isclass(entry.value), is_exception(entry.value), entry.name))
        found[title] = [entry for entry in entries if entry not in listed]
    paths = (path.rpartition(".") for path in RESULT_TYPES)
    found["Result types"] = [Entry(name, getattr(import_module(f"pitchgraph.{at}"), name)) for at, _, name in paths]
    return found


def is_exception(value: Any) -> bool:
    return inspect.isclass(value) and issubclass(value, Exception)


def members(entry: Entry) -> list[Entry]:
    """The documented public methods and properties that a class defines, itself or in a base that has no entry."""
    owners = [base for base in getattr(entry.value, "__mro__", ()) if base is entry.value or base in _SHOWN_BASES]
    names = dict.fromkeys(name for owner in reversed(owners) for name in vars(owner) if name[0] != "_")
    found = [Entry(f"{entry.name}.{name}", getattr(entry.value, name)) for name in names]
    return [m for m in found if (inspect.isroutine(m.value) or isinstance(m.value, property)) and m.value.__doc__]


def sections(value: Any) -> dict[str, str]:
    """The parts of a docstring by their headings; the text before the first heading has the key ''."""
    text, *headed = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(value.__doc__ or ""), flags=re.MULTILINE)
    return {"": text.strip(), **{head: body.strip() for head, body in zip(headed[::2], headed[1::2], strict=True)}}


def _signature(entry: Entry) -> str:
    """A class gets one only if its docstring tells users how to construct it."""
    if not inspect.isroutine(entry.value) and "Parameters" not in sections(entry.value):
        return entry.name
    parameters = [p for p in inspect.signature(entry.value).parameters.values() if p.name != "self"]
    bare = inspect.Signature([parameter.replace(annotation=inspect.Parameter.empty) for parameter in parameters])
    return entry.name + str(bare).replace("<factory>", "...")


def _bullets(body: str) -> Iterator[str]:
    for item in re.split(r"\n(?=\S)", body) if re.search(r"^ ", body, re.MULTILINE) else [f"\n{body}"]:
        first, _, rest = item.partition("\n")
        name, _, kind = first.partition(" : ")
        label = f"`{name}`{f' ({kind})' * bool(kind)}: " if name else ""
        yield f"- {label}{' '.join(rest.split())}".removesuffix(": ")


def _attributes(value: Any) -> list[str]:
    """The class attributes that have a docstring under them, which only the source holds."""
    body = ast.parse(textwrap.dedent(inspect.getsource(value))).body[0].body if inspect.isclass(value) else []
    return [
        f"- `{name}`: {' '.join(ast.literal_eval(after.value).split())}"
        for line, after in itertools.pairwise(body)
        if isinstance(line, ast.Assign | ast.AnnAssign) and isinstance(after, ast.Expr)
        if not (name := re.split(r"\W", ast.unparse(line))[0]).startswith("_")
    ]


def _paragraphs(entry: Entry, level: int) -> Iterator[str]:
    yield f"{'#' * level} {entry.name}"
    if (signature := _signature(entry)) != entry.name:
        yield f"`{signature}`"
    for heading, body in sections(entry.value).items():
        if heading == "Examples":
            yield f"```pycon\n{body}\n```"
        elif heading in _LISTS:
            yield f"**{heading}**\n\n" + "\n".join(_bullets(body))
        else:
            yield f"**{heading}**\n\n{body}" if heading else body
    if attributes := _attributes(entry.value):
        yield "**Attributes**\n\n" + "\n".join(attributes)
    for member in members(entry):
        yield from _paragraphs(member, level + 1)


def reference() -> str:
    parts, anchors = [_INTRODUCTION], set()
    for title, entries in public_names().items():
        links = []
        for name, _ in entries:
            anchor = name.lower() + "-1" * (name.lower() in anchors)  # `track` and `Track` differ only in case
            anchors.add(anchor)
            links.append(f"[{name}](#{anchor})")
        parts += [f"## {title}", ", ".join(links)]
        parts += [paragraph for entry in entries for paragraph in _paragraphs(entry, 3)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    sys.stdout.buffer.write(reference().encode())

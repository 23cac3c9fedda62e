"""Finds a table and its columns in delimited text, as programs and spreadsheets save it."""

import io
import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeVar

from pitchgraph.errors import InputError
from pitchgraph.files.cells import is_number, is_value, split_cells

Row = TypeVar("Row")

NOT_HERTZ = {"midi", "note", "cent", "cents", "semitone", "semitones", "st", "mel", "khz", "log", "period"}
_NOT_SECONDS = {
    *("frame", "frames", "sample", "samples", "index", "min", "minutes", "us", "microseconds"),
    *("tick", "ticks", "beat", "beats", "bar", "bars"),
}
_MILLISECONDS = {"ms", "msec", "milliseconds"}
_UNITS = {"s", "sec", "secs", "second", "seconds", "hz", "hertz", "in", *_MILLISECONDS, *_NOT_SECONDS, *NOT_HERTZ}
_DELIMITERS = (";", "\t", ",", "|", " ")
_PREAMBLE = 100  # lines in which the table must start
_SPREADSHEET_ERROR = r"#(N/A|[A-Z/0]+[!?])"  # such as #DIV/0!
_COMMENT = re.compile(rf"\s*(?!{_SPREADSHEET_ERROR})#")


class Schema(NamedTuple):
    """What one kind of table holds. A role is the meaning of a column."""

    row: str
    """What a row must give, for messages."""
    remedy: str
    """For a row that does not."""
    roles: Mapping[str, set[str]]
    """The words that name each role. A heading has the first role that fits."""
    needed: tuple[set[str], ...]
    """A header names at least one role from each of these sets."""
    usual: tuple[str, ...]
    """The order of the columns where no header names them."""

    def role(self, heading: set[str]) -> str | None:
        return next((role for role, names in self.roles.items() if names & heading and len(heading) < 4), None)


@dataclass(frozen=True)
class Layout:
    schema: Schema
    delimiter: str
    first_line: int
    columns: Mapping[str, int]
    """By role."""
    width: int | None = None
    """How many columns the header names; None if the usual order is assumed."""
    headings: tuple[set[str], ...] = ()
    """The words above each column, with those of a row of units."""
    header: str = ""
    """The file and the line of the headings."""

    @property
    def needed(self) -> list[int]:
        """The columns that no row can do without."""
        return [min(self.columns[role] for role in roles & self.columns.keys()) for roles in self.schema.needed]

    def heading(self, role: str) -> set[str]:
        column = self.columns.get(role, len(self.headings))
        return self.headings[column] if column < len(self.headings) else set()

    def refuse_units(self, role: str, units: set[str], right: str) -> None:
        if wrong := self.heading(role) & units:
            raise InputError(
                f"{self.header}: the {role} column is headed '{min(wrong)}'; convert it to {right} and rename it"
            )

    def seconds(self, role: str) -> float:
        """The unit of a column of times."""
        self.refuse_units(role, _NOT_SECONDS, "seconds")
        return 0.001 if self.heading(role) & _MILLISECONDS else 1.0

    def rows(self, path: Path, text: str, read: Callable[[dict[str, str]], Row]) -> Iterator[tuple[int, Row]]:
        """Each line's number and what `read` makes of its cells, by role. A `ValueError` is reported with the line."""
        # With spaces or tabs, empty cells at the end of a row leave no trace.
        last_needed = self.needed[0] if self.delimiter in " \t" else max(self.needed)
        for number, line in _lines(text):
            if number < self.first_line or _COMMENT.match(line):
                continue
            cells = split_cells(line, self.delimiter)
            try:
                if self.width is not None and any(cells[self.width :]):
                    remedy = "if commas are decimal marks, separate with semicolons"
                    raise ValueError(f"has more cells than the header; {remedy}")
                if len(cells) <= last_needed:
                    raise ValueError(f"has too few cells for {self.schema.row}; complete or remove the row")
                yield number, read({role: cells[at] if at < len(cells) else "" for role, at in self.columns.items()})
            except ValueError as error:
                raise InputError(f"{path}:{number}: {error}") from error


def find_layout(path: Path, text: str, schema: Schema) -> Layout:
    """The header is the last line before the data that names its columns. Other lines above it are titles."""
    above: list[tuple[int, str]] = []
    layout, usual = None, {role: column for column, role in enumerate(schema.usual)}
    for number, line in itertools.islice(_lines(text), _PREAMBLE):
        for delimiter in _DELIMITERS:
            cells = split_cells(line, delimiter)
            if not layout and len(cells) > 1 and is_number(cells[0]) and is_value(cells[1]):
                layout = Layout(schema, delimiter, number, usual)
        if layout:
            break
        above.append((number, line))
    if named := _named_layout(path, above, layout, schema):
        return named
    for number, line in above:
        starts_with_number = any(is_number(split_cells(line, delimiter)[0]) for delimiter in _DELIMITERS[:-1])
        if starts_with_number or (re.search(_SPREADSHEET_ERROR, line) and not _COMMENT.match(line)):
            raise InputError(f"{path}:{number}: {line!r:.60} is not {schema.row}; {schema.remedy}")
    if layout is None and not all(_COMMENT.match(line) for _, line in above):
        raise InputError(f"{path}: holds no table with {schema.row}; check it, or add a header that names them")
    if layout and above and len(words := _words(above[-1][1], layout.delimiter)) > 1:
        return replace(layout, headings=words, header=f"{path}:{above[-1][0]}")  # Other words may still state units.
    return layout or Layout(schema, ",", 1, usual)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(io.StringIO(text), 1):
        if line.strip(' \t\n,;|"\u00a0'):
            yield number, line.rstrip("\n")


def _named_layout(path: Path, above: list[tuple[int, str]], data: Layout | None, schema: Schema) -> Layout | None:
    """The layout that a header gives, if one of these lines is a header. A row of units may stand under it."""
    found = None
    for (number, line), (next_number, next_line) in zip(above, [*above[1:], (0, "")], strict=False):
        if found and number < found.first_line:
            continue  # This is the row of units, which may look like a header itself: ms,Hz.
        for delimiter in _DELIMITERS:
            words = _words(line, delimiter)
            if not (columns := _columns(words, delimiter, schema)):
                continue
            found = Layout(schema, delimiter, number + 1, columns, len(words), words, f"{path}:{number}")
            if units := _units(next_line, found):
                headings = tuple(heading | unit for heading, unit in zip(words, units, strict=False))
                found = replace(found, first_line=next_number + 1, headings=headings)
            if data and _COMMENT.match(line):  # np.savetxt's header has its own delimiter.
                found = replace(found, delimiter=data.delimiter)
            break
    return found


def _units(line: str, layout: Layout) -> list[set[str]] | None:
    """The words of each cell, if the line gives only units or dashes in the columns that are needed."""
    units = [*_words(line, layout.delimiter), *[set[str]()] * (layout.width or 0)]
    given = set[str]().union(*(units[column] for column in layout.needed))
    # Beside real units, a confidence may be given as 1. A row of nothing but dashes has no number at all.
    checked = [cell for at, cell in enumerate(split_cells(line, layout.delimiter)) if at in layout.needed or not given]
    return units if line and given <= _UNITS and not any(map(is_number, checked)) else None


def _words(line: str, delimiter: str) -> tuple[set[str], ...]:
    """Of each heading, however it is spelt: Time (ms), time_ms, timeMs."""
    cells = split_cells(line.lstrip("# "), delimiter)
    if delimiter == " ":
        cells = re.findall(r"[(\[]\S+|\S+(?: [(\[]\S+)?", " ".join(cells))
    cells = [re.sub(r"([a-z]{2})([A-Z])", r"\1 \2", re.sub("[\u00b5\u03bc]", "u", cell)).lower() for cell in cells]
    return tuple(set(re.findall(r"[a-z][a-z0-9]*|%", cell)) for cell in cells)


def _columns(words: tuple[set[str], ...], delimiter: str, schema: Schema) -> dict[str, int] | None:
    roles = [schema.role(heading) for heading in words]
    is_prose = delimiter == " " and None in roles and any(heading & {"and", "of", "in", "the"} for heading in words)
    if is_prose or not all(needed.intersection(roles) for needed in schema.needed):
        return None
    return {role: roles.index(role) for role in roles if role}

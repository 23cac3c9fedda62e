"""Reads a track from delimited text, as programs and spreadsheets save it."""

import csv
import io
import itertools
import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pitchgraph.errors import InputError
from pitchgraph.streams import Floats

_DELIMITERS = (";", "\t", ",", "|", " ")
_PREAMBLE = 100  # lines in which the table must start
_BLANK = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "undefined", "--undefined--", "-", "--", "?"}
_TIME = {"time", "times", "t", "timestamp", "seconds", "sec"}
_FREQUENCY = {"frequency", "freq", "f0", "pitch", "hz", "value"}
_CONFIDENCE = {"confidence", "conf", "strength", "periodicity"}
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #DIV/0!
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:([.,' \u00a0\u202f])\d{3})+(?!\1)([.,])\d+")


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    first_line: int
    time: int = 0
    frequency: int = 1
    confidence: int | None = 2
    width: int | None = None
    """How many columns the header names; None without a header."""
    seconds: float = 1.0


def read_table(path: Path, text: str) -> tuple[Floats, Floats, Floats]:
    """Seconds, Hz and confidence, with NaN for a blank."""
    layout = _find_layout(path, text)
    number, values, last = _Numbers(), array("d"), -math.inf
    for line_number, line in _lines(text):
        if line_number < layout.first_line:
            continue
        try:
            time, frequency, confidence = _row(_cells(line, layout.delimiter), layout, number)
            if not time > last:
                raise ValueError(f"the time {time:g} does not come after {last:g}; sort the rows and remove repeats")
        except ValueError as error:
            raise InputError(f"{path}:{line_number}: {error}") from error
        values.extend((time * layout.seconds, frequency, confidence))
        last = time
    times, frequencies, confidences = np.array(values).reshape(-1, 3).T
    if layout.width is None and ((confidences < 0) | (confidences > 1)).any():
        raise InputError(f"{path}: the third column is no confidence; add a header that names time and frequency")
    return times, frequencies, confidences


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(io.StringIO(text), 1):
        if line.strip(' \t\n,;|"\u00a0') and not _COMMENT.match(line):
            yield number, line.rstrip("\n")


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]
    try:
        return [
            cell.strip() for cell in next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]


def _find_layout(path: Path, text: str) -> _Layout:
    number = 0
    for number, line in itertools.islice(_lines(text), _PREAMBLE):
        splits = {delimiter: _cells(line, delimiter) for delimiter in _DELIMITERS}
        for delimiter, cells in splits.items():
            if layout := _header(cells, delimiter, number):
                return layout
            if len(cells) > 1 and _PLAIN.fullmatch(cells[0]) and _is_value(cells[1]):
                return _Layout(delimiter, number)
        if any(_PLAIN.fullmatch(cells[0]) for delimiter, cells in splits.items() if delimiter != " "):
            raise InputError(f"{path}:{number}: {line!r:.60} is not a time and a frequency; a track needs both columns")
    if number:
        raise InputError(
            f"{path}: holds no table of time and frequency; check the file, or add a header that names them"
        )
    return _Layout(",", 1)


def _is_value(cell: str) -> bool:
    return cell.lower() in _BLANK or bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def _header(cells: list[str], delimiter: str, line_number: int) -> _Layout | None:
    if delimiter == " ":  # "Time (s)  F0 (Hz)"
        cells = re.findall(r"\S+(?: [(\[]\S+)?", " ".join(cells))
    words = [re.findall(r"[a-z][a-z0-9]*", cell.lower()) or [""] for cell in cells]
    names = [next((word for word in found[:1] if len(found) < 4), "") for found in words]
    time, frequency, confidence = (
        next((index for index, name in enumerate(names) if name in known), None)
        for known in (_TIME, _FREQUENCY, _CONFIDENCE)
    )
    if time is None or frequency is None or ((delimiter == " " and not all(name for name in names)) or "and" in names):
        return None
    seconds = 0.001 if {"ms", "msec", "milliseconds"}.intersection(words[time]) else 1.0
    return _Layout(delimiter, line_number + 1, time, frequency, confidence, len(cells), seconds)


def _row(cells: list[str], layout: _Layout, number: "_Numbers") -> tuple[float, float, float]:
    if layout.width is not None and any(cells[layout.width :]):
        raise ValueError("has more cells than the header; if commas are decimal marks, separate with semicolons")
    if len(cells) <= layout.time or (len(cells) <= layout.frequency and layout.delimiter not in " \t"):
        raise ValueError("has too few cells for a time and a frequency; complete or remove the row")
    cells = [*cells, *[""] * (layout.width or 3)]
    time, frequency = number(cells[layout.time]), number(cells[layout.frequency])
    if math.isnan(time):
        raise ValueError("has no time; complete or remove the row")
    # Without a header, a third column may as well be a label.
    if layout.confidence is None or (layout.width is None and not _is_value(cells[layout.confidence])):
        return time, frequency, math.nan
    return time, frequency, number(cells[layout.confidence])


class _Numbers:
    """Reads cells with either decimal mark, but not both in one file, where 1,046 could be read in two ways."""

    _mark = ""

    def __call__(self, cell: str) -> float:
        cell = cell.replace("\u2212", "-")
        if not _PLAIN.fullmatch(cell):
            if cell.lower() in _BLANK:
                return math.nan
            if not (grouped := _GROUPED.fullmatch(cell)):
                raise ValueError(f"{cell!r:.40} is not a number; give plain seconds and Hz")
            cell = cell.replace(grouped[1], "")
        mark = "," if "," in cell else "." if "." in cell else self._mark
        if self._mark and mark != self._mark:
            raise ValueError(
                f"{cell!r:.40} is ambiguous, since earlier numbers use '{self._mark}' for decimals; use one mark"
            )
        self._mark = mark
        return float(cell.replace(",", "."))

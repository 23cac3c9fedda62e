"""The cells of delimited text, and the numbers in them."""

import csv
import math
import re

_BLANK = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "undefined", "--undefined--", "-", "--", "?"}
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:([.,' \u00a0\u202f])\d{3})+(?!\1)([.,])\d+")


def split_cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]
    try:
        return [
            cell.strip() for cell in next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]


def is_number(cell: str) -> bool:
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell))


def is_value(cell: str) -> bool:
    """A number, or a way of writing that there is none."""
    return cell.lower() in _BLANK or is_number(cell)


class Numbers:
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

"""Reads a track from delimited text."""

import math
from array import array
from functools import partial
from pathlib import Path

import numpy as np

from pitchgraph.errors import InputError
from pitchgraph.files.cells import Numbers, is_value
from pitchgraph.files.tables import NOT_HERTZ, Schema, find_layout
from pitchgraph.streams import Floats

_SCHEMA = Schema(
    "a time and a frequency",
    "a track needs both columns",
    {  # In this order, so that pitch_confidence is a confidence.
        "confidence": {"confidence", "conf", "strength", "periodicity", "prob", "probability"},
        "voiced": {"voiced", "voicing", "vuv"},
        "time": {"time", "times", "t", "timestamp", "seconds", "sec", "ms"},
        "frequency": {"frequency", "freq", "f0", "pitch", "hz", "value"},
    },
    needed=({"time"}, {"frequency"}),
    usual=("time", "frequency", "confidence"),
)
_TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def read_table(path: Path, text: str) -> tuple[Floats, Floats, Floats]:
    """Seconds, Hz and confidence, with NaN for a blank."""
    layout = find_layout(path, text, _SCHEMA)
    seconds, has_header = layout.seconds("time"), layout.width is not None
    layout.refuse_units("frequency", NOT_HERTZ, "Hz")
    full_confidence = 100 if has_header and layout.heading("confidence") & {"%", "percent"} else 1
    values, last = array("d"), -math.inf
    for line, (time, frequency, confidence) in layout.rows(path, text, partial(_row, Numbers(), has_header)):
        if time < last:
            raise InputError(f"{path}:{line}: the time {time:g} does not come after {last:g}; sort the rows")
        values.extend((time * seconds, frequency, confidence / full_confidence))
        last = time
    times, frequencies, confidences = np.array(values).reshape(-1, 3).T
    if not has_header and ((confidences < 0) | (confidences > 1)).any():
        raise InputError(f"{path}: the third column is no confidence; add a header that names time and frequency")
    return times, frequencies, confidences


def _row(number: Numbers, has_header: bool, cells: dict[str, str]) -> tuple[float, float, float]:
    time, frequency = number(cells["time"]), number(cells["frequency"])
    if math.isnan(time):
        raise ValueError("has no time; complete or remove the row")
    if "voiced" in cells:
        flag = cells["voiced"].lower()
        frequency = frequency if (_TRUTH[flag] if flag in _TRUTH else number(flag)) >= 0.5 else -abs(frequency)
    confidence = cells.get("confidence", "")
    # Without a header, a third column may as well be a label.
    return time, frequency, number(confidence) if has_header or is_value(confidence) else math.nan

"""Reads tracks that this or another tool wrote."""

from pathlib import Path

import numpy as np

from pitchgraph.errors import InputError
from pitchgraph.files.text import read_text
from pitchgraph.streams import Track

MAX_BYTES = 256 * 1024**2


def read_track(path: Path) -> Track:
    """Rows of seconds, Hz and optionally confidence, at the file's own times. A negative F0 is an unvoiced guess."""
    rows = []
    for number, line in enumerate(read_text(path, max_bytes=MAX_BYTES).splitlines(), 1):
        cells = line.replace(",", " ").split()
        if not cells or line.startswith("#") or cells[0].lower() == "time":
            continue
        try:
            rows.append(
                [float(cells[0]), float(cells[1]), float(cells[2]) if len(cells) > 2 else float(float(cells[1]) > 0)]
            )
        except (ValueError, IndexError) as error:
            raise InputError(f"{path}:{number}: not a time and a frequency; correct the row") from error
    time, frequency, confidence = np.nan_to_num(np.array(rows).reshape(-1, 3)).T.copy()
    if (np.diff(time) <= 0).any():
        raise InputError(f"{path}: the times do not rise; sort the rows")
    return Track(time, np.maximum(frequency, 0), confidence.clip(0, 1), np.abs(frequency))

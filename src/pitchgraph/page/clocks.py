"""Relates warped time to the input's time, so that streams on every clock share one axis."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pitchgraph.page.recording import Recording
from pitchgraph.streams import Floats, WarpMap
from pitchgraph.streams.kinds import MapDescription


class Clock(NamedTuple):
    """The same instants, in seconds of input and in seconds on this clock."""

    time: Floats
    warped: Floats


def clocks(recordings: Sequence[Recording], most_points: int) -> dict[str, Clock]:
    """The clocks by name, which share `most_points`. Recordings are in running order, so an outer warp comes first."""
    maps = [recording for recording in recordings if recording.kind is WarpMap]
    found: dict[str, Clock] = {}
    for recording in maps:
        stride = math.ceil(recording.count * len(maps) / most_points)
        kept = [recording.read(*block)[::stride, 0].copy() for block in recording.blocks(stride)]
        warped = np.concatenate([*kept, recording.read(recording.count - 1, recording.count)[0]])
        time = np.minimum(np.arange(len(warped)) * stride, recording.count - 1) * recording.info.hop
        if outer := found.get(recording.info.clock):
            time = np.interp(time, outer.warped, outer.time)
        found[MapDescription.of(recording.info).clock or recording.name] = Clock(time, warped)
    return found

"""What the nodes that analyse a sound along its track for a coder have in common."""

import numpy as np

from pitchgraph.errors import GraphError
from pitchgraph.nodes.toolkit.regridding import Regridder
from pitchgraph.streams import Floats, StreamInfo


def check_plain_time(audio: StreamInfo) -> None:
    if audio.clock:
        raise GraphError(f"its audio is in the warped time of '{audio.clock}'; connect the audio from before the warp")


def padded_f0(track: Regridder, start: int, stop: int) -> Floats:
    """Unvoiced beyond the ends of the track."""
    f0, first = np.zeros(stop - start), max(start, 0)
    inside = track.read(first, min(stop, track.ready)).f0
    f0[first - start :][: len(inside)] = inside
    return f0

"""Draws a track with Matplotlib."""

from typing import Any

import numpy as np

from pitchgraph.errors import GraphError, require
from pitchgraph.streams.track_frames import TrackFrames

_PAUSE_HOPS = 1.5  # rows further apart than this have a pause between them


def plot_track(
    track: TrackFrames, axes: Any, start: float | None, end: float | None, semitones: bool, style: dict[str, Any]
) -> Any:
    if start is not None and end is not None and start >= end:
        raise GraphError(f"start ({start:g} s) is not before end ({end:g} s); swap or correct them")
    if axes is None:
        _, axes = require("matplotlib.pyplot", "plot").subplots(figsize=(9, 3), layout="constrained")
    shown = track[
        (track.time >= (-np.inf if start is None else start)) & (track.time <= (np.inf if end is None else end))
    ]
    pitch = shown.semitones() if semitones else np.where(shown.voiced, shown.f0, np.nan)
    pauses = np.flatnonzero(np.diff(shown.time) > _PAUSE_HOPS * track.hop) + 1
    time, pitch = np.insert(shown.time, pauses, np.nan), np.insert(pitch, pauses, np.nan)
    # A line cannot show a voiced frame between two unvoiced ones, so such a frame gets a dot.
    silent = np.isnan(np.pad(pitch, 1, constant_values=np.nan))
    dots = {} if "marker" in style else {"marker": ".", "markevery": ~silent[1:-1] & silent[:-2] & silent[2:]}
    axes.plot(time, pitch, **(dots | style))
    axes.set(xlabel="time (s)", ylabel="pitch (semitones, A4 = 69)" if semitones else "F0 (Hz)")
    if start is not None or end is not None:
        axes.set_xlim(start, end)
    elif len(track):
        axes.update_datalim([(track.time[0], 0), (track.time[-1], 0)], updatey=False)  # the unvoiced ends count too
        axes.autoscale_view()
    return axes

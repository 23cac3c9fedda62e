"""The level of a track's frames, and what follows from it."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pitchgraph.dsp.levels import SILENCE_DB, levels_db
from pitchgraph.engine.node import Inputs, Port
from pitchgraph.nodes.notes._settings import LevelParameters
from pitchgraph.nodes.toolkit.framing import Framer
from pitchgraph.streams import Audio, Floats, Track
from pitchgraph.streams.notes import Notes

LEVEL_PORT = Port(Audio, "The track's audio, which gives level, velocity and onsets.", optional=True)
_LEVEL_WINDOW = 0.02


class LevelledTrack:
    """A track with its level. The window ends at the frame, so that level adds no latency."""

    def __init__(self, inputs: Inputs) -> None:
        self._pitch, self._framer = inputs["pitch"], None
        self.lookahead = {}
        if "audio" in inputs:
            self._half = max(round(_LEVEL_WINDOW * inputs["audio"].info.rate / 2), 1)
            self._framer = Framer(inputs["audio"], self._pitch.info.step, 2 * self._half, 0)
            self.lookahead = {"audio": self._framer.lookahead}

    def warm_up(self) -> None:
        levels_db(np.zeros(3, np.float32), np.ones(1, np.int64), 1)

    def take(self) -> tuple[Track, Floats]:
        """The new frames, and their levels in dB. Without audio, a voiced frame is at full scale."""
        if self._framer is None:
            track = self._pitch.take()
            return track, np.where(track.voiced, 0.0, SILENCE_DB)
        frames = self._framer.take(self._pitch.end)
        levels = np.zeros(0) if frames is None else levels_db(frames.samples, frames.centres - self._half, self._half)
        return self._pitch.take(self._framer.done), levels


def amplitude(levels: Floats) -> Floats:
    return np.asarray(10 ** (levels / 20) * (levels > SILENCE_DB))


def decibels(amplitudes: Floats) -> Floats:
    return np.asarray(20 * np.log10(np.maximum(amplitudes, 10 ** (SILENCE_DB / 20))))


def loudness(levels: Floats, params: LevelParameters) -> Floats:
    """From 0 at `quiet_db` to 1 at `loud_db`."""
    return np.minimum(np.maximum((levels - params.quiet_db) / (params.loud_db - params.quiet_db), 0), 1)


def muted(notes: Notes, where: NDArray[np.bool_] | bool = True) -> Notes:
    note, bend, velocity = (np.where(where, 0.0, column) for column in (notes.note, notes.bend, notes.velocity))
    return replace(notes, note=note, bend=bend, velocity=velocity)

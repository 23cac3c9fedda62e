from typing import Self

import numpy as np
from pydantic import model_validator

from pitchgraph.dsp.parameters.breakpoints import longest_line
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.streams import Floats, Track
from pitchgraph.streams.coding import Breakpoints
from pitchgraph.streams.track_frames import TrackDescription

_REFERENCE = 440.0  # Hz at level 0
_MARGIN = 1e-7  # cents kept in hand for rounding


class BreakpointsParameters(Parameters):
    error: float = setting(10, "No frame ends up further than this from the track.", unit="cents", ge=0.01, le=1200)
    step: float | None = setting(
        None, "The step of the pitch quantiser. By default it equals `error`.", unit="cents", ge=0.001
    )
    longest: float = setting(
        0.5, "The longest time between breakpoints. It adds to the latency.", unit="s", ge=0, le=10
    )

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        if self.step is not None and self.step >= 2 * self.error:
            raise ValueError(
                f"a step of {self.step:g} cents cannot keep an error of {self.error:g}; make it less than twice that"
            )
        return self


class BreakpointCoder(Node[BreakpointsParameters]):
    """Reduces a track to quantised breakpoints, joined by lines that never leave it by more than `error` cents."""

    inputs = {"pitch": Port(Track, "The track to approximate.")}
    outputs = {
        "pitch": Port(Track, "What a decoder makes of the breakpoints. Voicing is exact, and confidence is 0 or 1."),
        "breakpoints": Port(Breakpoints, "The quantised corners."),
    }

    def prepare(self, inputs: Inputs) -> Infos:
        self._track = inputs["pitch"]
        self._info = self._track.info.but(description=TrackDescription(self.name))
        self._step = self.params.step or self.params.error
        self._longest = max(int(self.params.longest / self._info.hop + 1e-9), 1)
        self._done, self._voiced = 0, False
        self._frame, self._level = 0, 0
        """Of the last breakpoint, and of the last voiced one."""
        self.lookahead = self._longest * self._info.hop
        return {"pitch": self._info, "breakpoints": self._info}

    def process(self) -> Outputs:
        start = self._done
        f0 = self._track.read(start, self._track.end).f0
        pitch = 1200 / self._step * np.log2(np.where(f0 > 0, f0, np.nan) / _REFERENCE)
        levels, corners = self._code(pitch, start)
        self._done += len(levels)
        self._track.release(self._done)
        decoded = np.nan_to_num(self._hertz(levels))
        decoded = np.where(decoded > 0, decoded.clip(self._info.fmin, self._info.fmax), 0)
        track = Track(self._info.times(start, self._done), decoded, np.sign(decoded), decoded)
        if not corners:
            return {"pitch": track}
        at, level, frames, steps = np.array(corners).T
        time = track.time[at.astype(np.int64) - start]
        table = Breakpoints(time, np.nan_to_num(self._hertz(level)), frames.astype(np.int64), steps.astype(np.int64))
        return {"pitch": track, "breakpoints": table}

    def _code(self, pitch: Floats, start: int) -> tuple[Floats, list[tuple[float, ...]]]:
        """The decoded level of as many frames as are now certain, NaN in a pause, and the breakpoints among them."""
        levels, done = np.full(len(pitch), np.nan), 0
        corners: list[tuple[float, ...]] = []
        while done < len(pitch):
            voiced, frames, level = not np.isnan(pitch[done]), 1, self._level
            if voiced and self._voiced:
                if done + self._longest > len(pitch) and not self._track.closed:
                    break
                bound = (self.params.error - _MARGIN) / self._step
                frames, level = longest_line(level, pitch[done : done + self._longest], bound)
                levels[done : done + frames] = self._level + (level - self._level) * np.arange(1, frames + 1) / frames
            elif voiced:
                levels[done] = level = round(pitch[done])
            done += frames
            if voiced or self._voiced:
                at = start + done - 1
                corners.append((at, level if voiced else np.nan, at - self._frame, level - self._level))
                self._frame, self._level, self._voiced = at, level, voiced
        return levels[:done], corners

    def _hertz(self, levels: Floats) -> Floats:
        return np.asarray(_REFERENCE * 2 ** (levels * self._step / 1200))

from fractions import Fraction

import numpy as np

from pitchgraph.dsp.tracks import track_at
from pitchgraph.engine.node import Infos, Inputs, Outputs, Port, Source
from pitchgraph.engine.parameters import InputPath, Parameters, setting
from pitchgraph.engine.part import Seeking
from pitchgraph.errors import warn
from pitchgraph.files.tracks import read_track
from pitchgraph.nodes.toolkit.settings import check_order, fmax_setting, fmin_setting, hop_setting
from pitchgraph.streams import StreamInfo, Track, exact, frame_count


class TrackInParameters(Parameters):
    path: InputPath = setting(None, "The track file. If it is not set, the run's input is read.")
    hop: float = hop_setting(help="The file is interpolated onto frames this far apart.")
    fmin: float = fmin_setting(30, "Rows below this are unvoiced.")
    fmax: float = fmax_setting(4200, "Rows above this are unvoiced.")
    min_confidence: float = setting(0, "Rows below this are unvoiced; CREPE's files need about 0.5.", ge=0, le=1)
    max_gap: float | None = setting(
        None,
        "Rows further apart than this have a pause between them. If it is not set, it is 1.5 times the usual distance.",
        unit="s",
        gt=0,
        le=1e7,
    )
    offset: float = setting(0, "This is added to the file's times.", unit="s", ge=-86400, le=86400)


class TrackIn(Source[TrackInParameters], Seeking):
    """A track from a file: ours, CREPE's, Praat's, Sonic Visualiser's, or any table of seconds and Hz.

    Where the file has no rows, it is unvoiced.
    """

    outputs = {"pitch": Port(Track, "The file's pitch, on evenly spaced frames.")}

    def prepare(self, inputs: Inputs) -> Infos:
        params = self.params
        check_order(params.fmin, params.fmax)
        rows = Track.empty() if params.path is None else read_track(params.path)
        inside = (rows.guess >= params.fmin) & (rows.guess <= params.fmax)
        if (rows.voiced & ~inside).sum() > rows.voiced.sum() / 2:
            warn(f"{params.path}: most values lie outside fmin..fmax and are dropped; check that they are in Hz")
        f0 = rows.f0 * (inside & (rows.confidence >= params.min_confidence))
        self._rows = Track(rows.time + params.offset, f0, rows.confidence, rows.guess * inside)
        self._spacing = float(np.median(np.diff(rows.time))) if len(rows) > 1 else params.hop
        self._info = StreamInfo(exact(params.hop), params.fmin, params.fmax)
        self._done = 0
        return {"pitch": self._info}

    def reach(self, until: Fraction) -> Fraction:
        length = max(exact(float(self._rows.time[-1])), self._info.step / 2) if len(self._rows) else Fraction(0)
        return min(until, length - self.origin)

    def produce(self, until: Fraction) -> Outputs:
        start, self._done = self._done, frame_count(until, self._info.step)
        frames, rows = self._info.times(start, self._done), self._rows
        time = self._info.but(origin=self.origin).times(start, self._done)
        if not len(rows):
            return {"pitch": Track(frames, *np.zeros((3, len(time))))}
        left = np.clip(np.searchsorted(rows.time, time, "right") - 1, 0, len(rows) - 1)
        right = np.minimum(left + 1, len(rows) - 1)
        since, gap = time - rows.time[left], rows.time[right] - rows.time[left]
        part = np.clip(since / np.where(gap > 0, gap, np.inf), 0, 1)
        # Some tools leave unvoiced rows out: a wider gap than usual is a pause, not a glide.
        joined = (gap > 0) & (gap <= (self.params.max_gap or 1.5 * self._spacing)) & (since >= 0)
        covered = joined | (np.minimum(np.abs(since), np.abs(gap - since)) <= self._spacing / 2 + 1e-9)
        track = track_at(rows, np.where(joined, left + part, left + np.round(part)), time)
        return {"pitch": Track(frames, track.f0 * covered, track.confidence * covered, track.guess * covered)}

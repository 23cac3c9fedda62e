"""The base class of estimators that measure one frame of audio at a time."""

import math
import warnings
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.nodes.toolkit.framing import Framer, Frames
from pitchgraph.nodes.toolkit.range_watch import watch_range
from pitchgraph.nodes.toolkit.settings import RangeParameters, check_below_nyquist
from pitchgraph.streams import Audio, Floats, StreamInfo, Track, exact

Params = TypeVar("Params", bound=RangeParameters)

DEFAULT_THRESHOLD = 0.5
_EDGE_RATIO = 1.005  # a tone at the very edge of the range may be measured just outside it
_MOST_SAMPLES_IN_A_BATCH = 2**18  # bounds the memory of overlapping frames, however long the block or short the hop


def within_range(f0: Floats, fmin: float, fmax: float) -> Floats:
    """Estimates outside fmin..fmax become 0, except that those within the error of measurement move onto the limit."""
    inside = (f0 >= fmin / _EDGE_RATIO) & (f0 <= fmax * _EDGE_RATIO)
    return np.where(inside, np.clip(np.asarray(f0, np.float64), fmin, fmax), 0.0)


class Framing(NamedTuple):
    """How an estimator wants its audio cut into frames.

    Parameters
    ----------
    size
        The samples in a frame, at `rate`. Sample `size // 2` lies at the frame's instant.
    rate
        The sample rate to work at, in Hz. None keeps the input's.
    cutoff
        The frequency in Hz above which the audio is filtered out first.

    Examples
    --------
    >>> forty_ms_at_8_khz = Framing(size=320, rate=8000)
    """

    size: int
    rate: int | None = None
    cutoff: float = math.inf


class FrameEstimator(Node[Params]):
    """A node from audio to a track, whose subclass says how long a frame is and how to measure it.

    This class cuts the frames, resamples, declares the latency, releases the input and keeps F0 within fmin..fmax.
    A subclass defines `framing` and `estimate`. One with other outputs than a track overrides `analyse` instead of
    `estimate`. Its parameters derive from `RangeParameters`.

    Examples
    --------
    >>> class ZeroCrossings(FrameEstimator[RangeParameters]):
    ...     def framing(self, audio):
    ...         return Framing(size=800, rate=8000)
    ...
    ...     def estimate(self, frames):
    ...         crossings = np.diff(frames.matrix() > 0).sum(axis=1)
    ...         return crossings * self.rate / (2 * frames.size), crossings > 0
    """

    parameters = RangeParameters
    inputs = {"audio": Port(Audio, "The sound to analyse.")}
    outputs = {"pitch": Port(Track, "The estimated F0.")}

    rate: int
    """The sample rate of the frames, in Hz. It is set once `framing` has returned."""
    voicing_parameter: ClassVar[str | None]
    """The name of the parameter that a voiced frame's confidence must pass, or None for a fixed 0.5."""

    def __init_subclass__(cls) -> None:
        """Release 0.2 went by the name `threshold`. That holds for a class that declares nothing, where it can."""
        super().__init_subclass__()
        if hasattr(cls, "voicing_parameter") or (field := cls.parameters.model_fields.get("threshold")) is None:
            return
        has_unit = isinstance(field.json_schema_extra, dict) and "unit" in field.json_schema_extra
        if not has_unit and (not isinstance(field.default, int | float) or 0 <= field.default <= 1):
            cls.voicing_parameter = "threshold"
            if cls.voicing is FrameEstimator.voicing:
                remedy = 'set voicing_parameter = "threshold" in the class, or None if it means something else'
                warnings.warn(f"{cls.__name__}: threshold is taken to decide voicing; {remedy}", DeprecationWarning, 2)

    def framing(self, audio: StreamInfo) -> Framing:
        """Choose the frames for this input, and set up whatever else depends on its rate. It is called once."""
        raise NotImplementedError

    def estimate(self, frames: Frames) -> tuple[Floats, Floats]:
        """Return each frame's F0 in Hz (0 for none) and its confidence from 0 to 1. Frames come once, in order."""
        raise NotImplementedError

    def voicing(self, confidence: Floats) -> NDArray[np.bool_]:
        """Decide which frames are voiced: those whose confidence passes the one in `voicing_parameter`, or else 0.5."""
        name = getattr(self, "voicing_parameter", None)
        threshold: float = getattr(self.params, name) if name else DEFAULT_THRESHOLD
        return confidence > threshold

    def analyse(self, frames: Frames) -> Outputs:
        """Return a chunk for each output port, with one item for each frame."""
        return {"pitch": self.track(frames, *self.estimate(frames))}

    def track(self, frames: Frames, f0: Floats, confidence: Floats) -> Track:
        """Make a track of estimates. A frame whose F0 lies outside fmin..fmax is unvoiced and has no guess."""
        guess = within_range(f0, self.params.fmin, self.params.fmax)
        confidence = np.clip(np.asarray(confidence, np.float64), 0, 1) * (guess > 0)
        return Track(frames.time, guess * self.voicing(confidence), confidence, guess)

    def prepare(self, inputs: Inputs) -> Infos:
        params, audio = self.params, inputs["audio"]
        check_below_nyquist("fmax", params.fmax, audio.info)
        watch_range(audio.info, params.fmin, params.fmax)
        size, rate, cutoff = self.framing(audio.info)
        self._framer = Framer(audio, exact(params.hop), size // 2, (size - 1) // 2, rate=rate, cutoff=cutoff)
        self._frames_in_a_batch = max(_MOST_SAMPLES_IN_A_BATCH // size, 1)
        self.rate, self.lookahead = self._framer.rate, self._framer.lookahead
        return dict.fromkeys(self.outputs, self._framer.info.but(fmin=params.fmin, fmax=params.fmax))

    def process(self) -> Outputs:
        batches = []
        while frames := self._framer.take(self._framer.done + self._frames_in_a_batch):
            batches.append(self.analyse(frames))
            if len(frames.time) < self._frames_in_a_batch:
                break
        if len(batches) < 2:
            return batches[0] if batches else {}
        return {port: chunk.join([batch[port] for batch in batches]) for port, chunk in batches[0].items()}

"""Makes a node type of a function over frames."""

import inspect
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError, create_model

from pitchgraph.engine import registry
from pitchgraph.engine.parameters import setting
from pitchgraph.errors import GraphError
from pitchgraph.nodes.toolkit.estimator import DEFAULT_THRESHOLD, FrameEstimator, Framing
from pitchgraph.nodes.toolkit.framing import Frames, without_dc
from pitchgraph.nodes.toolkit.settings import (
    MAX_RATE,
    MIN_RATE,
    RangeParameters,
    check_below_nyquist,
    threshold_setting,
)
from pitchgraph.streams import Floats, StreamInfo

EstimatorFunction = Callable[[Floats, int, float, float], tuple[ArrayLike, ArrayLike]]
Function = TypeVar("Function", bound=EstimatorFunction)


def estimator(
    name: str, *, window: float = 0.04, threshold: float = DEFAULT_THRESHOLD, rate: int | None = None
) -> Callable[[Function], Function]:
    """Turn a function over frames into a node type with the parameters fmin, fmax, hop, window and threshold.

    The function is called as `function(frames, rate, fmin, fmax)`. `frames` is a new float64 array of shape
    (count, size), in which column `size // 2` lies at each frame's instant. It returns F0 in Hz, with 0 for none, and
    a confidence from 0 to 1, each with one value for each frame. It must treat each frame by itself, because the number
    of frames in a call depends on the block size.

    Parameters
    ----------
    name
        The node type's name. Using a name again replaces the earlier type.
    window
        The default length of a frame in seconds.
    threshold
        The default confidence above which a frame is voiced.
    rate
        The sample rate in Hz at which the function is given its frames. None keeps the input's.

    Returns
    -------
    A decorator, which registers the type and returns the function. The class is the function's `node_type`.

    Examples
    --------
    >>> @estimator("strongest_partial", window=0.1)
    ... def strongest_partial(frames, rate, fmin, fmax):
    ...     power = np.abs(np.fft.rfft(frames * np.hanning(frames.shape[1]))) ** 2
    ...     return power.argmax(axis=1) * rate / frames.shape[1], 1.5 * power.max(axis=1) / power.sum(axis=1)
    >>> import pitchgraph
    >>> tone = np.sin(2 * np.pi * 220 * np.arange(8000) / 8000)
    >>> float(pitchgraph.track(tone, 8000, graph="strongest_partial").f0[50])
    220.0
    """
    if not isinstance(name, str):
        raise GraphError('estimator needs the name of the node type; write @estimator("NAME")')
    if rate is not None and not (MIN_RATE <= rate <= MAX_RATE and rate == int(rate)):
        raise GraphError(f"estimator '{name}': rate must be a whole number from {MIN_RATE} to {MAX_RATE} Hz; change it")
    parameters = create_model(
        "FunctionParameters",
        __base__=RangeParameters,
        window=(float, setting(window, "Length of a frame.", unit="s", ge=0.001, le=10)),
        threshold=(float, threshold_setting(threshold)),
    )
    try:
        parameters.model_validate({"window": window, "threshold": threshold})
    except ValidationError as error:
        problem = error.errors()[0]
        reason = problem["msg"].replace("Input should", "must")
        raise GraphError(f"estimator '{name}': {problem['loc'][0]} {reason}; change it") from None

    def decorate(function: Function) -> Function:
        members = {
            "__doc__": inspect.getdoc(function) or f"The estimator {name}.",
            "__module__": getattr(function, "__module__", __name__),
            "function": staticmethod(function),
            "parameters": parameters,
            "working_rate": rate and int(rate),
        }
        node_type = type(name, (_FunctionEstimator,), members)
        registry.register(name, node_type)
        if hasattr(function, "__dict__"):
            vars(function)["node_type"] = node_type
        return function

    return decorate


class _FunctionEstimator(FrameEstimator[Any]):
    function: ClassVar["staticmethod[..., Any]"]
    working_rate: ClassVar[int | None]
    voicing_parameter = "threshold"

    def framing(self, audio: StreamInfo) -> Framing:
        rate = self.working_rate or audio.rate
        check_below_nyquist("fmax", self.params.fmax, audio.but(rate=rate))
        return Framing(max(round(self.params.window * rate), 1), rate)

    def estimate(self, frames: Frames) -> tuple[Floats, Floats]:
        returned = self.function(frames.matrix(), self.rate, self.params.fmin, self.params.fmax)
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            raise TypeError(f"its function returned {type(returned).__name__}; return the two arrays f0, confidence")
        f0, confidence = (np.asarray(values, np.float64) for values in returned)
        for label, values in (("f0", f0), ("confidence", confidence)):
            if values.shape != frames.time.shape:
                count = len(frames.time)
                raise ValueError(f"{label} has the shape {values.shape} for {count} frames; return one value for each")
        undefined = ~(np.isfinite(f0) & np.isfinite(confidence))
        if undefined.any():
            # Nearly every method divides 0 by 0 in digital silence, where there is no pitch to be wrong about.
            at_fault = undefined & without_dc(frames.matrix()).any(axis=1)
            if at_fault.any():
                time = frames.time[at_fault][0]
                raise ValueError(f"its function returned NaN or infinity at {time:g} s; return 0 where there is no F0")
        return np.where(undefined, 0.0, f0), np.where(undefined, 0.0, confidence)

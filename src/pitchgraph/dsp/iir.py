"""Recursive filters as second-order sections."""

from functools import lru_cache

import numpy as np

from pitchgraph.dsp.jit import kernel
from pitchgraph.streams import Floats, Samples


@lru_cache(maxsize=32)
def butterworth(order: int, low: float | None, high: float, rate: int) -> Floats:
    """A band-pass, or a low-pass without `low`. `order` counts the poles of each edge."""
    from scipy.signal import butter

    edges, kind = (high, "lowpass") if low is None else ((low, high), "bandpass")
    return np.asarray(butter(order, edges, kind, fs=rate, output="sos"))


def group_delay(sections: Floats, frequency: float, rate: int) -> float:
    """In samples."""
    powers = np.exp(-2j * np.pi * frequency / rate * np.arange(3))
    above, below = ((part @ (powers * np.arange(3)) / (part @ powers)).real for part in np.hsplit(sections, 2))
    return float((above - below).sum())


@kernel
def settled_state(sections: Floats, value: float) -> Floats:
    """The state after an input that has always been `value`, so that an offset does not ring at the start."""
    state = np.zeros((len(sections), 2))
    for i in range(len(sections)):
        b0, b1, b2, _, a1, a2 = sections[i]
        out = value * (b0 + b1 + b2) / (1 + a1 + a2)
        state[i, 0], state[i, 1] = out - b0 * value, b2 * value - a2 * out
        value = out
    return state


@kernel
def run_sections(sections: Floats, state: Floats, samples: Samples) -> Samples:
    """Transposed direct form II. Unlike SciPy's, it cuts off dying tails, whose denormal numbers are very slow."""
    out = np.empty(len(samples), np.float32)
    for n in range(len(samples)):
        if n % 256 == 0:
            for i in range(len(sections)):
                if abs(state[i, 0]) + abs(state[i, 1]) < 1e-100:
                    state[i] = 0.0
        value = float(samples[n])
        for i in range(len(sections)):
            result = sections[i, 0] * value + state[i, 0]
            state[i, 0] = sections[i, 1] * value - sections[i, 4] * result + state[i, 1]
            state[i, 1] = sections[i, 2] * value - sections[i, 5] * result
            value = result
        out[n] = value if abs(value) > 1e-15 else 0.0
    return out

"""The one definition of mains hum's pitch."""

from typing import Any

from pitchgraph.dsp.jit import inner_kernel

MAINS_HZ = (50, 60)
HIGHEST_HUM_HZ = 2 * max(MAINS_HZ) + 10.0  # a rectifier's buzz is an octave higher, and a note beside it bends it


@inner_kernel
def is_mains(frequency: Any, tolerance: float) -> Any:
    """Whether a pitch, or each of an array, is that of a power grid. `tolerance` is its relative error."""
    return (abs(frequency / MAINS_HZ[0] - 1) < tolerance) | (abs(frequency / MAINS_HZ[1] - 1) < tolerance)

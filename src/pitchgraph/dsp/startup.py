"""Starts Numba without the import of SciPy's linear algebra, which takes a tenth of a short run."""

import sys

from pitchgraph.dsp.jit import kernel

_BLAS = "scipy.linalg.cython_blas"


def start_numba() -> None:
    """Call this before any kernel, and only in a process of our own.

    As it loads its first kernel, Numba imports SciPy's BLAS to see whether np.convolve and np.correlate can use it.
    Our kernels call neither. In a plugin's kernels they still work afterwards, with plain loops.

    Numba has no setting for this check, and a None in `sys.modules` is Python's documented way to make an import fail.
    The entry is gone on return. docs/measurements.md says what it saves.
    """
    if _BLAS in sys.modules:
        return
    sys.modules[_BLAS] = None  # type: ignore[assignment]  # This makes the import fail at once.
    try:
        _first_kernel()
    finally:
        del sys.modules[_BLAS]


@kernel
def _first_kernel() -> None:
    pass

"""The one way in which kernels are compiled."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops use vector instructions. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and keep the machine code on disk where that is possible.

    The cache notices a change in a kernel's own file only: after editing one that others call, delete the *.nbi files.
    """
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Numba found no writable folder for its cache
        _CompileNotice.outlook = "set NUMBA_CACHE_DIR to a writable folder to do so only once"
        return cast(Function, numba.njit(**options)(function))


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the wait, once. Loading a kernel from the cache raises no event."""

    outlook = "later runs start faster"
    _given = False

    def on_start(self, happening: Any) -> None:
        if not self._given and happening.data["dispatcher"].py_func.__module__.startswith("pitchgraph."):
            self._given = True
            logging.getLogger("pitchgraph").info("compiling for this processor; %s", self.outlook)

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())

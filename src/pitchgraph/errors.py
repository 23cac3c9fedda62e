"""The errors and warnings that users see. Each message is one line: what, why, and the remedy."""

import difflib
import errno
import importlib
import sys
import warnings
from collections.abc import Iterable
from typing import Any


class PitchgraphError(Exception):
    """Anything that pitchgraph refuses or cannot do."""

    exit_status = 1


class GraphError(PitchgraphError, ValueError):
    """A wrong call, graph or setting."""

    exit_status = 2


class InputError(PitchgraphError):
    """An input could not be read."""


class OutputError(PitchgraphError):
    """An output could not be written."""


class MissingExtraError(PitchgraphError):
    """A package from one of the optional extras is not installed."""


class PitchgraphWarning(UserWarning):
    """The run goes on, but its result may not be what was meant."""


def warn(message: str) -> None:
    warnings.warn(message, PitchgraphWarning, stacklevel=2)


def interruption_behind(error: BaseException) -> BaseException | None:
    """Numba reports a signal that arrives during a kernel as a `SystemError`, with the real exception as its cause."""
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__ or cause.__context__
    return cause if isinstance(cause, KeyboardInterrupt | SystemExit) else None


def is_closed_pipe(error: BaseException | None) -> bool:
    """Whether a write failed because its reader has gone. Windows reports that as an invalid argument."""
    is_invalid_write = isinstance(error, OSError) and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (sys.platform == "win32" and is_invalid_write)


def install_hint(extra: str) -> str:
    return f'run pip install ".[{extra}]" in pitchgraph\'s source folder'


def require(module: str, extra: str) -> Any:
    """Import a package that belongs to an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(f"this needs {package}, from the '{extra}' extra: {install_hint(extra)}") from error


def suggest(name: str, valid: Iterable[str]) -> str:
    """The end of a message about a misspelt name: the nearest valid one, or else all of them."""
    names = sorted(valid)
    if nearest := difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5 if len(names) > 1 else 0):
        return f"did you mean '{nearest[0]}'?"
    return f"choose from {', '.join(names)}" if names else "there are none to choose from"


def os_reason(error: OSError) -> str:
    return (error.strerror or str(error)).lower()

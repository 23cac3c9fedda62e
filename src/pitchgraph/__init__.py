"""Streaming F0 tracking with graphs of estimators, time warpers and refiners.

The names here and in `pitchgraph.extend` are the Python interface; every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pitchgraph.errors import GraphError, InputError, OutputError, PitchgraphError, PitchgraphWarning

if TYPE_CHECKING:
    from pitchgraph.api.graph import Graph, load, track
    from pitchgraph.api.stream import Stream
    from pitchgraph.streams import Track

__version__ = "0.1.0"
__all__ = [
    "Graph",
    "GraphError",
    "InputError",
    "OutputError",
    "PitchgraphError",
    "PitchgraphWarning",
    "Stream",
    "Track",
    "load",
    "track",
]

_LAZY = {"Graph": "api.graph", "load": "api.graph", "track": "api.graph", "Stream": "api.stream", "Track": "streams"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'pitchgraph' has no attribute '{name}'")
    return getattr(import_module(f"pitchgraph.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return __all__

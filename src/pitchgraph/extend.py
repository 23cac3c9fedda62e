"""What another package needs to add a node type. See docs/extending.md."""

from pitchgraph.engine.buffer import Reader
from pitchgraph.engine.node import Node, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.streams import Audio, Candidates, Slope, StreamInfo, Track
from pitchgraph.streams.coding import Harmonics, Mdct

__all__ = [
    "Audio",
    "Candidates",
    "Harmonics",
    "Mdct",
    "Node",
    "Parameters",
    "Port",
    "Reader",
    "Slope",
    "StreamInfo",
    "Track",
    "setting",
]

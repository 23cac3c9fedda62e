"""What travels on an edge of a graph."""

from pitchgraph.streams.chunk import Chunk, Floats, Indices, Samples, Table
from pitchgraph.streams.info import StreamInfo, exact, frame_count, sample_count
from pitchgraph.streams.kinds import Audio, Candidates, Contour, Slope, Track, WarpMap

__all__ = [
    "Audio",
    "Candidates",
    "Chunk",
    "Contour",
    "Floats",
    "Indices",
    "Samples",
    "Slope",
    "StreamInfo",
    "Table",
    "Track",
    "WarpMap",
    "exact",
    "frame_count",
    "sample_count",
]

from pitchgraph.engine.node import Port
from pitchgraph.nodes.parameters._parameter_source import CodedSource
from pitchgraph.streams.coding import Mdct, MdctLayout


class MdctIn(CodedSource):
    """MDCT frames from a parameter file."""

    outputs = {"mdct": Port(Mdct, "The file's frames.")}
    layout = MdctLayout(rate=48000, length=2304, knots=3, warp_step=10)

from typing import Literal

from pitchgraph.engine.node import Composite, Expansion, Port
from pitchgraph.engine.parameters import setting
from pitchgraph.nodes.parameters.mdct_analysis import MdctParameters
from pitchgraph.nodes.toolkit.settings import NodeSetting
from pitchgraph.streams import Audio
from pitchgraph.streams.coding import Mdct


class MdctGuidedParameters(MdctParameters):
    warp: Literal["track", "variation", "none"] = setting("track", "What the warp follows.")
    estimator: NodeSetting = setting(
        {"graph": "default"}, "With `warp: track`: any node or graph from audio to a track."
    )
    variation: NodeSetting = setting({"graph": "variation"}, "With `warp: variation`: any from audio to a pitch slope.")


class MdctGuided(Composite[MdctGuidedParameters]):
    """`mdct_analysis` together with the estimator that guides it, so that a setting can choose the kind of warp."""

    inputs = {"audio": Port(Audio, "The sound to transform.")}
    outputs = {"mdct": Port(Mdct, "The coefficients and the warp of each frame.")}

    @classmethod
    def expand(cls, params: MdctGuidedParameters, connected: frozenset[str]) -> Expansion:
        analysis = {
            "type": "mdct_analysis",
            "audio": "audio",
            **params.model_dump(include={*MdctParameters.model_fields}),
        }
        if params.warp == "none":
            return Expansion({"analysis": analysis}, {"mdct": "analysis"})
        port, guide = ("pitch", params.estimator) if params.warp == "track" else ("slope", params.variation)
        nodes = {"guide": cls.wired(guide, audio="audio"), "analysis": {**analysis, port: "guide"}}
        return Expansion(nodes, {"mdct": "analysis"})

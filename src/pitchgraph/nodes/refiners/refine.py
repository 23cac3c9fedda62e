from collections.abc import Mapping
from typing import Any

from pitchgraph.engine.node import Composite, Expansion, Port
from pitchgraph.engine.parameters import setting
from pitchgraph.nodes.toolkit.settings import NodeSetting, rate_setting
from pitchgraph.nodes.warpers._reference import USUAL_REFERENCE, reference_within
from pitchgraph.nodes.warpers.unwarp import CombineParameters
from pitchgraph.nodes.warpers.warp_contour import ContourParameters
from pitchgraph.streams import Audio, Track


class RefineParameters(CombineParameters, ContourParameters):
    estimator: NodeSetting = setting(
        {"type": "yin"}, "Any node or graph from audio to a track. It hears a pitch near `reference`."
    )
    iterations: int = setting(1, "The number of times that the audio is warped and measured.", ge=1, le=20)
    rate: int | None = rate_setting(None, "The sample rate of the warped audio. By default it is the input's.")


class Refine(Composite[RefineParameters]):
    """Refines any track by time warping: `warp_contour`, `warp`, an estimator and `unwarp`, once for each iteration.

    Each iteration warps the original audio along the contour that the last one gave.
    Stöter, Werner, Bayer and Edler, "Refining fundamental frequency estimates using time warping", 2015.
    """

    inputs = {
        "audio": Port(Audio, "The sound that was tracked."),
        "pitch": Port(Track, "The first estimate, which decides the voicing."),
        "contour": Port(Track, "Another track for the first warp, such as the paper's oracle.", optional=True),
    }
    outputs = {
        "pitch": Port(Track, "The refined track."),
        "warped": Port(Audio, "The audio that the last iteration measured."),
    }

    @classmethod
    def expand(cls, params: RefineParameters, connected: frozenset[str]) -> Expansion:
        contour = params.model_dump(include=set(ContourParameters.model_fields))
        contour["reference"] = params.reference or USUAL_REFERENCE  # for an estimator that states no range
        combine = params.model_dump(include=set(CombineParameters.model_fields))
        estimate, guide = "pitch", "contour" if "contour" in connected else "pitch"
        nodes: dict[str, Mapping[str, Any]] = {}
        for n in range(1, params.iterations + 1):
            nodes[f"contour{n}"] = {"type": "warp_contour", "pitch": guide, **contour}
            nodes[f"warp{n}"] = {"type": "warp", "audio": "audio", "contour": f"contour{n}", "rate": params.rate}
            nodes[f"estimator{n}"] = cls.wired(params.estimator, audio=f"warp{n}")
            wires = {"pitch": f"estimator{n}", "map": f"warp{n}.map", "grid": estimate}
            nodes[f"unwarp{n}"] = {"type": "unwarp", **wires, **combine}
            estimate = guide = f"unwarp{n}"
        return Expansion(nodes, {"pitch": estimate, "warped": f"warp{params.iterations}"})

    @classmethod
    def fit_range(cls, params: RefineParameters, ranges: list[tuple[float, float]]) -> Mapping[str, float]:
        reference = params.reference or reference_within(*ranges[0])
        return {f"contour{n}.reference": reference for n in range(1, params.iterations + 1)}

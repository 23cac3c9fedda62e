from collections.abc import Mapping

from pitchgraph.engine.node import Composite, Expansion, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.nodes.toolkit.settings import NodeSetting, fmax_setting, fmin_setting, hop_setting
from pitchgraph.streams import Audio, Track

_AS_GIVEN = "By default it is the estimator's, and a value that is written on the estimator comes first."


class GuardedParameters(Parameters):
    estimator: NodeSetting = setting({"type": "yin"}, "Any node or graph from audio to a track.")
    fmin: float | None = fmin_setting(None, f"The lowest F0. {_AS_GIVEN}")
    fmax: float | None = fmax_setting(None, f"The highest F0. {_AS_GIVEN}")
    hop: float | None = hop_setting(None, f"The time between frames. {_AS_GIVEN}")


class Guarded(Composite[GuardedParameters]):
    """Guards any estimator against rumble, mains hum and a pitch outside its range.

    It expands into `rumble_filter`, the estimator, `in_range`, and a `gate` that closes for hum and rumble alone.
    """

    inputs = {"audio": Port(Audio, "The sound to track.")}
    outputs = {"pitch": Port(Track, "The estimator's track, unvoiced where a guard objects.")}

    @classmethod
    def expand(cls, params: GuardedParameters, connected: frozenset[str]) -> Expansion:
        handed_on = params.model_dump(exclude={"estimator", *params.estimator}, exclude_none=True)
        nodes: dict[str, Mapping[str, object]] = {
            "clean": {"type": "rumble_filter", "audio": "audio"},
            "estimator": cls.wired(params.estimator, audio="clean", **handed_on),
            "inside": {"type": "in_range", "pitch": "estimator", "audio": "clean"},
            # The gate knows hum by its steady level. Above the range, a fricative would add to that level and hide it.
            "band": {"type": "lowpass", "audio": "clean", "order": 2},
            "gate": {"type": "gate", "pitch": "inside", "audio": "band", "detect_hum": True, "range_db": 400},
        }
        return Expansion(nodes, {"pitch": "gate"})

    @classmethod
    def fit_range(cls, params: GuardedParameters, ranges: list[tuple[float, float]]) -> Mapping[str, float]:
        return {"clean.fmin": min(fmin for fmin, _ in ranges), "band.cutoff": max(fmax for _, fmax in ranges)}

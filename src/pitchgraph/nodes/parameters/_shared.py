"""What the nodes of the parametric models have in common."""

from fractions import Fraction
from typing import Annotated, Any

from pydantic import AfterValidator

from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.streams import StreamInfo
from pitchgraph.streams.coding import Layout

_FINEST_STEP = 1e-6  # keeps the indices of full-scale audio within 32 bits


def _off_or_usable(step: float) -> float:
    if 0 < step < _FINEST_STEP:
        raise ValueError(f"it must be 0 or at least {_FINEST_STEP:f}")
    return step


Step = Annotated[float, AfterValidator(_off_or_usable)]


def step_setting(help: str) -> Any:
    return setting(0.01, f"{help} 0 turns the quantiser off.", ge=0, le=1e6)


def audio_info(layout: Layout) -> StreamInfo:
    return StreamInfo(Fraction(1, layout.rate))


class VibratoParameters(Parameters):
    slowest_vibrato: float = setting(4, "Slower swings count as melody.", unit="Hz", ge=1, le=20)

    def half_period(self, hop: float) -> int:
        """In frames."""
        return round(0.5 / self.slowest_vibrato / hop)

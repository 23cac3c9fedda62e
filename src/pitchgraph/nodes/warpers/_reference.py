"""The pitch that a warped signal is given."""

import math
from typing import Any

from pitchgraph.engine.parameters import setting
from pitchgraph.nodes.toolkit.settings import MAX_F0, MIN_F0

USUAL_REFERENCE = 200.0


def reference_within(fmin: float, fmax: float) -> float:
    """200 Hz, which suits every estimator's default range, moved if need be to lie well inside this one."""
    margin = min(math.sqrt(2), math.sqrt(fmax / fmin))
    return min(max(USUAL_REFERENCE, fmin * margin), fmax / margin)


def reference_setting() -> Any:
    help = "The constant pitch of the warped audio. By default it is 200 Hz, or the nearest well inside the range."
    return setting(None, help, unit="Hz", ge=MIN_F0, le=MAX_F0)

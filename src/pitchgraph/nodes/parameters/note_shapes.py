import numpy as np
from numpy.typing import NDArray

from pitchgraph.dsp.parameters.vibrato import describe, melody, stretches
from pitchgraph.dsp.tracks import joined
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import setting
from pitchgraph.nodes.parameters._shared import VibratoParameters
from pitchgraph.streams import Floats, Track
from pitchgraph.streams.coding import NoteShapes

_SLOPE_REACH = 0.03  # seconds to each side over which the melody's slope is taken


class NoteShapesParameters(VibratoParameters):
    max_slope: float = setting(800, "A melody that moves faster is between two notes.", unit="cents/s", gt=0)
    shortest: float = setting(0.08, "Shorter notes are left out.", unit="s", ge=0, le=10)
    longest: float = setting(
        10, "Longer notes are described in pieces. This time adds to the latency.", unit="s", ge=0.1, le=60
    )


class NoteShapeFinder(Node[NoteShapesParameters]):
    """A row for each note: its pitch, its bend from start to end, and the rate and extent of any vibrato.

    A note lasts while the melody under the vibrato moves slowly, so neither a bend nor a wide vibrato splits it.
    The extent is the swing to each side.
    """

    inputs = {"pitch": Port(Track, "The track to describe.")}
    outputs = {"shapes": Port(NoteShapes, "A row for each note.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._track = inputs["pitch"]
        self._hop = hop = self._track.info.hop
        self._half, self._reach = self.params.half_period(hop), max(round(_SLOPE_REACH / hop), 1)
        self._context = 2 * self._half + 1 + self._reach
        self._longest = max(round(self.params.longest / hop), 2)
        self._done = 0
        self._note: list[float] = []
        self.lookahead = (self._context + self._longest + 1) * hop
        return {"shapes": self._track.info}

    def process(self) -> Outputs:
        start, stop = self._done, self._track.ready(self._context)
        rows = []
        if stop > start:
            first = max(start - self._context, 0)
            f0 = self._track.read(first, stop + self._context).f0
            cents = 1200 * np.log2(np.maximum(f0, 1e-9))
            held, continues = self._held(f0, cents), np.append(False, joined(f0))
            for frame in range(start - first, stop - first):
                if not (held[frame] and continues[frame]) or len(self._note) == self._longest:
                    rows += self._ended(first + frame)
                if held[frame]:
                    self._note.append(cents[frame])
            self._done = stop
            self._track.release(stop - self._context)
        if self._track.closed:
            rows += self._ended(stop)
        return {"shapes": NoteShapes(*np.array(rows).T)} if rows else {}

    def _held(self, f0: Floats, cents: Floats) -> NDArray[np.bool_]:
        held, span = f0 > 0, 2 * self._reach
        for stretch in stretches(joined(f0)):
            if held[stretch.start]:
                middle = np.pad(melody(cents[stretch], self._half), self._reach, "edge")
                held[stretch] = np.abs(middle[span:] - middle[:-span]) <= self.params.max_slope * span * self._hop
        return held

    def _ended(self, stop: int) -> list[tuple[float, ...]]:
        cents, self._note = self._note, []
        if len(cents) < max(round(self.params.shortest / self._hop), 2):
            return []
        centre, *shape = describe(np.array(cents), self._hop, self._half)
        return [((stop - len(cents)) * self._hop, len(cents) * self._hop, 2 ** (centre / 1200), *shape)]

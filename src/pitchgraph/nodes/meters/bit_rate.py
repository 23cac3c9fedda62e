from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pitchgraph.dsp.parameters.entropy import Entropy
from pitchgraph.engine.node import Infos, Inputs, Port
from pitchgraph.errors import GraphError
from pitchgraph.nodes.meters._meter import Meter, MeterParameters
from pitchgraph.streams import frame_count
from pitchgraph.streams.coding import BitRate, Breakpoints, Coded, CodedDescription
from pitchgraph.streams.track_frames import TrackDescription

_PARTS = ("spectrum", "noise", "contour")
_FLOAT_BITS = 32


class BitRateMeter(Meter[MeterParameters]):
    """An estimate of the bit rate from the entropy of the quantisers' indices. No bitstream is made.

    The contour's side information is always counted, and so is whatever was not quantised, at 32 bits a value.
    """

    inputs = {
        "coded": Port(Coded, "MDCT or harmonic frames.", optional=True),
        "breakpoints": Port(Breakpoints, "Breakpoints, which are counted in place of the contour.", optional=True),
    }
    outputs = {"report": Port(BitRate, "The bit rates up to each row's time.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._frames, self._corners = inputs.get("coded"), inputs.get("breakpoints")
        if (source := self._frames or self._corners) is None:
            raise GraphError("it has nothing to count; add 'coded: NODE', 'breakpoints: NODE.breakpoints' or both")
        counted = self._corners and TrackDescription.of(self._corners.info).breakpoints
        if self._frames and self._corners and CodedDescription.of(self._frames.info).breakpoints != counted:
            raise GraphError("the frames were not analysed along these breakpoints; give the analysis their track")
        self._entropy: dict[tuple[str, str], Entropy] = defaultdict(Entropy)
        self._unquantised = dict.fromkeys(_PARTS, 0)
        self._reached = 0
        return self.watch(source, source.info.step)

    def available(self) -> int:
        if self._frames:
            return self._frames.end
        if self._source.closed:
            return frame_count(self._source.duration, self._step)
        if len(corners := self._source.read(self._source.position, self._source.end)):
            self._reached = round(corners.time[-1] / self._source.info.hop) + 1
        return self._reached

    def add(self, start: int, stop: int) -> None:
        parts = self._frames.take(stop).parts() if self._frames else {}
        if self._corners:
            parts.pop("contour", None)
            self._add_corners(stop)
        for name, (values, indices) in parts.items():
            self._entropy[name, ""].add(indices)
            self._unquantised[name] += 0 if indices.size else int(np.count_nonzero(values))

    def _add_corners(self, stop: int) -> None:
        assert self._corners is not None
        waiting = self._corners.read(self._corners.position, self._corners.end)
        is_last = self._source.closed and stop == self.available()
        count = len(waiting) if is_last else int(np.searchsorted(waiting.time, float((stop - 1) * self._step) + 1e-9))
        corners = self._corners.take(self._corners.position + count)
        voiced = corners.frequency > 0
        for name, symbols in {"pauses": ~voiced, "frames": corners.frames, "steps": corners.steps[voiced]}.items():
            self._entropy["contour", name].add(symbols[:, None])

    def figures(self, seconds: float) -> Sequence[float]:
        bits = {name: float(_FLOAT_BITS * count) for name, count in self._unquantised.items()}
        for (name, _), entropy in self._entropy.items():
            bits[name] += entropy.bits
        return [sum(bits.values()) / seconds, *(bits[name] / seconds for name in _PARTS)]

    def summary(self, *figures: float) -> str:
        parts = [
            f"{name} {rate / 1000:.2f}{' unquantised' if self._unquantised[name] else ''}"
            for name, rate in zip(_PARTS, figures[1:], strict=True)
            if rate or name == "contour"
        ]
        return f"estimated {figures[0] / 1000:.2f} kbit/s ({', '.join(parts)})"

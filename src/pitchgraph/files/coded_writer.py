"""Writes a parameter file of any length in bounded memory: compressed, and without the columns that stayed 0."""

import zipfile
from dataclasses import asdict, replace

from pitchgraph.atomic import PendingFile
from pitchgraph.files.coded import FORMAT_PREFIX, VERSION
from pitchgraph.files.npz import Spool, write_npz
from pitchgraph.streams.coding import Coded, Harmonics, HarmonicsLayout, Layout


class CodedWriter:
    def __init__(self, target: PendingFile, layout: Layout) -> None:
        self._target, self._layout, self._kind = target, layout, layout.silence(0).kind
        self._spools = {name: Spool(target, blank) for name, blank in vars(layout.silence(0)).items()}

    def append(self, frames: Coded) -> None:
        for name, array in vars(frames).items():
            self._spools[name].append(array)

    def finish(self, samples: int) -> None:
        layout, columns = self._trimmed()
        constants = {"format": FORMAT_PREFIX + self._kind, "version": VERSION, "samples": samples, **asdict(layout)}
        spools = self._spools | ({"analysed_f0": self._spools["f0"]} if self._kind == Harmonics.kind else {})
        rows = layout.frames_for(samples)
        write_npz(self._target, constants, spools, rows=rows, columns=columns, compression=zipfile.ZIP_DEFLATED)

    def _trimmed(self) -> tuple[Layout, dict[str, int]]:
        """The layout to state, and how many columns to keep of the arrays that can lose some."""
        indices = self._spools["indices"]
        if isinstance(layout := self._layout, HarmonicsLayout):
            count = min(max(self._spools["amplitude"].used, -(-indices.used // 2), 1), layout.harmonics)
            width = min(max(indices.used, 2 * count), indices.shape[1])
            return replace(layout, harmonics=count), {"amplitude": count, "phase": count, "indices": width}
        count = max(self._spools["coefficients"].used, 1)
        return layout, {"coefficients": count, "indices": min(max(indices.used, count), indices.shape[1])}

from dataclasses import replace
from typing import Literal

import numpy as np

from pitchgraph.dsp.pgc import block_switching, contour_coding, switched_mdct
from pitchgraph.dsp.pgc.switched_mdct import BEND_CENTS, MARGIN, MAX_BEND
from pitchgraph.dsp.tracks import joined
from pitchgraph.engine.buffer import Buffer
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.nodes.pgc._blocks import analysis_header, block_context, blocks_info
from pitchgraph.nodes.toolkit.analysis import padded_f0
from pitchgraph.nodes.toolkit.regridding import Regridder
from pitchgraph.streams import Audio, Floats, Track
from pitchgraph.streams.bitstream import BLOCK, CODER_RATE, KNOTS, SHORTEST, SLOTS, SPLITS, Spectra

_POINTS = SLOTS  # at which the track is read in each block


class SwitchedMdctParameters(Parameters):
    switching: bool = setting(True, "Choose the frame lengths block by block, from 6 to 48 ms.")
    frame_ms: Literal[6, 12, 24, 48] = setting(12, "The length of every frame when `switching` is off.", unit="ms")
    warp: bool = setting(True, "Warp time along the track in the blocks where that saves bits.")


class SwitchedMdct(Node[SwitchedMdctParameters]):
    """The MDCT coder's analysis. For each block of 48 ms it chooses the frame lengths, and whether to warp time."""

    inputs = {
        "audio": Port(Audio, "The sound, at 16 kHz."),
        "pitch": Port(Track, "The track that guides the warp and gives each frame's pitch."),
    }
    outputs = {"spectra": Port(Spectra, "Blocks with their coefficients.")}

    def prepare(self, inputs: Inputs) -> Infos:
        self._audio, params = inputs["audio"], self.params
        self._header = analysis_header("mdct", self._audio.info)
        step, length = self._header.block_step, params.frame_ms * CODER_RATE // 1000
        self._pitch = Regridder(inputs["pitch"], step / _POINTS)
        allowed = range(len(SPLITS)) if params.switching else [SPLITS.index((length,) * (BLOCK // length))]
        self._allowed = np.array(allowed, np.int32)
        info = blocks_info(self._header)
        self._chosen = Buffer(Spectra, info)
        self._waiting, self._done = self._chosen.reader(), 0
        self.lookahead = {"audio": (2 * BLOCK + MARGIN) / CODER_RATE, "pitch": float(3 * step) + self._pitch.lookahead}
        return {"spectra": info}

    def process(self) -> Outputs:
        audio = self._audio
        if audio.closed:
            self._choose(self._header.blocks_for(audio.duration))
            self._chosen.duration = audio.duration
        else:
            self._choose(min((audio.end - MARGIN) // BLOCK, (self._pitch.ready - 1) // _POINTS - 1))
        start, stop = self._done, self._waiting.ready(1)
        if stop <= start:
            return {}
        splits, bends = block_context(self._waiting, start, stop)
        rows = enumerate(self._samples(start, stop))
        coefficients = [switched_mdct.forward(row, splits[n : n + 3], bends[n : n + 3]) for n, row in rows]
        blocks = replace(self._waiting.read(start, stop), coefficients=np.array(coefficients, np.float32))
        self._done = stop
        self._waiting.release(stop - 1)
        audio.release(stop * BLOCK - MARGIN)
        return {"spectra": blocks}

    def _samples(self, start: int, stop: int) -> Floats:
        samples = self._audio.padded(start * BLOCK - MARGIN, stop * BLOCK + MARGIN).astype(np.float64)
        return np.lib.stride_tricks.sliding_window_view(samples, BLOCK + 2 * MARGIN)[::BLOCK]

    def _choose(self, stop: int) -> None:
        start = self._chosen.end
        if stop <= start:
            return
        f0 = padded_f0(self._pitch, (start - 1) * _POINTS, (stop + 1) * _POINTS + 1)
        self._pitch.release((stop - 1) * _POINTS)
        cents = (
            (1200 * np.diff(np.log2(np.maximum(f0, 1))) * joined(f0)).reshape(-1, KNOTS, _POINTS // KNOTS).sum(axis=2)
        )
        offered = np.rint(np.round(cents, 6) / BEND_CENTS).clip(-MAX_BEND, MAX_BEND).astype(np.int32) * self.params.warp
        around = np.stack((offered[:-2], offered[1:-1], offered[2:]), axis=1)
        split, bends = block_switching.choose(self._samples(start, stop), around, self._allowed)
        blocks = replace(Spectra.silence(stop - start), split=split, bends=bends)
        pitch = contour_coding.nearest_pitch(f0[_POINTS:])
        for block, index in enumerate(split):
            lengths = np.array(SPLITS[index])
            blocks.pitch[block, : len(lengths)] = pitch[block * _POINTS + (lengths.cumsum() - lengths // 2) // SHORTEST]
        self._chosen.write(blocks)

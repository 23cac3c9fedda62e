from dataclasses import replace

from pitchgraph.dsp.parameters.retuning import PhaseFollower
from pitchgraph.engine.node import Port
from pitchgraph.files.coded import CodedReader
from pitchgraph.nodes.parameters._parameter_source import CodedSource
from pitchgraph.streams.coding import Coded, Harmonics, HarmonicsLayout


class HarmonicsIn(CodedSource):
    """Frames of the harmonic model from a parameter file. If its `f0` was edited, the phases are made to follow."""

    outputs = {"harmonics": Port(Harmonics, "The file's frames.")}
    layout: HarmonicsLayout = HarmonicsLayout(rate=48000, hop=0.005, harmonics=160, bands=20)

    def start(self) -> None:
        super().start()
        self._follower = PhaseFollower(self.layout.hop)

    def read(self, file: CodedReader, count: int) -> Coded:
        frames, analysed = file.read(count), file.read_analysed_f0(count)
        assert isinstance(frames, Harmonics)
        if analysed is None:
            return frames
        return replace(frames, phase=self._follower.follow(frames.phase, analysed, frames.f0))

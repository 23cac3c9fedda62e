from pitchgraph.dsp.iir import butterworth
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.nodes._settings import check_below_nyquist
from pitchgraph.nodes.filters._recursive import RecursiveFilter, align_setting, order_setting
from pitchgraph.streams import Floats, StreamInfo


class LowpassParameters(Parameters):
    cutoff: float = setting(1000, "Corner frequency.", unit="Hz", ge=1, le=100_000)
    order: int = order_setting(4)
    align: float | None = align_setting("half the cutoff")


class Lowpass(RecursiveFilter[LowpassParameters]):
    """A Butterworth low-pass. With `order: 1` and `cutoff: 50` it is the AAC paper's 6 dB/octave shaping."""

    def design(self, audio: StreamInfo) -> tuple[Floats, float]:
        params = self.params
        check_below_nyquist("cutoff", params.cutoff, audio)
        return butterworth(params.order, None, params.cutoff, audio.rate), params.align or params.cutoff / 2

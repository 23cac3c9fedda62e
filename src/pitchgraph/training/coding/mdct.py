"""Fits the MDCT coder's model: a probability network for each part of a packet, and the noise filling."""

from dataclasses import replace

import numpy as np
import torch

from pitchgraph.dsp.pgc import spectrum_coding, spectrum_syntax
from pitchgraph.dsp.pgc.spectrum_coding import FrameLayout
from pitchgraph.dsp.pgc.spectrum_syntax import SHAPES
from pitchgraph.nodes.pgc.quantise_spectra import QuantiseSpectraParameters
from pitchgraph.streams.bitstream import Spectra
from pitchgraph.training.coding import networks
from pitchgraph.training.coding.fitting import Fitting, run_node
from pitchgraph.training.coding.material import Clip

_WIDTHS = {"switching": 16, "warp": 16, "contour": 24, "envelope": 32, "spectrum": 32, "filling": 24}
_PACKET_BLOCKS = 10
_FIXED_SHARE = 0.1  # of the clips have one frame length, so that the model is fair to `switching: false`
_FIRST_ROUND_SHARE = 6  # one packet in so many trains the model that decides where a pitch pays


def fit(fitting: Fitting, clips: list[Clip]) -> None:
    packets = [packet for clip in clips for packet in _packets(fitting, clip)]
    for packet in packets[::_FIRST_ROUND_SHARE]:
        spectrum_syntax.code_packet(fitting.cases, _with_some_pitches(packet, fitting.random))
    first = {"spectrum": fitting.fit_integers("spectrum", SHAPES["spectrum"], _WIDTHS["spectrum"])}
    fitting.report("fitting again, with a pitch only in the frames where it pays")
    fitting.cases = networks.Collector(fitting.random)
    _fit_networks(fitting, [spectrum_syntax.with_paying_pitch(first, p, FrameLayout(p.split)) for p in packets])


def _packets(fitting: Fitting, clip: Clip) -> list[Spectra]:
    settings = {"switching": fitting.random.random() > _FIXED_SHARE, "frame_ms": int(fitting.random.choice([12, 24]))}
    analysed = run_node("switched_mdct", settings, clip.duration, audio=clip.audio, pitch=clip.pitch)
    blocks: Spectra = run_node("band_envelope", {}, clip.duration, spectra=analysed)[0]
    layout, dead_zone = FrameLayout(blocks.split), QuantiseSpectraParameters().dead_zone

    def at(gain: int) -> Spectra:
        return spectrum_coding.quantised(blocks, layout, gain, dead_zone)

    coded = at(fitting.random_gain(spectrum_coding.GAINS, float(clip.duration), lambda gain: at(gain).indices))
    return [coded[start : start + _PACKET_BLOCKS] for start in range(0, len(coded) - 1, _PACKET_BLOCKS)]


def _with_some_pitches(blocks: Spectra, random: np.random.Generator) -> Spectra:
    return replace(blocks, pitch=blocks.pitch * (random.random(blocks.pitch.shape) < 0.5))


def _fit_networks(fitting: Fitting, packets: list[Spectra]) -> None:
    for blocks in packets:
        spectrum_syntax.code_packet(fitting.cases, blocks)
        layout, indices = FrameLayout(blocks.split), blocks.indices.ravel()
        steps, usual = spectrum_coding.filling_scales(blocks, layout)
        sizes, heard = np.abs(blocks.coefficients.ravel()), usual > 0
        wanted = np.where(indices == 0, sizes / np.maximum(usual, 1e-30), sizes / steps - np.abs(indices))
        targets = np.array([indices == 0, wanted], np.float32)
        fitting.cases.add("filling", spectrum_syntax.filling_inputs(blocks, layout)[:, heard], targets[:, heard])
    for part, width in _WIDTHS.items():
        fitting.fit_integers(part, SHAPES[part], width, _filling_loss if part == "filling" else networks.code_length)


def _filling_loss(outputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    """For a zero, the Gaussian likelihood of what was lost; for any other index, the squared error of its offset."""
    is_zero, wanted = targets.T
    log_size = outputs[:, 0].clamp(min=-6) * np.log(2)
    likelihood = log_size + (wanted.square() + 1e-3) * torch.exp(-2 * log_size) / 2
    loss: torch.Tensor = (is_zero * likelihood + (1 - is_zero) * 8 * (outputs[:, 1] - wanted).square()).mean()
    return loss

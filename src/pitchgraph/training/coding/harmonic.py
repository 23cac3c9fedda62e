"""Fits the harmonic coder's model: the transform, the probability networks and the decoder's repair."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray

from pitchgraph.dsp.pgc import envelope_coding, envelope_repair, mel_envelope
from pitchgraph.dsp.pgc.envelope_coding import SHAPES, Transform
from pitchgraph.dsp.pgc.integer_network import UNIT
from pitchgraph.dsp.pgc.mel_envelope import TRIANGLES
from pitchgraph.nodes.pgc.quantise_envelopes import QuantiseEnvelopesParameters
from pitchgraph.streams import Floats, Samples
from pitchgraph.streams.bitstream import ENVELOPE_BANDS, ENVELOPE_FRAMES, Envelopes
from pitchgraph.training.coding import networks
from pitchgraph.training.coding.fitting import Fitting, run_node
from pitchgraph.training.coding.material import Clip

_WIDTHS = {"contour": 24, "envelope": 32}
_REPAIR_WIDTH = 256
_PACKET_BLOCKS = 6
_VERSIONS = 2  # of each clip, at different rates
_LOUD_PERCENTILE = 95  # of a clip's levels, to which its errors are relative
_PERIODICITY_WEIGHT = 0.01
_QUIET_WEIGHT = 0.3  # of the error in level, beside that in loudness


class _Analysed(NamedTuple):
    blocks: Envelopes
    truth: Samples
    """For each frame of all blocks but the first and last: the band levels with their ripple, and the periodicity."""


def fit(fitting: Fitting, clips: list[Clip]) -> None:
    analysed = [_analysed(clip) for clip in clips]
    transform = _transform([clip.blocks for clip in analysed])
    fitting.arrays |= {name: np.asarray(array, np.float32) for name, array in transform._asdict().items()}
    cases = [_repair_cases(_coded(fitting, transform, c.blocks), c.truth) for c in analysed for _ in range(_VERSIONS)]
    for part, width in _WIDTHS.items():
        fitting.fit_integers(part, SHAPES[part], width)
    network = networks.perceptron(envelope_repair.SHAPE.inputs, _REPAIR_WIDTH, envelope_repair.SHAPE.outputs)
    inputs, targets = (np.concatenate(arrays) for arrays in zip(*cases, strict=True))
    steps = fitting.recipe.steps
    figure = networks.fit(
        network, inputs, targets, _repair_loss, steps=steps, batch=512, learning_rate=0.002, decay=0.1
    )
    fitting.report(f"repair: loss {figure:.5f} on held-out clips, from {len(inputs):,} cases")
    fitting.arrays |= networks.exported("repair", network, whole=False)
    fitting.widths["repair"] = _REPAIR_WIDTH


def _analysed(clip: Clip) -> _Analysed:
    voiced = run_node("extend_voicing", {}, clip.duration, pitch=clip.pitch)
    contour = run_node("quantise_contour", {}, clip.duration, pitch=voiced)
    blocks: Envelopes = run_node("mel_envelope", {}, clip.duration, audio=clip.audio, pitch=contour)[0]
    frames = np.arange(ENVELOPE_FRAMES, (len(blocks) - 1) * ENVELOPE_FRAMES)
    power = mel_envelope.power_spectra(np.pad(clip.samples.astype(np.float64), mel_envelope.SIZE // 2))[frames]
    f0 = np.interp(np.arange(frames[0] - 1, frames[-1] + 2) / 100, clip.track.time, voiced[0].f0)
    levels = mel_envelope.to_levels(power @ TRIANGLES.T)
    return _Analysed(blocks, np.hstack((levels, _periodicity(power, mel_envelope.comb(f0))), dtype=np.float32))


def _periodicity(power: Floats, combs: Floats) -> Floats:
    """In each region, the slope of the spectrum's fine structure against that of a pulse train: 1 if they are alike."""
    near = np.maximum(1 - np.abs(np.subtract.outer(*[np.arange(power.shape[1])] * 2)) / 12, 0)
    fine, expected = (values / (values @ (near / near.sum(axis=0)) + 1e-20) - 1 for values in (power, combs))
    regions = (envelope_repair.REGIONS @ TRIANGLES).T
    return np.asarray((((fine * expected) @ regions) / (expected**2 @ regions + 1e-3)).clip(-0.2, 1.2))


def _transform(clips: list[Envelopes]) -> Transform:
    levels = np.concatenate([blocks.levels for blocks in clips]).reshape(-1, ENVELOPE_BANDS).astype(np.float64)
    basis = np.linalg.eigh(levels.T @ levels)[1][:, ::-1].astype(np.float16).astype(np.float64)
    blank = np.zeros((ENVELOPE_FRAMES, ENVELOPE_BANDS), np.int32)
    coefficients = [Transform(basis, np.zeros(blank.shape), blank).forward(blocks.levels) for blocks in clips]
    before = np.concatenate([envelope_coding.last_frame(clip[:-1]) for clip in coefficients])[:, None]
    after = np.concatenate([clip[1:] for clip in coefficients])
    prediction = (before * after).sum(axis=0) / ((before**2).sum(axis=0) + 1e-12)
    spreads = np.log2(np.abs(after - prediction * before).mean(axis=0) + 1e-6)
    return Transform(basis, prediction, np.rint((spreads - spreads.mean()) * UNIT / 2).astype(np.int32))


def _coded(fitting: Fitting, transform: Transform, blocks: Envelopes) -> Envelopes:
    """The clip as a decoder gets it. Its packets become cases for the probability networks."""
    dead_zone, packets = QuantiseEnvelopesParameters().dead_zone, []
    gain = fitting.random_gain(
        envelope_coding.GAINS,
        len(blocks) * ENVELOPE_FRAMES / 100,
        lambda gain: envelope_coding.quantised(transform, blocks, gain, dead_zone).indices,
    )
    for start in range(0, len(blocks), _PACKET_BLOCKS):
        packet = envelope_coding.quantised(transform, blocks[start : start + _PACKET_BLOCKS], gain, dead_zone)
        if len(packet) == _PACKET_BLOCKS:
            envelope_coding.code_packet(fitting.cases, transform.spreads, packet)
        packets.append(envelope_coding.decoded(transform, packet))
    return Envelopes.join(packets)


def _repair_cases(blocks: Envelopes, truth: Samples) -> tuple[NDArray[np.float16], Samples]:
    scene, levels = envelope_repair.scene(blocks), truth[:, :ENVELOPE_BANDS]
    loud = max(float(np.percentile(levels, _LOUD_PERCENTILE)), mel_envelope.QUIETEST)
    targets = np.hstack(
        (scene.scale / loud, scene.plain / loud, levels / loud, truth[:, ENVELOPE_BANDS:]), dtype=np.float32
    )
    return scene.inputs.astype(np.float16), targets


def _repair_loss(outputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    """The square of a level is power to the 0.22, which is about loudness."""
    scale, plain, wanted, periodicity = targets.split(
        [1, ENVELOPE_BANDS, ENVELOPE_BANDS, len(envelope_repair.REGIONS)], 1
    )  # type: ignore[no-untyped-call]
    levels = plain + scale * outputs[:, :ENVELOPE_BANDS]
    errors = (levels - wanted).square() * ((levels.abs() + wanted).square() + _QUIET_WEIGHT)
    loss: torch.Tensor = (
        errors.mean() + _PERIODICITY_WEIGHT * (outputs[:, ENVELOPE_BANDS:] - periodicity).square().mean()
    )
    return loss

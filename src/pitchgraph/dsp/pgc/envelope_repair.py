"""A decoder's network that restores band levels from their quantised envelope, and infers how much of each is noise."""

from typing import NamedTuple

import numpy as np

from pitchgraph.dsp.pgc import mel_envelope
from pitchgraph.dsp.pgc.channels import Shape
from pitchgraph.dsp.pgc.envelope_coding import step_of
from pitchgraph.streams import Floats, Samples
from pitchgraph.streams.bitstream import ENVELOPE_BANDS, ENVELOPE_FRAMES, Envelopes

REACH = 4
"""Frames that it sees to each side."""
_SEEN = np.array([-4, -2, 0, 2, 4])
REGIONS = np.array([np.interp(np.arange(ENVELOPE_BANDS), np.linspace(8, 60, 6), row) for row in np.eye(6)])
"""Interpolates from the six regions for which periodicity is inferred to the bands."""
SHAPE = Shape((len(_SEEN) + 1) * ENVELOPE_BANDS + 2 * REACH + 3, ENVELOPE_BANDS + len(REGIONS))
_LEAST_APERIODICITY = 0.003


class Scene(NamedTuple):
    """The network's inputs for some frames. Its outputs correct `plain`, in units of `scale`."""

    inputs: Samples
    plain: Floats
    scale: Floats


def scene(blocks: Envelopes) -> Scene:
    """For all blocks but the first and last. The inputs are relative to the level nearby, so they suit any loudness."""
    levels, f0 = blocks.levels.reshape(-1, ENVELOPE_BANDS), mel_envelope.frame_f0(blocks.pitch.ravel())
    steps = np.repeat([step_of(gain) for gain in blocks.gain], ENVELOPE_FRAMES)
    frames = np.arange(ENVELOPE_FRAMES, len(levels) - ENVELOPE_FRAMES)
    ripple = mel_envelope.ripple(mel_envelope.comb(f0[frames[0] - 1 : frames[-1] + 2]))
    seen, here = levels[frames[:, None] + _SEEN], levels[frames]
    scale = (np.abs(seen).mean(axis=(1, 2)) + steps[frames])[:, None]
    shape = 4 * (here / scale - 0.8)
    changes = 6 * (np.delete(seen, len(_SEEN) // 2, axis=1) - here[:, None]).reshape(len(frames), -1) / scale
    voicing = f0[frames[:, None] + np.arange(-REACH, REACH + 1)] > 0
    pitch = np.log2(np.where(f0[frames] > 0, f0[frames], 200) / 200)[:, None]
    coarseness = np.log2(steps[frames, None] / scale) + 2
    inputs = np.hstack((shape, changes, 8 * (ripple - 1), voicing, pitch, coarseness), dtype=np.float32)
    return Scene(inputs, here * ripple, scale / 8)


def repaired(layers: list[tuple[Samples, Samples]], seen: Scene, correction: float) -> tuple[Floats, Floats]:
    """The band levels, ripple included, and the share of each band's power that is noise."""
    values = seen.inputs
    for weights, bias in layers[:-1]:
        values = np.maximum(values @ weights.T + bias, 0)
    outputs = values @ layers[-1][0].T + layers[-1][1]
    periodicity = outputs[:, ENVELOPE_BANDS:].clip(0, 1) @ REGIONS
    aperiodicity = np.maximum((1 - periodicity) ** 2, _LEAST_APERIODICITY)
    return np.maximum(seen.plain + correction * seen.scale * outputs[:, :ENVELOPE_BANDS], 0), aperiodicity

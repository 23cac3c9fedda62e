"""Audio with labels: what every source makes and the mixer draws from."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soxr
from numpy.typing import NDArray

from pitchgraph.batch.tree import AUDIO_SUFFIXES, walk
from pitchgraph.dsp.learned.layers import Singles
from pitchgraph.errors import InputError
from pitchgraph.evaluation.corpora import read_mono
from pitchgraph.streams import Floats

Mask = NDArray[np.bool_]
Random = np.random.Generator

LABEL_RATE = 200  # label i describes the instant i / LABEL_RATE


@dataclass(frozen=True)
class Clip:
    """`f0` is 0 where no pitch is known; `voicing` is 1, 0, or NaN where it is not known."""

    audio: Singles
    f0: Singles
    voicing: Singles
    speaker: str = ""
    miss_weight: float = 1.0
    """What a missed voiced frame costs in this example, against 1 for a falsely voiced one."""
    onsets: tuple[float, ...] = ()
    """The labels at which notes begin, for the sources that know them."""
    has_chords: bool = False

    @classmethod
    def of(
        cls,
        audio: NDArray[np.floating],
        f0: Floats,
        voicing: NDArray[np.generic],
        speaker: str = "",
        onsets: Iterable[float] = (),
    ) -> "Clip":
        """A clip in single precision, with its audio scaled to unit power."""
        return cls(unit_power(audio), f0.astype(np.float32), voicing.astype(np.float32), speaker, onsets=tuple(onsets))


def unit_power(audio: NDArray[np.floating]) -> Singles:
    power = float(np.einsum("i,i", audio, audio)) / max(len(audio), 1)
    return np.asarray(audio / (power**0.5 + 1e-12), np.float32)


def gain(decibels: float) -> float:
    return float(10 ** (decibels / 20))


def log_uniform(random: Random, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def wander(random: Random, length: int, step: float) -> Floats:
    """A smooth random curve of about unit variance that takes a new value every `step` points."""
    place = random.random() + np.arange(length) / step
    knots, whole = random.standard_normal(int(length / step) + 3), place.astype(int)
    return np.asarray(knots[whole] + (knots[whole + 1] - knots[whole]) * np.sin(np.pi / 2 * (place - whole)) ** 2)


def runs(mask: Mask) -> list[tuple[int, int]]:
    """The start and end of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [(int(start), int(end)) for start, end in edges.reshape(-1, 2)]


def audio_files(folder: Path) -> list[Path]:
    """Every audio file in or below `folder`."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder; correct the recipe, or give the folder that holds it as --data")
    found = sorted(path for path in walk(folder) if path.suffix.lower() in AUDIO_SUFFIXES)
    if not found:
        raise InputError(f"{folder}: holds no audio; correct the recipe, or put recordings there")
    return found


def read_audio(path: Path, rate: int) -> Singles:
    """A whole file, mixed to one channel, at `rate`."""
    samples, file_rate = read_mono(path)
    if not len(samples):
        raise InputError(f"{path}: holds no samples; remove it")
    return np.asarray(soxr.resample(samples, file_rate, rate), np.float32)

"""The stream types of parametric coding."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple, Self, cast

import numpy as np
from numpy.typing import NDArray

from pitchgraph.streams.chunk import Chunk, Floats, Indices, Samples, Table
from pitchgraph.streams.info import Description, StreamInfo, exact, frame_count, sample_count
from pitchgraph.streams.track_frames import TrackDescription

Symbols = NDArray[np.int32]

MAX_INDEX = 2**31 - 1
WARP_MARGIN = 32
"""Samples to each side over which the time-warped MDCT spreads a sample."""
MAX_BEND = 800
"""Cents by which the warp may change from one MDCT frame to the next; with more, it would lose the top of the band."""


class Part(NamedTuple):
    """Something that a decoder must be sent, with its quantiser's indices, which have no columns if there was none."""

    values: NDArray[Any]
    indices: Symbols


@dataclass(frozen=True)
class CodedDescription(Description):
    layout: "Layout"
    breakpoints: str = ""
    """That of the track along which the frames were analysed."""


@dataclass(frozen=True, eq=False)
class Coded(Chunk):
    """Frames from which a sound can be rebuilt."""

    kind: ClassVar[str] = "coded"
    described_by = CodedDescription

    def parts(self) -> dict[str, Part]:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Mdct(Coded):
    """Frames of the plain or time-warped MDCT.

    A quantiser replaces `coefficients` with what the decoder will get, and `indices` with the integers to be sent.

    Parameters
    ----------
    coefficients
        Shaped (frames, bins).
    warp
        The change of pitch from knot to knot in whole steps, shaped (frames, knots).
    indices
        Shaped (frames, any number), with no columns before a quantiser.

    Examples
    --------
    >>> frames = pitchgraph.load("mdct-analysis", warp="none", frame=0.01).run(np.zeros(16000), 16000)
    >>> frames.coefficients.shape
    (101, 160)
    """

    kind: ClassVar[str] = "mdct"
    coefficients: Samples
    warp: Symbols
    indices: Symbols

    def parts(self) -> dict[str, Part]:
        return {"spectrum": Part(self.coefficients, self.indices), "contour": Part(self.warp, self.warp)}


@dataclass(frozen=True, eq=False)
class Harmonics(Coded):
    """Frames of the harmonic model.

    A quantiser replaces the values with what the decoder will get, and fills in the indices.

    Parameters
    ----------
    f0
        In Hz, and 0 where unvoiced.
    amplitude, phase
        Of each harmonic at the frame's instant, shaped (frames, harmonics).
    noise
        The RMS of the residual in each band, shaped (frames, bands).
    indices, noise_indices, f0_indices
        The integers to be sent, shaped (frames, any number), with no columns before a quantiser.

    Examples
    --------
    >>> tone = 0.5 * np.sin(2 * np.pi * 220 * np.arange(16000) / 16000)
    >>> frames = pitchgraph.load("harmonic-analysis", estimator="yin").run(tone, 16000)
    >>> round(frames.f0[100]), round(float(frames.amplitude[100, 0]), 2)
    (220, 0.5)
    """

    kind: ClassVar[str] = "harmonics"
    f0: Floats
    amplitude: Samples
    phase: Samples
    noise: Samples
    indices: Symbols
    noise_indices: Symbols
    f0_indices: Symbols

    def parts(self) -> dict[str, Part]:
        return {
            "spectrum": Part(np.hstack((self.amplitude, self.phase)), self.indices),
            "noise": Part(self.noise, self.noise_indices),
            "contour": Part(self.f0, self.f0_indices),
        }


def no_indices(frames: int) -> Symbols:
    return np.zeros((frames, 0), np.int32)


@dataclass(frozen=True)
class Layout:
    """What a decoder must know before the first frame. The fields are the constants of a parameter file."""

    rate: int

    @property
    def step(self) -> Fraction:
        raise NotImplementedError

    def frames_for(self, samples: int) -> int:
        raise NotImplementedError

    def samples_in(self, frames: int) -> int:
        """A length that has just this many frames, or 0 if they are too few to hold a sample."""
        raise NotImplementedError

    def silence(self, frames: int) -> Coded:
        raise NotImplementedError

    def info(self, guide: StreamInfo | None = None) -> StreamInfo:
        """Describe a stream in this layout. `guide` is the track or slope that its analysis followed."""
        breakpoints = TrackDescription.of(guide).breakpoints if guide else ""
        return StreamInfo(self.step, description=CodedDescription(self, breakpoints))

    @classmethod
    def of(cls, info: StreamInfo) -> Self:
        return cast(Self, CodedDescription.of(info).layout)


@dataclass(frozen=True)
class MdctLayout(Layout):
    """Frame i spans `length` samples to each side of sample `i * length - margin`. Without knots, it is not warped."""

    length: int
    knots: int
    warp_step: float

    @property
    def step(self) -> Fraction:
        return Fraction(self.length, self.rate)

    @property
    def bins(self) -> int:
        """Where warped time runs slow it must still hold the whole band, so it is sampled twice as densely."""
        return 2 * self.length if self.knots else self.length

    @property
    def margin(self) -> int:
        return WARP_MARGIN if self.knots else 0

    @property
    def warp_limit(self) -> int:
        return int(MAX_BEND / max(self.knots, 1) / self.warp_step)

    def frames_for(self, samples: int) -> int:
        return -(-(samples + 2 * self.margin) // self.length) + 1 if samples else 0

    def samples_in(self, frames: int) -> int:
        return max((frames - 1) * self.length - 2 * self.margin, 0)

    def silence(self, frames: int) -> Mdct:
        coefficients = np.zeros((frames, self.bins), np.float32)
        return Mdct(coefficients, np.zeros((frames, self.knots), np.int32), no_indices(frames))


@dataclass(frozen=True)
class HarmonicsLayout(Layout):
    hop: float
    harmonics: int
    bands: int
    noise_passes: int = 0
    """How often a decoder measures its own noise and corrects it towards the band levels."""

    @property
    def step(self) -> Fraction:
        return exact(self.hop)

    def frames_for(self, samples: int) -> int:
        return frame_count(Fraction(samples, self.rate), self.step)

    def samples_in(self, frames: int) -> int:
        return max(sample_count((frames - 1) * self.step, self.rate), 1) if frames else 0

    def silence(self, frames: int) -> Harmonics:
        partials, noise = np.zeros((frames, self.harmonics), np.float32), np.zeros((frames, self.bands), np.float32)
        return Harmonics(np.zeros(frames), partials, partials, noise, *[no_indices(frames)] * 3)


@dataclass(frozen=True, eq=False)
class Events(Table):
    """Rows that come when there is something to say, and not one to a frame."""

    on_grid: ClassVar[bool] = False
    time: Floats


@dataclass(frozen=True, eq=False)
class Breakpoints(Events):
    """The corners of a contour that is straight in cents between them. A `frequency` of 0 starts a pause.

    What is sent is `frames` since the last corner, `steps` of pitch since the last voiced one, and the voicing.
    """

    kind: ClassVar[str] = "breakpoints"
    described_by = TrackDescription
    frequency: Floats
    frames: Indices
    steps: Indices


@dataclass(frozen=True, eq=False)
class NoteShapes(Events):
    """Notes, each with its start and duration, its pitch in Hz, its bend in cents, and its vibrato in Hz and cents."""

    kind: ClassVar[str] = "note shapes"
    duration: Floats
    frequency: Floats
    bend: Floats
    vibrato_rate: Floats
    vibrato_extent: Floats


@dataclass(frozen=True, eq=False)
class BitRate(Events):
    """Estimated bits a second from the start until `time`, in all and by part."""

    kind: ClassVar[str] = "bit rate"
    total: Floats
    spectrum: Floats
    noise: Floats
    contour: Floats


@dataclass(frozen=True, eq=False)
class Distortion(Events):
    """In dB, from the start until `time`."""

    kind: ClassVar[str] = "distortion"
    snr: Floats
    segmental_snr: Floats
    spectral_distance: Floats


@dataclass(frozen=True, eq=False)
class CodingGain(Events):
    """In dB, from the start until `time`."""

    kind: ClassVar[str] = "coding gain"
    gain: Floats

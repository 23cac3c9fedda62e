"""The stream types of the two coders that write a .pgc file."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from pitchgraph.streams.chunk import Chunk, Floats, Samples
from pitchgraph.streams.codecs import CODECS, Codec
from pitchgraph.streams.codecs import Coder as Coder
from pitchgraph.streams.coding import Events, Symbols
from pitchgraph.streams.info import Description, StreamInfo

CODER_RATE = 16000
"""Both coders work at this sample rate, whatever the input's."""

BLOCK, SHORTEST = 768, 96
"""Samples in a block of the MDCT coder, and in its shortest frame."""
SLOTS = BLOCK // SHORTEST
KNOTS = 2
SPECTRUM_BANDS = 14

ENVELOPE_HOP = 160
"""Samples between the frames of the harmonic coder."""
ENVELOPE_FRAMES = 16
"""Frames in one of its blocks."""
ENVELOPE_BANDS = 64
PITCH_FRAMES = 2
"""Frames from one of its pitches to the next."""

BLOCK_SAMPLES: dict[Coder, int] = {"harmonic": ENVELOPE_HOP * ENVELOPE_FRAMES, "mdct": BLOCK}
TAIL = Fraction(BLOCK // 2, CODER_RATE)
"""Seconds for which blocks go on past the end of the audio, which completes the last overlap."""
PARTS = ("framing", "contour", "warp", "switching", "envelope", "spectrum")


def _splits(length: int) -> list[tuple[int, ...]]:
    halves = _splits(length // 2) if length > SHORTEST else []
    return [(length,), *(first + second for first in halves for second in halves)]


SPLITS = _splits(BLOCK)
"""The lengths of a block's frames, for each way of splitting it."""
SHORTEST_SPLIT = len(SPLITS) - 1


@dataclass(frozen=True)
class Header:
    """What a decoder must know before the first packet."""

    coder: Coder
    rate: int
    """Of the input, and so of the decoded audio."""
    blocks: int = 1
    """In each packet."""
    model: str = ""
    model_checksum: int = 0
    version: int = 1

    @property
    def codec(self) -> Codec:
        return CODECS[self.coder, self.version]

    @property
    def block_step(self) -> Fraction:
        return Fraction(self.codec.block_samples, CODER_RATE)

    @property
    def packet_step(self) -> Fraction:
        return self.blocks * self.block_step

    def blocks_for(self, duration: Fraction) -> int:
        return -(-(duration + TAIL) // self.block_step) if duration else 0

    def packets_for(self, duration: Fraction) -> int:
        return -(-self.blocks_for(duration) // self.blocks)

    def info(self, step: Fraction, **details: Any) -> StreamInfo:
        """For a node of your own that gives blocks or packets with this header."""
        return StreamInfo(step, details={**details, "header": self})


@dataclass(frozen=True)
class BitstreamDescription(Description):
    header: Header
    model: Any = None
    """For blocks, the fitted model with which they were quantised or decoded. It never changes."""
    label: str = ""
    """For packets, the name of the file that they are read from."""


@dataclass(frozen=True)
class ModelDescription(Description):
    model: Any
    rate: int
    """Of the encoder's input, and so of the decoded audio."""


@dataclass(frozen=True, eq=False)
class Blocks(Chunk):
    """Blocks of either coder. The integer fields are what is sent, and `gain` is the same throughout a packet."""

    kind: ClassVar[str] = "blocks"
    described_by = BitstreamDescription
    gain: Symbols
    indices: Symbols

    @classmethod
    def silence(cls, count: int) -> Self:
        raise NotImplementedError


def _integers(*shape: int) -> Symbols:
    return np.zeros(shape, np.int32)


@dataclass(frozen=True, eq=False)
class Spectra(Blocks):
    """Blocks of the MDCT coder.

    `split` says how each is split into frames, and `bends` how its time is warped. `pitch` and the band `levels` have
    a slot for each frame, and unused slots after those. `coefficients` and their `indices` run frame after frame.
    """

    kind: ClassVar[str] = "spectra"
    split: Symbols
    bends: Symbols
    pitch: Symbols
    levels: Symbols
    coefficients: Samples

    @classmethod
    def silence(cls, count: int) -> Self:
        shapes = (), (BLOCK,), (), (KNOTS,), (SLOTS,), (SLOTS, SPECTRUM_BANDS)
        arrays: list[Any] = [_integers(count, *shape) for shape in shapes]
        arrays.append(np.zeros((count, BLOCK), np.float32))
        return cls(*arrays)


@dataclass(frozen=True, eq=False)
class Envelopes(Blocks):
    """Blocks of the harmonic coder.

    `pitch` is given for every other frame. `levels` is shaped (blocks, frames, bands), and so are the `indices` of its
    transform and the share of the power that is noise, `aperiodicity`, which is not sent.
    """

    kind: ClassVar[str] = "envelopes"
    pitch: Symbols
    levels: Samples
    aperiodicity: Samples

    @classmethod
    def silence(cls, count: int) -> Self:
        pitch, shape = _integers(count, ENVELOPE_FRAMES // PITCH_FRAMES), (count, ENVELOPE_FRAMES, ENVELOPE_BANDS)
        return cls(_integers(count), _integers(*shape), pitch, np.zeros(shape, np.float32), np.zeros(shape, np.float32))


@dataclass(frozen=True, eq=False)
class Packets(Chunk):
    """Each packet's range-coded `payload` as bytes, whether it was `lost`, and the `bits` of each of its `PARTS`."""

    kind: ClassVar[str] = "packets"
    described_by = BitstreamDescription
    on_grid: ClassVar[bool] = False
    payload: NDArray[np.object_]
    lost: NDArray[np.bool_]
    bits: Floats

    @classmethod
    def of(cls, payloads: list[bytes | None], bits: Floats | None = None) -> Self:
        """None stands for a lost packet."""
        lost = np.array([payload is None for payload in payloads], bool)
        bits = np.zeros((len(payloads), len(PARTS))) if bits is None else bits
        return cls(np.array([payload or b"" for payload in payloads], object), lost, bits)

    def payloads(self) -> list[bytes | None]:
        return [None if lost else payload for payload, lost in zip(self.payload, self.lost, strict=True)]


@dataclass(frozen=True, eq=False)
class FittedModel(Chunk):
    """The kind of a port that passes a coder's model. The model is constant, so all of it is in the description."""

    kind: ClassVar[str] = "model"
    on_grid: ClassVar[bool] = False
    described_by = ModelDescription


@dataclass(frozen=True, eq=False)
class WrittenRate(Events):
    """Bits a second of a .pgc file from the start until `time`, in all and by part."""

    kind: ClassVar[str] = "written rate"
    total: Floats
    framing: Floats
    contour: Floats
    warp: Floats
    switching: Floats
    envelope: Floats
    spectrum: Floats

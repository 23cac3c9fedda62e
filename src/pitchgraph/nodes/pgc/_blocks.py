"""Describes and reads the streams of blocks."""

from fractions import Fraction
from typing import Any, TypeVar

from pitchgraph.engine.buffer import Reader
from pitchgraph.errors import GraphError
from pitchgraph.nodes.toolkit.analysis import check_plain_time
from pitchgraph.streams import StreamInfo
from pitchgraph.streams.bitstream import (
    CODER_RATE,
    SHORTEST_SPLIT,
    BitstreamDescription,
    Blocks,
    Coder,
    Header,
    Spectra,
)
from pitchgraph.streams.coding import Symbols

Kind = TypeVar("Kind", bound=Blocks)
AUDIO_INFO = StreamInfo(Fraction(1, CODER_RATE))


def analysis_header(coder: Coder, audio: StreamInfo) -> Header:
    """The header as far as an analysis knows it. The quantiser completes it."""
    check_plain_time(audio)
    if audio.rate != CODER_RATE:
        raise GraphError(f"its audio is at {audio.rate} Hz; put {{type: resample, rate: {CODER_RATE}}} before it")
    return Header(coder, CODER_RATE)


def blocks_info(header: Header, model: Any = None) -> StreamInfo:
    return StreamInfo(header.block_step, description=BitstreamDescription(header, model))


def quantised_model(blocks: StreamInfo) -> Any:
    """The model with which the blocks were quantised or decoded."""
    if (model := BitstreamDescription.of(blocks).model) is None:
        raise GraphError("its blocks are not quantised; connect a quantiser or range_decode before it")
    return model


def padded_blocks(blocks: Reader[Kind], start: int, stop: int, kind: type[Kind]) -> Kind:
    """Silent beyond the ends of the stream."""
    before, inside = max(-start, 0), blocks.read(start, stop)
    return kind.join([kind.silence(before), inside, kind.silence(stop - start - before - len(inside))])


def block_context(blocks: Reader[Spectra], start: int, stop: int) -> tuple[Symbols, Symbols]:
    """The splits and bends of these blocks, and of one more on each side."""
    around = padded_blocks(blocks, start - 1, stop + 1, Spectra)
    splits = around.split.copy()
    if not start:  # no frame cancels the aliasing of the first overlap, so it is made as short as it can be
        splits[0] = SHORTEST_SPLIT
    return splits, around.bends

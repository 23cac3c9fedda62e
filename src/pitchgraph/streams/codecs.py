"""The codecs whose packets a .pgc file may hold.

A stored file outlives its coder, so a row of this table is never changed or removed, and nor is the code that decodes
it. A change to what the bits mean is a new row with a higher version.
"""

from typing import Literal, NamedTuple

Coder = Literal["harmonic", "mdct"]


class Codec(NamedTuple):
    coder: Coder
    version: int
    number: int
    """The byte that stands for the coder in a file."""
    block_samples: int
    model: str
    """The bundled model that encodes."""


CODECS = {
    (codec.coder, codec.version): codec
    for codec in (Codec("harmonic", 1, 0, 2560, "harmonic-1"), Codec("mdct", 1, 1, 768, "mdct-1"))
}


def newest(coder: Coder) -> Codec:
    return max(codec for codec in CODECS.values() if codec.coder == coder)

from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pitchgraph.engine.buffer import Buffer
from pitchgraph.streams import Audio, StreamInfo


@given(st.lists(st.integers(1, 9), min_size=1, max_size=6), st.integers(-20, 60), st.integers(1, 30))
def test_reads_match_one_padded_array(sizes, start, count):
    whole, buffer = np.arange(1, sum(sizes) + 1, dtype=np.float32), Buffer(Audio, StreamInfo(Fraction(1, 8000)))
    reader = buffer.reader()
    for piece in np.split(whole, np.cumsum(sizes)):
        buffer.write(Audio(piece))
    span = slice(100 + start, 100 + start + count)
    np.testing.assert_array_equal(reader.held(start, start + count).samples, np.pad(whole, 100, "edge")[span])
    np.testing.assert_array_equal(reader.padded(start, start + count), np.pad(whole, 100)[span])

import numpy as np
import pytest
from coding_support import snr
from scipy import signal

from pitchgraph.dsp.pgc import block_switching, switched_mdct
from pitchgraph.dsp.pgc.switched_mdct import MARGIN, MAX_BEND
from pitchgraph.streams.bitstream import BLOCK, SPLITS

EVERY_SPLIT = np.arange(len(SPLITS), dtype=np.int32)
TIME = np.arange(-MARGIN, BLOCK + MARGIN) / 16000


def test_the_plain_transform_is_the_textbook_mdct():
    samples = np.random.default_rng(0).standard_normal(BLOCK + 2 * MARGIN)
    n, k = np.arange(2 * BLOCK) + 0.5, np.arange(BLOCK)[:, None] + 0.5
    basis = np.sqrt(2 / BLOCK) * np.sin(np.pi * n / (2 * BLOCK)) * np.cos(np.pi / BLOCK * k * (n - BLOCK / 2))
    found = switched_mdct.forward(samples, np.zeros(3, np.int32), np.zeros((3, 2), np.int32))
    np.testing.assert_allclose(found, basis @ samples[MARGIN - BLOCK // 2 :][: 2 * BLOCK], atol=1e-9)


@pytest.mark.parametrize(("largest_bend", "least_snr"), [(0, 200), (MAX_BEND, 45)])
def test_any_sequence_of_splits_and_warps_is_inverted(largest_bend, least_snr):
    random, count = np.random.default_rng(1), 60
    sound = signal.sosfilt(signal.butter(12, 0.65, output="sos"), random.standard_normal(count * BLOCK + 2 * MARGIN))
    splits = random.choice([*EVERY_SPLIT, *[0] * 10], count + 2)
    bends = random.integers(-largest_bend, largest_bend + 1, (count + 2, 2)) * (random.random((count + 2, 1)) < 0.4)
    back = np.zeros(len(sound))
    for n in range(count):
        span, around = slice(n * BLOCK, (n + 1) * BLOCK + 2 * MARGIN), (splits[n : n + 3], bends[n : n + 3])
        back[span] += switched_mdct.inverse(switched_mdct.forward(sound[span], *around), *around)
    assert snr(sound[2 * MARGIN : -2 * MARGIN], back[2 * MARGIN : -2 * MARGIN]) > least_snr


def chosen(sound, bend=0):
    split, bends = block_switching.choose(sound[None], np.full((1, 3, 2), bend, np.int32), EVERY_SPLIT)
    return SPLITS[split[0]], bends[0].tolist()


def test_a_steady_tone_gets_a_long_frame_and_a_click_short_ones():
    assert chosen(sum(np.sin(2 * np.pi * 150 * h * TIME) for h in range(1, 20)))[0] == (BLOCK,)
    assert min(chosen(np.exp(-np.abs(TIME - 0.021) * 8000))[0]) == 96


def test_a_warp_is_kept_only_if_it_fits_the_sound():
    growth = np.log(2) * 80 / 1200 / 0.024  # four steps in each half of a block
    glide = sum(np.sin(2 * np.pi * 150 * h * np.expm1(growth * TIME) / growth) for h in range(1, 20))
    assert chosen(glide, 4)[1] == [4, 4]
    assert chosen(glide, -4)[1] == [0, 0]

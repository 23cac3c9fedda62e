"""What the tests of the coders share."""

import collections
import re
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal
from support import clock, harmonic, vibrato

import pitchgraph
from pitchgraph.api.running import run_plan
from pitchgraph.engine.loading import load_plan


def snr(reference, sound):
    assert np.shape(reference) == np.shape(sound)
    return 10 * np.log10(np.sum(np.square(reference)) / np.sum(np.square(sound - reference)))


def manual_example(marker):
    """The one Python block of the manual's pages on coding that holds this text."""
    pages = (Path(__file__).parents[1] / "docs" / f"{name}.md" for name in ("coding", "parameters", "pgc"))
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    (code,) = (block for block in re.findall(r"```python\n(.*?)```", manual, re.DOTALL) if marker in block)
    return code


def sung_syllables(seconds, rate=16000, seed=0):
    """Vowels on a vibrato that alternate with hiss and pauses, and the true F0 at each sample."""
    time, random = clock(seconds, rate), np.random.default_rng(seed)
    f0 = vibrato(time, 170 * 2 ** (np.floor(time / 0.6) % 4 / 6), 80, 5) * (time % 0.6 < 0.42)
    vowel = signal.sosfilt(
        signal.butter(1, (300, 1500), "bandpass", fs=rate, output="sos"), harmonic(f0, rate, [1] * 14)
    )
    hiss = np.diff(random.normal(0, 0.01, len(time) + 1)) * (abs(time % 0.6 - 0.48) < 0.04)
    return 0.05 * vowel / max(vowel.std(), 1e-9) + hiss + random.normal(0, 1e-4, len(time)), f0


def encode(path, coder, sound, rate=16000, **settings):
    soundfile.write(path.with_suffix(".wav"), sound, rate, "FLOAT")
    list(run_plan(load_plan(f"{coder}-encode", {"estimator": "yin", **settings}, [path]), path.with_suffix(".wav")))
    return path


def decode(path, **settings):
    return pitchgraph.load("decode", **settings).run(path).samples


def assert_decodes_to_its_sound(path, **settings):
    """A stored .pgc file has beside it, as FLAC, the sound that its release decoded it to."""
    stored, _ = soundfile.read(path.with_suffix(".flac"))
    assert snr(stored, decode(path, **settings)) > 60  # This leaves room for another processor's rounding.


def peak_memory(*runs):
    """The most bytes that are held while each plan runs on its file."""
    tracemalloc.start()
    try:
        for plan, source in runs:
            collections.deque(run_plan(plan, source, block_size=16000), maxlen=0)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def digest_of_integers(path, port):
    """Of all the integers that a .pgc file decodes to."""
    nodes = {
        "packets": {"type": "pgc_in"},
        "model": {"type": "coder_model", "packets": "packets"},
        "blocks": {"type": "range_decode", "packets": "packets", "model": "model"},
    }
    blocks = pitchgraph.load({"version": 1, "nodes": nodes, "result": f"blocks.{port}"}).run(path)
    return zlib.crc32(b"".join(a.astype("<i4").tobytes() for a in vars(blocks).values() if a.dtype.kind == "i"))

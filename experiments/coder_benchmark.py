"""The unquantised coders on vibrato tones: their SNR over every sample, and their speed by way of a parameter file.

OMP_NUM_THREADS=1 python experiments/coder_benchmark.py
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import yaml
from coding_clips import vibrato_tones

import pitchgraph

CODERS = {
    "harmonic": ("harmonic", {}),
    "MDCT, plain": ("mdct", {"warp": "none"}),
    "MDCT, pitch variation": ("mdct", {"warp": "variation"}),
    "MDCT, track": ("mdct", {}),
}


def round_trip(family, settings, folder):
    nodes = {
        "audio": {"type": "audio_in"},
        "analysis": {"graph": f"{family}-analysis", "audio": "audio", **settings},
        "file": {"type": "coded_out", "coded": "analysis", "path": str(folder / "p.npz")},
    }
    (folder / "graph.yaml").write_text(yaml.safe_dump({"version": 1, "nodes": nodes}), encoding="utf-8")
    analysis, synthesis = pitchgraph.load(folder / "graph.yaml"), pitchgraph.load(f"{family}-synthesis")

    def rebuild(sound):
        analysis.run(sound.samples, sound.rate)
        return synthesis.run(folder / "p.npz").samples

    return rebuild


def main():
    print(f"{'':22}{'rate':>7}{'least SNR':>11}{'mean SNR':>10}{'x real time':>13}")
    with tempfile.TemporaryDirectory() as folder:
        for name, (family, settings) in CODERS.items():
            rebuild = round_trip(family, settings, Path(folder))
            for rate in (8000, 16000, 44100):
                tones = vibrato_tones(rate=rate)
                rebuild(tones[0])  # compiles the kernels
                began = time.process_time()
                errors = [rebuild(tone) - tone.samples for tone in tones]
                speed = sum(map(len, errors)) / rate / (time.process_time() - began)
                snr = 10 * np.log10([np.sum(t.samples**2) / np.sum(e**2) for t, e in zip(tones, errors, strict=True)])
                print(f"{name:22}{rate:7}{snr.min():11.1f}{snr.mean():10.1f}{speed:13.0f}", flush=True)


if __name__ == "__main__":
    main()

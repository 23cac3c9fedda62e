"""Times `pitchgraph run --out-dir` with one job and with several, start-up included. Run it on idle cores."""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

RATE = 16000
CASES = [(48, 40), (1000, 0.5)]  # files, and the seconds in each


def voice(seconds):
    clock = np.arange(round(seconds * RATE)) / RATE
    phase = 2 * np.pi * np.cumsum(180 * 2 ** (0.3 * np.sin(2 * np.pi * 0.7 * clock))) / RATE
    tone = sum(0.2 / harmonic * np.sin(harmonic * phase) for harmonic in range(1, 11))
    return tone * (clock % 1 < 0.7) + 0.003 * np.random.default_rng(0).standard_normal(len(clock))


def timed(graph, source, out, jobs):
    shutil.rmtree(out, ignore_errors=True)
    start = time.perf_counter()
    command = [sys.executable, "-m", "pitchgraph", "run", graph, source, "--out-dir", out, "--jobs", str(jobs)]
    if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graph", nargs="?", default="default")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    graph, jobs = arguments.graph, arguments.jobs
    print(f"| files | 1 job | {jobs} jobs | throughput |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        out, lone = Path(scratch, "out"), Path(scratch, "lone.wav")
        soundfile.write(lone, voice(0.5), RATE)
        timed(graph, lone, out, 1)  # fills the cache of compiled kernels
        print(f"| 1 of 0.5 s | {timed(graph, lone, out, 1):.1f} s | | |", flush=True)
        for count, seconds in CASES:
            (folder := Path(scratch, str(count))).mkdir()
            samples = voice(seconds)
            for number in range(count):
                soundfile.write(folder / f"{number}.wav", samples, RATE)
            one, several = timed(graph, folder, out, 1), timed(graph, folder, out, jobs)
            print(
                f"| {count:,} of {seconds} s | {one:.1f} s | {several:.1f} s | {one / several:.2f} times |", flush=True
            )


if __name__ == "__main__":
    main()

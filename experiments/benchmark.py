"""Speed, memory and start-up time, on one thread: python experiments/benchmark.py [GRAPH...] [--audio FILE]

Run it on an idle machine. Peers and librosa are measured too where the `peers` extra is installed.
"""

import os

os.environ.update(dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1"))

import argparse
import importlib.util
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

import pitchgraph

PEERS = {"praat": "parselmouth", "rapt": "pysptk", "swiftf0": "swift_f0"}
LIBROSA = (
    "import sys, librosa; audio, rate = librosa.load(sys.argv[1]); librosa.yin(audio, fmin=50, fmax=1100, sr=rate)"
)
RUN = [sys.executable, "-m", "pitchgraph", "run"]
# A child's peak memory starts from its parent's, so a bare interpreter stands in between.
METER = "import os, sys; print(os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)[2].ru_maxrss)"


def speed(graph: str | Path, audio: np.ndarray, rate: int) -> float:
    """Seconds of audio for each second of CPU time, the best of three runs."""
    spent = []
    for _ in range(4):
        start = time.process_time()
        pitchgraph.track(audio, rate, graph=graph, fmin=50, fmax=500)
        spent.append(time.process_time() - start)
    return len(audio) / rate / min(spent[1:])


def wall_time(command: list) -> float:
    """The best of three runs, after one that fills the caches."""
    spent = []
    for _ in range(4):
        start = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        spent.append(time.perf_counter() - start)
    return min(spent[1:])


def peak_megabytes(command: list) -> float:
    used = int(subprocess.run([sys.executable, "-S", "-c", METER, *command], check=True, capture_output=True).stdout)
    return used / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def repeated(path: Path, audio: np.ndarray, rate: int, seconds: float) -> Path:
    with soundfile.SoundFile(path, "w", rate, 1) as file:
        for start in range(0, round(seconds * rate), len(audio)):
            file.write(audio[: round(seconds * rate) - start])
    return path


def main(folder: Path) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="*", default=["yin", "yin-refined", "default"])
    parser.add_argument("--audio", type=Path, help="a mono recording; else the synthetic example")
    parser.add_argument("--minutes", type=float, nargs=2, default=[2, 20], help="the two lengths for memory")
    parser.add_argument("--formats", nargs="+", default=["csv"], help="what the memory runs write")
    arguments = parser.parse_args()
    if arguments.audio is None:
        arguments.audio = folder / "song.wav"
        subprocess.run(
            [sys.executable, Path(__file__).parents[1] / "examples" / "sing.py", arguments.audio], check=True
        )
    audio, rate = soundfile.read(arguments.audio)
    short = repeated(folder / "short.wav", audio, rate, 3)
    long = [repeated(folder / f"{minutes}.wav", audio, rate, 60 * minutes) for minutes in arguments.minutes]
    outputs = [word for extension in arguments.formats for word in ("-o", folder / f"out.{extension}")]

    print(
        "tracker",
        "x real time",
        "3 s file (s)",
        *(f"MB for {minutes:g} min" for minutes in arguments.minutes),
        sep="\t",
    )
    for graph in arguments.graphs:
        row = [f"{speed(graph, audio, rate):.0f}", f"{wall_time([*RUN, graph, short]):.2f}"]
        print(
            graph,
            *row,
            *(f"{peak_megabytes([*RUN, graph, path, *outputs]):.0f}" for path in long),
            sep="\t",
            flush=True,
        )
    for peer, module in PEERS.items():
        if importlib.util.find_spec(module):
            nodes = f"{{audio: {{type: audio_in}}, pitch: {{type: {peer}, audio: audio, fmin: $fmin, fmax: $fmax}}}}"
            (folder / "peer.yaml").write_text(
                f"{{version: 1, params: {{fmin: 0, fmax: 0}}, nodes: {nodes}, result: pitch}}"
            )
            print(peer, f"{speed(folder / 'peer.yaml', audio, rate):.0f}", sep="\t")
    if importlib.util.find_spec("librosa"):
        print("librosa.load and .yin", "", f"{wall_time([sys.executable, '-c', LIBROSA, short]):.2f}", sep="\t")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))

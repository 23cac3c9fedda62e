"""Records a release: `python tests/released/record.py tests/released/VERSION`, with that release's checkout installed.

It writes the list of promises, the text of the bundled graphs and recipes, and one small file of each format. Nothing
that it has written is ever changed again.
"""

import contextlib
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from interface import promises
from scipy import signal

import pitchgraph.models
from pitchgraph.engine.registry import bundled_graphs
from pitchgraph.training import trainer
from pitchgraph.training.recipe import read_recipe

_RATE = 16000
_RECIPE = """version: 1
model: {type: rnn, layers: 1, cells: 32, front: 32, delay: 1}
steps: 300
checkpoint_every: 298
batch: 4
seconds: 0.5
learning_rate: 0.015
sources:
  - {type: synthetic, style: speech, minutes: 2, speed: [0.8, 1.25]}
noise: {snr: [10, 30]}
"""
_GRAPHS = {
    "salience.yaml": """version: 1
nodes:
  audio: {type: audio_in}
  salience: {type: salience, audio: audio, fmin: 50, fmax: 1100, threshold: 0.45, model: salience.safetensors}
  path: {type: viterbi, candidates: salience.candidates, jump_cost: 4, voicing_cost: 1.5, lookahead: 0.04}
result: path
""",
    "salience-causal.yaml": """version: 1
nodes:
  audio: {type: audio_in}
  pitch: {type: salience, audio: audio, causal: true, threshold: 0.55, model: salience-causal.safetensors}
result: pitch
""",
    **{
        f"{name}.yaml": f"""version: 1
nodes:
  audio: {{type: audio_in}}
  pitch: {{type: track_in, path: track.npz}}
  onsets: {{type: onsets, audio: audio, pitch: pitch, causal: {causal}, model: {name}.safetensors}}
result: onsets
"""
        for name, causal in (("onsets", "false"), ("onsets-causal", "true"))
    },
    "rnn.yaml": """version: 1
params: {fmax: 400}
nodes:
  audio: {type: audio_in}
  pitch: {graph: rnn, audio: audio, fmax: $fmax, model: rnn.safetensors}
result: pitch
""",
}
_BUNDLED_WEIGHTS = ("salience", "salience-causal", "onsets", "onsets-causal", "harmonic-1", "mdct-1")
_BITRATES = {"harmonic": (700, 4800), "mdct": (6000, 24000)}


class _StopBeforeTheEnd:
    """Leaves a checkpoint behind."""

    def preparing(self, what):
        pass

    def validated(self, step, figures):
        pass

    def stepped(self, step):
        if step == 299:
            raise KeyboardInterrupt


def _run(*arguments):
    subprocess.run([sys.executable, "-m", "pitchgraph", *arguments], check=True)


def _record_coders():
    """A rise of four octaves, a pause, hiss and a click, so that most of a decoder's tables are heard."""
    time = np.arange(round(1.6 * _RATE)) / _RATE
    f0 = 60 * 2 ** (4 * time / 1.2)
    phase = 2 * np.pi * np.cumsum(f0) / _RATE
    sound = 0.1 * sum(np.sin(h * phase) / h * (h * f0 < 7000) for h in range(1, 30)) * (time < 1.2)
    sound += np.random.default_rng(0).normal(0, 0.02, len(time)) * (abs(time - 1.35) < 0.06)
    sound[round(1.5 * _RATE)] = 0.5
    for coder, bitrates in _BITRATES.items():
        for bitrate, rate in zip(bitrates, (_RATE, 22050), strict=True):
            name = f"{coder}-{bitrate}"
            soundfile.write("rise.wav", signal.resample_poly(sound, rate, _RATE), rate)
            _run("run", f"{coder}-encode", "rise.wav", f"-o{name}.pgc", f"--set=bitrate={bitrate}", "--set=packet=0.48")
            _run("run", "decode", f"{name}.pgc", "-o", f"{name}.flac")
    Path("rise.wav").unlink()


def _record():
    Path("interface.json").write_text(json.dumps(promises(), indent=0) + "\n")
    time = np.arange(_RATE // 2) / _RATE  # A pause of 0.1 s, and then a glide from 180 Hz that rises 100 Hz a second.
    phase = 2 * np.pi * (170 * time + 50 * time**2)
    soundfile.write("voice.flac", 0.2 * sum(np.sin(h * phase) / h for h in range(1, 9)) * (time > 0.1), _RATE)
    _run(
        "run", "yin", "voice.flac", *(f"-otrack.{end}" for end in ["csv", "txt", "jsonl", "npz", "Pitch", "PitchTier"])
    )
    _run("run", "transcribe", "voice.flac", *(f"-onotes.{end}" for end in ["csv", "jsonl", "npz", "mid", "TextGrid"]))
    _record_coders()
    for coder in ("harmonic", "mdct"):
        _run("run", f"{coder}-analysis", "voice.flac", "-o", f"{coder}.npz", "--set=estimator=yin", "--set=step=0.003")
        _run("run", f"{coder}-synthesis", f"{coder}.npz", "-o", f"{coder}.wav")
    _run("run", "yin-refined", "voice.flac", "--out-dir", "batch", "--table", "table.csv")
    with tempfile.TemporaryDirectory() as corpus:
        shutil.copy("voice.flac", corpus)
        shutil.copy("track.txt", Path(corpus, "voice.f0.txt"))
        _run("eval", "yin", "--on", corpus, "-o", "scores.csv")
    checkout = bundled_graphs()["default"].parents[1]
    for folder in ("graphs", "recipes"):
        Path(folder).mkdir()
        for path in (checkout / folder).glob("*.yaml"):
            shutil.copy(path, folder)

    Path("recipe.yaml").write_text(_RECIPE)
    with contextlib.suppress(KeyboardInterrupt):
        trainer.train(read_recipe(Path("recipe.yaml")), Path(), Path("rnn.safetensors"), _StopBeforeTheEnd())
    shutil.copy("rnn.safetensors.checkpoint", "unfinished.safetensors.checkpoint")
    _run("train", "recipe.yaml", "-o", "rnn.safetensors", "--resume")
    for name in _BUNDLED_WEIGHTS:  # Git stores a copy of a file at no cost.
        shutil.copy(Path(pitchgraph.models.__file__).with_name(f"{name}.safetensors"), ".")
    for name, text in _GRAPHS.items():
        Path(name).write_text(text)
        _run("run", name, "voice.flac", "-o", name.replace(".yaml", ".csv"))


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    if (folder / "interface.json").exists():
        sys.exit(f"{folder}: already holds a release; name a new folder")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        _record()
        shutil.copytree(scratch, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)

"""What the pitch estimator does to a coder: rate-distortion curves, spectra, and audio to listen to.

    python experiments/rate_distortion.py --corpora FOLDER --out out/coding

FOLDER holds speech/ and singing/; without it, only the vibrato tones are coded. Needs the `plot` extra.
"""

import argparse
import csv
import os
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import yaml
from coding_clips import recordings, vibrato_tones

import pitchgraph
from pitchgraph.errors import require

RATES = np.array([3, 4, 6, 8, 12, 16, 24, 32])  # kbit/s
LISTENING_RATE = 8
MEASURES = {"snr": "SNR", "segmental_snr": "segmental SNR", "spectral_distance": "log-spectral distance"}
PORTS = {"mdct": "mdct", "harmonic": "harmonics"}
# Relative to a clip's RMS. They must reach past both ends of RATES for every clip.
STEPS = {"mdct": np.geomspace(12, 0.0005, 12), "harmonic": np.geomspace(1.5, 0.0002, 11)}


class Coder(NamedTuple):
    family: str
    name: str
    settings: dict


class Result(NamedTuple):
    """For one clip, at RATES; NaN where the coder cannot be set to that rate."""

    measures: dict
    steps: np.ndarray
    contour_rate: float
    coding_gain: float


def coders(estimators, frame):
    """The plain MDCT also runs at shorter frames, since a frame that suits the warp need not suit the baseline."""
    return [
        Coder("mdct", "no warp", {"warp": "none", "frame": frame}),
        *(Coder("mdct", f"no warp, {ms} ms", {"warp": "none", "frame": ms / 1000}) for ms in (16, 32)),
        Coder("mdct", "pitch variation", {"warp": "variation", "frame": frame}),
        *(Coder("mdct", Path(name).stem, {"estimator": name, "frame": frame}) for name in estimators),
        *(Coder("harmonic", Path(name).stem, {"estimator": name}) for name in estimators),
    ]


def chain(coder, sound, steps):
    """One analysis, and a quantiser and decoder for each step. The harmonic model's random noise is left out."""
    family, port = coder.family, PORTS[coder.family]
    analysis = {"graph": f"{family}-analysis", "audio": "audio", "fmin": sound.fmin, "fmax": sound.fmax}
    nodes = {"audio": {"type": "audio_in"}, "analysis": analysis | coder.settings}
    for n, step in enumerate(steps):
        nodes[f"coded{n}"] = {"type": f"quantise_{port}", port: "analysis", "step": float(step)}
        nodes[f"decoded{n}"] = {"type": f"{family}_synthesis", port: f"coded{n}"}
        nodes[f"decoded{n}"] |= {"noise_gain": 0} if family == "harmonic" else {}
    return nodes


def run(nodes, result, sound, scratch):
    path = scratch / "graph.yaml"
    path.write_text(yaml.safe_dump({"version": 1, "nodes": nodes, "result": result}), encoding="utf-8")
    return pitchgraph.load(path).run(sound.samples, sound.rate)


def measure(coder, sound, scratch):
    steps = np.maximum(STEPS[coder.family] * sound.samples.std(), 1e-6)
    meters = {"gain": {"type": "coding_gain", "mdct": "analysis"}} if coder.family == "mdct" else {}
    for n in range(len(steps)):
        meters[f"rate{n}"] = {"type": "bit_rate", "coded": f"coded{n}"}
        meters[f"error{n}"] = {"type": "distortion", "audio": f"decoded{n}", "reference": "audio"}
    files = {f"{name}_file": {"type": "csv_out", "table": name, "path": str(scratch / name)} for name in meters}
    run(chain(coder, sound, steps) | meters | files, "rate0", sound, scratch)

    last = {name: np.atleast_1d(np.genfromtxt(scratch / name, delimiter=",", names=True))[-1] for name in meters}
    rates, errors = (np.array([last[f"{meter}{n}"] for n in range(len(steps))]) for meter in ("rate", "error"))

    def at_rates(values):
        return np.interp(RATES, rates["total"] / 1000, values, left=np.nan, right=np.nan)

    measures = {name: at_rates(errors[name]) for name in MEASURES}
    gain = last["gain"]["gain"] if "gain" in last else np.nan
    return Result(measures, np.exp(at_rates(np.log(steps))), rates["contour"][0], gain)


def mean(results, name):
    """NaN unless every clip reaches the rate, so that all coders are compared on the same clips."""
    return np.mean([result.measures[name] for result in results], axis=0)


def write_audio(folder, name, sound, results, scratch):
    soundfile.write(folder / f"{name}-original.wav", sound.samples, sound.rate, "FLOAT")
    for coder, (first, *_) in results:
        if np.isfinite(step := first.steps[RATES.tolist().index(LISTENING_RATE)]):
            nodes = chain(coder, sound, [step])
            nodes["decoded0"].pop("noise_gain", None)
            label = f"{name}-{coder.family}-{coder.name}".replace(",", "").replace(" ", "-")
            decoded = run(nodes, "decoded0", sound, scratch).samples
            soundfile.write(folder / f"{label}-{LISTENING_RATE}kbps.wav", decoded, sound.rate, "FLOAT")


def write_table(path, everything):
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(["set", "coder", "guide", "clip", "kbit_per_s", *MEASURES, "contour_bit_per_s", "coding_gain"])
        for name, results in everything.items():
            for coder, clips in results:
                for clip, result in enumerate(clips):
                    for rate, *figures in zip(RATES, *result.measures.values(), strict=True):
                        figures = np.round([*figures, result.contour_rate, result.coding_gain], 3)
                        table.writerow([name, coder.family, coder.name, clip, rate, *figures])


def print_summary(name, results):
    shown = np.isin(RATES, (4, 8, 16))
    plain = np.array([result.measures["snr"] for result in results[0][1]])
    print(
        f"\n{name}, {len(plain)} clips: mean SNR in dB at 4, 8 and 16 kbit/s, and the least lead of a clip over no warp"
    )
    for coder, clips in results:
        lead = (np.array([result.measures["snr"] for result in clips]) - plain).min(axis=0)
        contour, gain = np.mean([(result.contour_rate, result.coding_gain) for result in clips], axis=0)
        snr, least = ("".join(f"{value:6.1f}" for value in row[shown]) for row in (mean(clips, "snr"), lead))
        coding_gain = f"   coding gain {gain:4.1f} dB" if coder.family == "mdct" else ""
        print(f"{coder.family:9}{coder.name:16}{snr}   {least}   contour {contour:4.0f} bit/s{coding_gain}")


def draw_curves(everything, measure_name, path):
    figure = require("matplotlib.figure", "plot").Figure((3.4 * len(everything), 7.2), layout="constrained")
    grid = figure.subplots(3, len(everything), sharex=True, squeeze=False)
    for column, (name, results) in zip(grid.T, everything.items(), strict=True):
        guides = list(dict.fromkeys(coder.name for coder, _ in results if not coder.name.startswith("no warp")))
        dashes = iter(("-", ":", "--"))
        for coder, clips in results:
            style = (
                {"color": f"C{guides.index(coder.name)}"} if coder.name in guides else {"c": "k", "ls": next(dashes)}
            )
            curve = mean(clips, measure_name)
            curves = {0: curve, 1: curve - mean(results[0][1], measure_name)} if coder.family == "mdct" else {2: curve}
            for row, values in curves.items():
                column[row].plot(RATES, values, label=coder.name, linewidth=1.2, **style)
        for axes, title in zip(column, ("MDCT", "the same, less no warp", "harmonic model"), strict=True):
            axes.set_title(f"{name}: {title}", fontsize=10)
            axes.grid(alpha=0.3)
        column[-1].set_xlabel("estimated kbit/s")
    for axes in grid[:, 0]:
        axes.set_ylabel(f"{MEASURES[measure_name]} (dB)")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=80)


def draw_spectra(sounds, estimator, frame, path):
    """For each set's first clip, the loud frame in which the warp changes most."""
    figure = require("matplotlib.figure", "plot").Figure((3.4 * len(sounds), 3.8), layout="constrained")
    grid = figure.subplots(2, len(sounds), sharex=True, sharey=True, squeeze=False)
    for column, (name, sound) in zip(grid.T, sounds.items(), strict=True):
        settings = {"estimator": estimator, "frame": frame, "fmin": sound.fmin, "fmax": sound.fmax}
        graphs = [pitchgraph.load("mdct-analysis", warp=warp, **settings) for warp in ("none", "track")]
        plain, warped = (graph.run(sound.samples, sound.rate) for graph in graphs)
        power = (plain.coefficients**2).sum(axis=1)
        bend = np.abs(np.convolve(warped.warp.sum(axis=1), [1, 1]))[: len(power)]
        chosen = np.argmax(bend * (power > 0.3 * power.max()))
        hertz = (np.arange(bins := plain.coefficients.shape[1]) + 0.5) * sound.rate / 2 / bins
        for axes, frames, title, colour in zip(column, (plain, warped), ("plain", "warped"), ("k", "C0"), strict=True):
            level = 10 * np.log10(frames.coefficients[chosen, :bins] ** 2 / power[chosen] + 1e-12)
            axes.plot(hertz, level, color=colour, linewidth=0.7)
            axes.set(xlim=(0, 3000), ylim=(-80, 0))
            axes.set_title(f"{name} at {chosen * frame:.2f} s: {title}", fontsize=10)
        column[1].set_xlabel("Hz")
    figure.supylabel("MDCT coefficients (dB)", fontsize=10)
    figure.savefig(path, dpi=80)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--corpora", type=Path, default=os.environ.get("PITCHGRAPH_CORPORA"))
    parser.add_argument("--out", type=Path, default=Path("out/coding"))
    parser.add_argument("--every", type=int, default=3, help="take every Nth recording (default: 3)")
    parser.add_argument("--tones", type=int, default=12, help="how many vibrato tones (default: 12)")
    parser.add_argument("--frame", type=float, default=0.048, help="seconds between MDCT frames (default: 0.048)")
    parser.add_argument("--estimators", nargs="+", default=["yin", "yin-refined", "default"], metavar="GRAPH")
    arguments = parser.parse_args()
    if min(arguments.every, arguments.tones) < 1:
        parser.error("--every and --tones must be at least 1")
    require("matplotlib", "plot")
    estimators = [str(Path(name).resolve()) if Path(name).suffix else name for name in arguments.estimators]

    sets = {"vibrato": vibrato_tones(arguments.tones)}
    for name in ("speech", "singing") if arguments.corpora else ():
        sets[name] = recordings(arguments.corpora, name, arguments.every)
    (audio := arguments.out / "audio").mkdir(parents=True, exist_ok=True)
    everything = {}
    with tempfile.TemporaryDirectory() as scratch:
        for name, sounds in sets.items():
            everything[name] = [
                (coder, [measure(coder, sound, Path(scratch)) for sound in sounds])
                for coder in coders(estimators, arguments.frame)
            ]
            print_summary(name, everything[name])
            write_audio(audio, name, sounds[0], everything[name], Path(scratch))
    write_table(arguments.out / "results.csv", everything)
    for name in MEASURES:
        draw_curves(everything, name, arguments.out / f"{name}.png")
    first_clips = {name: sounds[0] for name, sounds in sets.items()}
    draw_spectra(first_clips, estimators[-1], arguments.frame, arguments.out / "spectra.png")
    print(f"\nThe curves, spectra, table and audio are in {arguments.out}")


if __name__ == "__main__":
    try:
        main()
    except (pitchgraph.PitchgraphError, OSError) as error:
        raise SystemExit(f"error: {error}") from None

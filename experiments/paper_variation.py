"""Normalised pitch variation: the seven slopes, the four vowels, and the contours of real speech.

The settings are the paper's, except where a table names the graph's.
"""

from functools import partial

import numpy as np
from _papers import clips_of, panels, parser_for, plan_of, print_table, run

import pitchgraph
from pitchgraph.batch.pool import open_pool
from pitchgraph.cli.batch import relay
from pitchgraph.evaluation.correlation import runs

SLOPES = (-5, -2, -1, 0, 1, 2, 5)
PAPERS_VOWELS = {"a": (0.9863, 0.1943), "u": (1.0376, 0.2877), "i": (0.9783, 0.6516), "ae": (0.9833, 0.2582)}
DURATION, EDGE = 0.3, 0.04  # seconds; the steepest glides then span 53 to 424 Hz
START, LOWEST = 150, 80  # Hz: the first pitch, and the lower edge of the band-pass
SHORTEST, SHOWN = 0.1, 2.0  # seconds: of a voiced segment, and of speech in the figure
LEAP = 0.25  # octaves between two frames of a reference, which no voice makes
PAPER = {"band.low": 80, "band.high": 3500, "band.order": 2, "band.align": 500, "slope.window": 0.04}
PAPER["slope.min_confidence"] = 0


def on_vowel(vowel, slope, settings=PAPER):
    source = {"type": "vowel", "vowel": vowel, "slope": slope, "frequency": START, "duration": DURATION}
    found = pitchgraph.Graph(
        plan_of({"voice": source, "slope": {"graph": "variation", "audio": "voice", **settings}})
    ).run()
    return found[(found.time >= EDGE) & (found.time <= DURATION - EDGE)]


def contours(settings, clip):
    """Each voiced segment's times, its reference and the estimate, whose mean is set to the reference's."""
    time, f0 = clip.read_reference()
    found = pitchgraph.load("variation", **settings).run(*clip.read_audio())
    octaves = np.log2(found.relative)
    segments = []
    for index in runs(time, f0 > 0):
        if time[index[-1]] - time[index[0]] >= SHORTEST and np.abs(np.diff(np.log2(f0[index]))).max() < LEAP:
            shape = np.interp(time[index], found.time, octaves)
            segments.append((time[index], f0[index], 2 ** (shape - shape.mean() + np.log2(f0[index]).mean())))
    return segments


def main(arguments):
    figure, (left, middle, right) = panels(3)
    rows = []
    for slope in SLOPES:
        found = on_vowel("a", slope)
        in_band = found.slope[START * 2 ** (slope * found.time) >= LOWEST]
        rows.append(
            [
                slope,
                float(found.slope.mean()),
                float(in_band.mean()),
                float(in_band.std()),
                float(on_vowel("a", slope, {}).slope.mean()),
            ]
        )
        left.semilogy(found.time, found.relative / found.relative[0], base=2)
        left.semilogy(found.time, 2 ** (slope * (found.time - found.time[0])), "k:", linewidth=0.8, base=2)
        middle.plot(found.time, found.slope)
        middle.axhline(slope, color="k", linestyle=":", linewidth=0.8)
    left.yaxis.set_major_formatter("{x:g}")
    left.set(xlabel="time (s)", ylabel="relative pitch", title="/a/ (dotted: true)")
    middle.set(xlabel="time (s)", ylabel="octaves a second", title="slope")
    print_table(
        "Vowel /a/, in octaves a second",
        ["true", "mean", f"mean above {LOWEST} Hz", "deviation there", "graph's mean"],
        rows,
    )

    ratios = {vowel: on_vowel(vowel, 2).slope / 2 for vowel in PAPERS_VOWELS}
    rows = [[v, float(r.mean()), PAPERS_VOWELS[v][0], float(r.std()), PAPERS_VOWELS[v][1]] for v, r in ratios.items()]
    print_table("At 2 octaves a second, over the true slope", ["vowel", "mean", "paper", "deviation", "paper"], rows)

    clips = clips_of(arguments.corpus, arguments)
    with open_pool(arguments.jobs, arguments.scheduler) as pool:
        outcomes, tuned = (dict(pool.map(partial(contours, settings), clips)) for settings in (PAPER, {}))
    for clip in clips:
        relay(clip.name, outcomes[clip])
    papers, graphs = ([s for clip in clips for s in each[clip].value or []] for each in (outcomes, tuned))
    flat = [(time, f0, 2 ** np.log2(f0).mean()) for time, f0, _ in papers]
    rows = []
    for name, segments in {"estimate": papers, "graph's estimate": graphs, "a flat line": flat}.items():
        errors = [np.abs(1200 * np.log2(estimate / f0)).mean() for _, f0, estimate in segments]
        rows.append([name, len(errors), *np.percentile(errors, [50, 90])])
    print_table("Speech: mean error of a segment, in cents", ["contour", "segments", "median", "90th percentile"], rows)

    longest = max(clips, key=lambda clip: len(outcomes[clip].value or []))
    shown = outcomes[longest].value
    for time, f0, estimate in (segment for segment in shown if segment[0][-1] < shown[0][0][0] + SHOWN):
        right.plot(time, estimate, "C0")
        right.plot(time, f0, "k:")
    right.set(xlabel="time (s)", ylabel="F0 (Hz)", title=longest.name.rpartition("/")[2])
    figure.savefig(arguments.out / "paper-variation.png")


if __name__ == "__main__":
    run(main, parser_for(__doc__))

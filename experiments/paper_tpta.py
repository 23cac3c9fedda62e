"""TPTA: its paper's Table 1, in white noise and babble, beside Praat and RAPT."""

from dataclasses import replace

from _papers import CLEAN, SPEECH_RANGE, panels, parser_for, print_table, run, scored

from pitchgraph.evaluation.noise import Noise
from pitchgraph.evaluation.trackers import load_trackers

SNRS = (20, 15, 10, 5, 0)
MEASURES = ("gpe", "fpe_std", "vde", "ffe")


def main(arguments):
    noises = [Noise.named("white"), Noise.named(arguments.babble)]
    trackers = load_trackers(["praat", "rapt", "tpta-paper", "tpta"], SPEECH_RANGE)
    (unwarped,) = load_trackers(["tpta-paper"], {**SPEECH_RANGE, "search.warps": 1})
    trackers.insert(3, replace(unwarped, name="the same, unwarped"))
    evaluation = scored(trackers, arguments, [CLEAN, *((noise, snr) for noise in noises for snr in SNRS)])

    rows = []
    for condition in evaluation.conditions:
        cells = [
            " / ".join(f"{evaluation.pooled(condition, i, m):.1f}" for m in MEASURES) for i in range(len(trackers))
        ]
        rows.append([f"{condition.noise.name} {condition.snr} dB" if condition.noise else "clean", *cells])
    print_table("GPE % / FPE cents / VDE % / FFE %", ["noise", *(tracker.name for tracker in trackers)], rows)

    figure, axes_list = panels(2)
    for axes, noise in zip(axes_list, noises, strict=True):
        conditions = [condition for condition in evaluation.conditions if condition.noise in (None, noise)]
        for index, tracker in enumerate(trackers):
            errors = [evaluation.pooled(condition, index, "ffe") for condition in conditions]
            axes.plot(["clean", *map(str, SNRS)], errors, marker="o", markersize=3, label=tracker.name)
        axes.set(title=noise.name, xlabel="SNR (dB)", ylabel="FFE (%)", ylim=(0, None))
    axes_list[0].legend(fontsize=8)
    figure.savefig(arguments.out / "paper-tpta.png")


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("--babble", required=True, help="a recording of babble, such as NOISEX-92's")
    run(main, parser)

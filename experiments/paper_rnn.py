"""Waveform-to-sinusoid regression (Kato and Kinnunen): GPE and FPE from -10 to +10 dB, in seen and unseen noise.

The measures are the paper's: a gross error is a period over 0.625 ms off, on any voiced frame of the reference.
"""

from _papers import SPEECH_RANGE, panels, parser_for, print_table, run, scored

from pitchgraph.evaluation.measures import MEASURES, Tally
from pitchgraph.evaluation.noise import Noise
from pitchgraph.evaluation.trackers import load_trackers

SNRS = (-10, -5, 0, 5, 10)


def main(arguments):
    groups = {group: [Noise.named(name) for name in getattr(arguments, group)] for group in ("seen", "unseen")}
    trackers = load_trackers(arguments.trackers, SPEECH_RANGE)
    evaluation = scored(trackers, arguments, [(n, snr) for noises in groups.values() for n in noises for snr in SNRS])

    def pooled(group, snr, tracker, measure):
        conditions = [c for c in evaluation.conditions if c.noise in groups[group] and c.snr == snr]
        return MEASURES[measure].of(
            sum((t for c in conditions for t in evaluation.tallies[c, tracker].values()), Tally())
        )

    figure, axes_list = panels(4)
    rows = []
    for group, gross, fine in zip(groups, axes_list[:2], axes_list[2:], strict=True):
        for index, tracker in enumerate(trackers):
            errors, means, deviations = (
                [pooled(group, snr, index, f"period_{name}") for snr in SNRS] for name in ("gpe", "fpe_mean", "fpe_std")
            )
            cells = [f"{e:.1f} ({m:z.1f} ± {d:.1f})" for e, m, d in zip(errors, means, deviations, strict=True)]
            rows.append([group, tracker.name, *cells])
            gross.plot(SNRS, errors, marker="o", markersize=3, label=tracker.name)
            fine.plot(SNRS, deviations, marker="o", markersize=3)
        gross.set(title=f"{group} noise", xlabel="SNR (dB)", ylabel="GPE (%)", xticks=SNRS, ylim=(0, 100))
        fine.set(title=f"{group} noise", xlabel="SNR (dB)", ylabel="FPE deviation (Hz)", xticks=SNRS, ylim=(0, None))
    axes_list[0].legend(fontsize=8)
    print_table("GPE % (FPE mean ± deviation, Hz)", ["noise", "tracker", *(f"{snr} dB" for snr in SNRS)], rows)
    figure.savefig(arguments.out / "paper-rnn.png")


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("--seen", nargs="+", default=["white", "pink"], help="noises of the kinds that it trained in")
    parser.add_argument("--unseen", nargs="+", required=True, help="recordings of other kinds")
    parser.add_argument("--trackers", nargs="+", default=["rnn", "yin", "rapt", "swiftf0"])
    run(main, parser)

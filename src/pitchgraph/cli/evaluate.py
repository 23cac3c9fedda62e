"""`pitchgraph eval`: scores graphs, other trackers and track files against reference F0 or notes."""

import contextlib
import math
import shlex
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pitchgraph.cli.options import (
    FmaxOption,
    FminOption,
    HopOption,
    PluginOption,
    SetOption,
    load_plugins,
    option,
    parse_settings,
)
from pitchgraph.cli.terminal import aligned, progress_bar, say
from pitchgraph.errors import GraphError, require

if TYPE_CHECKING:
    from pitchgraph.batch.pool import Outcome, Pool
    from pitchgraph.evaluation.noise import Noise
    from pitchgraph.evaluation.scoring import Evaluation

_MAX_SNR = 200


def evaluate(
    trackers: Annotated[
        list[str],
        typer.Argument(
            metavar="TRACKER...", help="Graphs, estimators such as praat, or folders of track or MIDI files."
        ),
    ],
    on: Annotated[
        list[str] | None, option(metavar="CORPUS", help="A folder of recordings with references, or one of them.")
    ] = None,
    output: Annotated[
        list[str] | None, option("-o", "--output", metavar="FILE", help="Write a .csv table or an .html report.")
    ] = None,
    set_: SetOption = None,
    fmin: FminOption = None,
    fmax: FmaxOption = None,
    hop: HopOption = None,
    sweep: Annotated[list[str] | None, option(metavar="KEY=A,B,...", help="Score each value of a setting.")] = None,
    noise: Annotated[
        list[str] | None, option("--noise", metavar="NOISE", help="white, pink, speech-shaped, a file or a folder.")
    ] = None,
    snr: Annotated[list[str] | None, option(metavar="DB,...", help="Levels of noise, such as clean,10,0.")] = None,
    seed: Annotated[int, option(metavar="N", help="Chooses the noise; 0 unless given.", min=0)] = 0,
    measure: Annotated[
        list[str] | None, option(metavar="NAME,...", help="What to show, or `all`. The first is tested and ranked.")
    ] = None,
    note_cents: Annotated[
        float | None,
        option(metavar="CENTS", help="Score notes, with this pitch tolerance instead of 50.", min=1, max=600),
    ] = None,
    lag: Annotated[bool, typer.Option("--lag", help="Measure detection lag on a test tone; needs no corpus.")] = False,
    mixtures: Annotated[bool, typer.Option("--mixtures", help="Take the mixtures of MIR-1K and MedleyDB.")] = False,
    limit: Annotated[int | None, option(metavar="N", help="Take N evenly spaced clips of each corpus.", min=1)] = None,
    jobs: Annotated[int, option(metavar="N", help="Clips to run at once.", min=1, max=1024)] = 1,
    scheduler: Annotated[str | None, option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    plugin: PluginOption = None,
) -> None:
    """Score trackers against reference F0 or notes. Try: pitchgraph eval default yin --on corpus/"""
    from pitchgraph.batch.pool import open_pool
    from pitchgraph.cli.batch import choose_workers

    choose_workers(jobs, scheduler)
    load_plugins(plugin)
    if not on and not lag:
        raise GraphError("there is nothing to score on; add --on CORPUS, or --lag")
    from pitchgraph.batch.plans import check_and_compile
    from pitchgraph.evaluation.measures import NEAR_CENTS, NOTE_MEASURES, chosen
    from pitchgraph.evaluation.note_scoring import NoteScorer, has_only_notes, note_clips
    from pitchgraph.evaluation.scoring import Evaluation, Scorer, load_corpora
    from pitchgraph.evaluation.trackers import load_trackers

    outputs = [Path(name) for name in output or []]
    folders = [Path(name) for name in dict.fromkeys(on or [])]
    load = partial(load_trackers, trackers, parse_settings(set_, fmin=fmin, fmax=fmax, hop=hop), _sweeps(sweep or []))
    loaded = load()
    notes = (
        note_cents is not None
        or any(name in NOTE_MEASURES for name in _items(measure))
        or any(tracker.gives_notes for tracker in loaded)
        or any(map(has_only_notes, folders))
    )
    measures = chosen(_items(measure), notes=notes)
    noises = _noises(noise or [], _items(snr))
    corpora = load_corpora(folders, mixtures=mixtures, limit=limit, find=note_clips if notes else None)
    if notes:
        scorer: Scorer = NoteScorer(load(notes=True), seed, cents=note_cents or NEAR_CENTS)
    else:
        scorer = Scorer(loaded, seed, mixtures, "correlation" in measures)
    evaluation = Evaluation(scorer, corpora, noises, lag)
    _check_outputs(outputs, evaluation)
    for plan in (tracker.plan for tracker in loaded if tracker.plan):
        check_and_compile(plan, here=scheduler is None)
    with open_pool(min(jobs, len(evaluation)), scheduler) as pool:
        _run(evaluation, pool)
        _present(evaluation, measures, outputs, pool)
    if evaluation.failures:
        say(f"{len(evaluation.failures)} of {len(evaluation)} runs failed, and are left out of the figures")
        raise typer.Exit(1)


def _items(lists: Sequence[str] | None) -> list[str]:
    return list(dict.fromkeys(item.strip().lower() for text in lists or [] for item in text.split(",") if item.strip()))


def _sweeps(assignments: Sequence[str]) -> dict[str, list[Any]]:
    sweeps = {}
    for assignment in assignments:
        key, _, values = (part.strip() for part in assignment.partition("="))
        if not key or not all(map(str.strip, values.split(","))) or key in sweeps:
            raise GraphError(f"--sweep {assignment}: needs the form KEY=A,B once for each key, as in hop=0.005,0.01")
        sweeps[key] = [parse_settings([f"{key}={value}"])[key] for value in dict.fromkeys(values.split(","))]
    return sweeps


def _noises(names: Sequence[str], levels: Sequence[str]) -> list[tuple["Noise | None", float]]:
    from pitchgraph.evaluation.noise import Noise

    if names and not levels:
        raise GraphError("--noise needs its levels; add them, as in --snr clean,10,0")
    snrs = []
    for level in (level for level in levels if level != "clean"):
        with contextlib.suppress(ValueError):
            if abs(float(level)) <= _MAX_SNR:
                snrs.append(float(level))
                continue
        raise GraphError(f"--snr {level}: is neither `clean` nor decibels within ±{_MAX_SNR}; write --snr clean,10,-5")
    noises = list(dict.fromkeys(Noise.named(name) for name in names or ["white"]))
    if len({noise.name for noise in noises}) < len(noises):
        raise GraphError("--noise: two noises have the same name, so their results would be confused; rename one")
    clean: list[tuple[Noise | None, float]] = [(None, math.inf)] * (len(snrs) < len(levels) or not levels)
    return [*clean, *((noise, snr) for noise in noises for snr in dict.fromkeys(snrs))]


def _check_outputs(outputs: Sequence[Path], evaluation: "Evaluation") -> None:
    """Before the work, which may take hours."""
    from pitchgraph.atomic import PendingFile, identity

    inputs = set(map(identity, evaluation.inputs))
    for path in outputs:
        if path.suffix.lower() not in (".csv", ".html") and str(path) != "-":
            raise GraphError(f"-o {path}: eval writes .csv and .html; use one of them, or - for CSV on standard output")
        if identity(path, "stdout") in inputs:
            raise GraphError(f"{path}: is also an input of this run; write to another file")
        if path.suffix.lower() == ".html":
            require("matplotlib", "plot")
        PendingFile(path).discard()


def _run(evaluation: "Evaluation", pool: "Pool") -> None:
    from pitchgraph.cli.batch import relay

    done, said = 0, set()
    with progress_bar("eval", f"of {len(evaluation)} runs") as progress:

        def observe(subject: str, outcome: "Outcome[Any]") -> None:
            nonlocal done
            if (trouble := (outcome.error, outcome.warnings)) not in said:  # a bad clip fails for every tracker
                said.add(trouble)
                relay(subject, outcome)
            progress(done := done + 1, len(evaluation))

        evaluation.run(pool, observe)


def _present(evaluation: "Evaluation", measures: Sequence[str], outputs: Sequence[Path], pool: "Pool") -> None:
    from pitchgraph.atomic import replacing
    from pitchgraph.evaluation.report import html_report
    from pitchgraph.evaluation.tables import tables, tidy_csv

    try:  # the files first, since a closed pipe would end the run; the tables even if a file fails
        for path in outputs if evaluation.tallies or evaluation.lags else []:
            if path.suffix.lower() == ".html":
                content = html_report(evaluation, measures, shlex.join(["pitchgraph", *sys.argv[1:]]), pool)
            else:
                content = tidy_csv(evaluation)
            with replacing(path) as file:
                file.write(content)
    finally:
        if Path("-") not in outputs:
            shown = [
                (t.title, [[_printable(cell) for cell in row] for row in t.rows]) for t in tables(evaluation, measures)
            ]
            print("\n\n".join(f"{title}\n{aligned(rows)}" for title, rows in shown))


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else "?" for character in text)

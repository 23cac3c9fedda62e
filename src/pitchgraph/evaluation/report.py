"""The HTML report: one file, with its figures inside and no scripts."""

import base64
from collections.abc import Iterator, Sequence
from functools import partial
from html import escape

from pitchgraph import __version__
from pitchgraph.batch.pool import Pool
from pitchgraph.evaluation import plots
from pitchgraph.evaluation.measures import MEASURES
from pitchgraph.evaluation.scoring import Evaluation, Trial
from pitchgraph.evaluation.tables import TextTable, tables

_WORST = 3  # clips for each tracker
_MOST_SPECTROGRAMS = 24
_STYLE = """
body { font: 15px/1.4 system-ui, sans-serif; max-width: 74em; margin: 2em auto; padding: 0 1em; color: #222 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block; overflow-x: auto }
th, td { padding: .15em .8em; text-align: left; border-bottom: 1px solid #ddd; white-space: nowrap }
figure { margin: 1.5em 0 } figcaption { font-weight: 600 } img { max-width: 100% }
"""


def html_report(evaluation: Evaluation, measures: Sequence[str], command: str, pool: Pool) -> bytes:
    """The worst clips, by the first measure, are tracked again in the pool."""
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head><meta charset="utf-8"><title>pitchgraph evaluation</title>',
        f"<style>{_STYLE}</style></head>\n<body><h1>Evaluation</h1>",
        f"<p>pitchgraph {__version__}, seed {evaluation.scorer.seed}: <code>{escape(command)}</code></p>",
        *map(_table, tables(evaluation, measures)),
        _section("Failed, and left out", [f"<p>{escape(failure)}</p>" for failure in evaluation.failures]),
        _section(
            "Error against SNR (dotted: clean)", [_image(*f) for f in plots.against_snr(evaluation, measures[:3])]
        ),
        _section("Spread over clips", list(_boxes(evaluation, measures))),
        _section("Worst clips", list(_worst(evaluation, measures[0], pool))),
    ]
    if evaluation.corpora:
        legend = [[name, MEASURES[name].unit, MEASURES[name].meaning] for name in measures]
        parts.append(_table(TextTable("Measures", [["measure", "unit", "meaning"], *legend])))
    return "\n".join([*parts, "</body></html>\n"]).encode(errors="backslashreplace")


def _section(title: str, parts: Sequence[str]) -> str:
    return "\n".join([f"<h2>{escape(title)}</h2>", *parts]) if parts else ""


def _table(table: TextTable) -> str:
    tags = ["th"] + ["td"] * (len(table.rows) - 1)
    rows = ["".join(f"<{t}>{escape(cell)}</{t}>" for cell in row) for t, row in zip(tags, table.rows, strict=True)]
    return _section(table.title, ["<table>", *(f"<tr>{row}</tr>" for row in rows), "</table>"])


def _image(caption: str, png: bytes) -> str:
    image = f'<img alt="{escape(caption)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
    return f"<figure><figcaption>{escape(caption)}</figcaption>{image}</figure>"


def _boxes(evaluation: Evaluation, measures: Sequence[str]) -> Iterator[str]:
    for condition in evaluation.conditions:
        yield _image(condition.label, plots.clip_boxes(evaluation, condition, measures))
    if live := {evaluation.trackers[index].label: lag.samples for index, lag in evaluation.lags.items() if lag}:
        yield _image("Detection lag", plots.box_plots({"lag (ms)": list(live.values())}, list(live)))


def _worst(evaluation: Evaluation, measure: str, pool: Pool) -> Iterator[str]:
    captions = {}
    each = min(_WORST, max(_MOST_SPECTROGRAMS // len(evaluation.trackers), 1))
    for index, tracker in enumerate(evaluation.trackers[:_MOST_SPECTROGRAMS]):
        scores = {
            Trial(condition, clip, index): value
            for condition in evaluation.conditions
            for clip, value in evaluation.by_clip(condition, index, measure).items()
        }
        for trial, value in sorted(scores.items(), key=lambda entry: -MEASURES[measure].badness(entry[1]))[:each]:
            score = f"{measure} {value:.3g} {MEASURES[measure].unit}"
            captions[trial] = f"{tracker.label} on {trial.clip.name} ({trial.condition.label}): {score}"
    drawn = dict(pool.map(partial(plots.over_spectrogram, evaluation.scorer), captions))
    for trial, caption in captions.items():
        png = drawn[trial].value
        yield _image(caption, png) if png else f"<p>{escape(caption)}; not drawn: {escape(drawn[trial].error)}</p>"

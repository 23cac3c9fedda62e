"""`pitchgraph run --out-dir`: a batch, with its progress and its summary."""

import contextlib
from pathlib import Path
from typing import Any

import typer

from pitchgraph.batch.pool import Outcome, limit_threads, open_pool
from pitchgraph.cli.terminal import progress_bar, say
from pitchgraph.errors import GraphError

_NAMED_IN_SUMMARY = 5


def run_batch(
    graph: str,
    sources: list[Path],
    settings: dict[str, Any],
    out_dir: Path,
    formats: list[str],
    jobs: int,
    scheduler: str | None,
    block_size: int | None,
) -> None:
    choose_workers(jobs, scheduler)
    from pitchgraph.batch.files import Batch
    from pitchgraph.batch.plans import rehearse

    batch = Batch(graph, sources, settings, out_dir, formats)
    rehearse(batch.plan, here=scheduler is None)
    total, skipped = len(batch.jobs), 0
    failed: list[str] = []
    with (
        contextlib.closing(batch),
        open_pool(min(jobs, total), scheduler) as pool,
        progress_bar(batch.plan.name, f"of {total} files") as progress,
    ):
        progress(0, total)
        for done, (job, outcome) in enumerate(batch.run(pool, block_size), 1):
            relay(str(job.source), outcome)
            failed += [job.source.name] if outcome.error else []
            skipped += outcome.value is not None and outcome.value.skipped
            progress(done, total)
    summary = f"{total - skipped - len(failed)} done, {skipped} skipped as already finished, {len(failed)} failed"
    named = ", ".join(sorted(failed)[:_NAMED_IN_SUMMARY]) + ", ..." * (len(failed) > _NAMED_IN_SUMMARY)
    say(f"{summary} ({named})" if failed else summary)
    if failed:
        raise typer.Exit(1)


def choose_workers(jobs: int, scheduler: str | None) -> None:
    if jobs > 1 and scheduler is not None:
        raise GraphError("--jobs does not go with --scheduler, whose workers set the pace; leave it out")
    limit_threads()


def relay(subject: str, outcome: Outcome[Any]) -> None:
    """Say what went wrong in a job, naming its subject unless the message does."""
    for prefix, message in [*(("warning: ", warning) for warning in outcome.warnings), ("", outcome.error)]:
        if message:
            say(prefix + (message if message.startswith(subject) else f"{subject}: {message}"))

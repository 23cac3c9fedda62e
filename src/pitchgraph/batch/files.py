"""A graph over many files, with its results in a mirrored tree."""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pitchgraph.api.intervals import Row, table_csv
from pitchgraph.api.running import BLOCK_SIZE, files_read
from pitchgraph.atomic import STANDARD_STREAM, PendingFile, identity, replacing
from pitchgraph.batch.jobs import Finished, Job, Runner
from pitchgraph.batch.ledger import Entry, Ledger, kept
from pitchgraph.batch.plans import PLACEHOLDER, file_digest, output_endings, portable, resolved
from pitchgraph.batch.tree import absolute, mirror
from pitchgraph.batch.work import Outcome, Pool
from pitchgraph.engine.loading import load_plan
from pitchgraph.engine.part import WHOLE, Part
from pitchgraph.engine.plan import Plan
from pitchgraph.errors import GraphError, InputError, PitchgraphError, warn
from pitchgraph.files.suffixes import AUDIO_SUFFIXES, CODED_SUFFIXES, NOTE_SUFFIXES, TRACK_SUFFIXES
from pitchgraph.streams import Track
from pitchgraph.streams.notes import Notes

# Praat scripts match these by case. PitchTier is not among them, because batches have always written it in lower case.
_SPELLINGS = {"pitch": "Pitch", "textgrid": "TextGrid"}


class Batch:
    """Creating one checks the call and writes nothing. Without an `out_dir`, only the table is written."""

    def __init__(
        self,
        graph: str,
        sources: Sequence[Path],
        settings: Mapping[str, Any],
        out_dir: Path | None,
        formats: Sequence[str],
        table: Path | None = None,
        tier: str | None = None,
        *,
        overwrite: bool = False,
        part: Part = WHOLE,
    ) -> None:
        if not sources or any(str(source) == STANDARD_STREAM for source in sources):
            raise GraphError("a batch reads files and folders; name at least one, and not standard input")
        plan = _load(graph, settings, formats) if out_dir else load_plan(graph, settings).without_outputs()
        if not plan.takes_input:
            raise GraphError(f"graph {plan.name} has its own sources and would not read the inputs; run it alone")
        self.plan = replace(portable(plan), part=part)
        self._out_dir, self._table, self._tier = out_dir and absolute(out_dir), table, tier
        self._overwrite = overwrite
        self._ledger: Ledger | None = None
        kind, suffixes = _input_kind(plan)
        names = mirror(sources, suffixes, out_dir)
        if not names:
            raise InputError(f"{sources[0]}: holds no {kind} files by their extensions; check it, or name the files")
        endings = _endings(plan)
        self.jobs = []
        for source, name in names.items():
            outputs = {node: self._out_dir / f"{name}{end}" for node, end in endings.items()} if self._out_dir else {}
            self.jobs.append(Job(name.as_posix(), absolute(source), outputs))
        self._refuse_clashes()

    def _refuse_clashes(self) -> None:
        """Not even `overwrite` lets an output replace what the run reads, or another of its outputs."""
        inputs = set(map(identity, [*files_read(self.plan), *(job.source for job in self.jobs)]))
        writers: dict[object, Path] = {}
        for job in self.jobs:
            for path in job.outputs.values():
                if identity(path) in inputs:
                    raise GraphError(f"{path}: is also an input of this run; choose another --out-dir")
                if (other := writers.setdefault(os.path.realpath(path), job.source)) != job.source:
                    raise GraphError(f"{path}: {job.source.name} and {other.name} would share it; rename one")
        if (table := self._table) is None:
            return
        if self.plan.result_kind is not Track:
            raise GraphError(f"--table: the result of graph {self.plan.name} is not a track; choose one like default")
        if table.suffix.lower() != ".csv" and str(table) != STANDARD_STREAM:
            raise GraphError(f"--table {table}: the table is CSV; give a name that ends in .csv, or - to print it")
        if identity(table, "stdout") in inputs or os.path.realpath(table) in writers:
            raise GraphError(f"--table {table}: is also an input or an output of this run; choose another name")

    def run(self, pool: Pool, block_size: int | None = None) -> Iterator[tuple[Job, Outcome[Finished]]]:
        """The table is written last, in the order of the inputs, unless every one of them has failed."""
        description = resolved(self.plan).encode()
        graph = (self._out_dir or Path()) / f"pitchgraph-{hashlib.sha256(description).hexdigest()[:8]}.yaml"
        ledger = self._ledger = Ledger(self._out_dir) if self._out_dir else None
        if ledger and (self._overwrite or not graph.exists()):
            with replacing(graph) as file:
                file.write(description)
        elif ledger and graph.read_bytes() != description:
            warn(f"{graph}: has been changed, so it is kept and does not describe this run; --overwrite restores it")
        if self._table is not None:
            self._check_table(self._table)  # A table that cannot be written is reported before the wait.
        stage, wants_rows = ledger.stage if ledger else Path(), self._table is not None
        runner = Runner(self.plan, graph, stage, block_size or BLOCK_SIZE, self._overwrite, wants_rows, self._tier)
        rows: dict[Path, Sequence[Row]] = {}
        for job, outcome in pool.map(runner, self._with_entries(ledger) if ledger else self.jobs):
            if ledger and outcome.value:
                try:
                    self._publish(ledger, outcome.value)
                except PitchgraphError as error:
                    outcome = replace(outcome, value=None, error=str(error))
            if outcome.value:
                rows[job.source] = outcome.value.rows
            yield job, outcome
        if self._table is not None and rows:
            self._write_table(self._table, graph, [row for job in self.jobs for row in rows.get(job.source, ())])

    def _with_entries(self, ledger: Ledger) -> Iterator[Job]:
        """The log is read again as each job starts, since another batch may be at work in the folder."""
        suffixes = {path.suffix for path in ledger.entries}
        for job in self.jobs:
            paths = [*job.outputs.values(), *(ledger.stage.parent / f"{job.name}{suffix}" for suffix in suffixes)]
            with ledger.locked():
                entries = {path: ledger.entries[path] for path in paths if path in ledger.entries}
            yield replace(job, entries=entries)

    def _publish(self, ledger: Ledger, finished: Finished) -> None:
        with ledger.locked():
            for path, entry in finished.confirmed.items():
                if ledger.entries[path].outputs[path] in ("", entry.outputs[path]):  # No other batch has replaced it.
                    ledger.record(entry)
            if finished.staged:
                ledger.publish(finished.written, finished.staged, self._overwrite)

    def _check_table(self, table: Path) -> None:
        """Where no log knows the table, its header shows whether a batch has written it."""
        PendingFile(table).discard()
        if self._overwrite or str(table) == STANDARD_STREAM or not table.is_file() or not table.stat().st_size:
            return
        entry = self._ledger.entries.get(absolute(table)) if self._ledger else None
        with table.open("rb") as file:
            if file.readline(4096) != table_csv([]):
                raise kept(table, "is not a table as a batch writes it")
        if entry and entry.outputs[absolute(table)] != file_digest(table):
            raise kept(table, "has been changed since it was written")

    def _write_table(self, table: Path, graph: Path, rows: list[Row]) -> None:
        self._check_table(table)
        with replacing(table) as file:
            file.write(table_csv(rows))
        if self._ledger and str(table) != STANDARD_STREAM and table.is_file():
            with self._ledger.locked():
                self._ledger.record(Entry("", Path(), graph, "", {absolute(table): file_digest(table)}))

    def close(self) -> None:
        """Remove what is unfinished. Close the pool first."""
        if self._ledger:
            self._ledger.close()


def _load(graph: str, settings: Mapping[str, Any], formats: Sequence[str]) -> Plan:
    extensions = list(dict.fromkeys(extension.lower().lstrip(".") for extension in formats))
    for extension in extensions:
        if not extension.isalnum():
            raise GraphError(f"--format {extension}: not an extension; write it as in --format csv")
    outputs = [Path(f"{PLACEHOLDER}.{_SPELLINGS.get(extension, extension)}") for extension in extensions]
    try:
        return load_plan(graph, settings, outputs, default_output=Path(f"{PLACEHOLDER}.csv"))
    except GraphError as error:
        raise GraphError(str(error).replace(f"-o {PLACEHOLDER}.", "--format ")) from error


def _input_kind(plan: Plan) -> tuple[str, tuple[str, ...]]:
    """What the graph reads, and the extensions by which such files are found in a folder."""
    if plan.takes_audio:
        return "audio", AUDIO_SUFFIXES
    source = next(step for step in plan.steps.values() if step.takes_input)
    kinds = [port.kind for port in source.type.outputs.values()]
    if source.is_added or Track in kinds:
        return "track", TRACK_SUFFIXES
    return ("note", NOTE_SUFFIXES) if Notes in kinds else ("coded", CODED_SUFFIXES)


def _endings(plan: Plan) -> dict[str, str]:
    outputs = {}
    for name, step in plan.steps.items():
        if step.is_output and step.writes is None:
            raise step.place.error(f"node '{name}' writes no file, so a batch cannot use it; remove it from the graph")
        if step.writes is not None:
            outputs[name] = step.type, step.writes
    return output_endings(outputs)

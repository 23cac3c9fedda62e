"""What a worker does with one input of a batch. It writes only below the batch's stage."""

import contextlib
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from pitchgraph.api.intervals import Row, interval_rows
from pitchgraph.api.running import run_plan
from pitchgraph.atomic import writing
from pitchgraph.batch.ledger import Entry, is_changed, kept
from pitchgraph.batch.plans import file_digest, with_params
from pitchgraph.engine.plan import Plan
from pitchgraph.errors import InputError, warn
from pitchgraph.files.audio import AudioFile
from pitchgraph.files.tracks import read_rows
from pitchgraph.streams import Track

_WHOLE_TRACK_OUTPUTS = ("npz_out", "csv_out")  # These keep every frame, the first without rounding.


@dataclass(frozen=True)
class Job:
    name: str
    """The outputs' path below the output folder, without their endings."""
    source: Path
    outputs: Mapping[str, Path]
    """By output node."""
    entries: Mapping[Path, Entry] = field(default_factory=dict)
    """What the log says of the outputs, and of the result in the formats of earlier runs."""


class Finished(NamedTuple):
    written: Entry
    staged: Mapping[Path, Path]
    """Where each new output lies for now."""
    confirmed: Mapping[Path, Entry]
    """Entries to be logged anew, since they were of version 1 or their input has moved."""
    rows: Sequence[Row]

    @property
    def skipped(self) -> bool:
        return bool(self.written.content) and not self.staged


@dataclass(frozen=True)
class Runner:
    plan: Plan
    graph: Path
    """The resolved graph's file, whose name changes with everything that the results depend on."""
    stage: Path
    block_size: int
    overwrite: bool
    wants_rows: bool
    tier: str | None

    def __call__(self, job: Job) -> Finished:
        if job.source.exists() and not job.source.is_file():
            raise InputError(f"{job.source}: is a pipe or a device; run it alone, and not in a batch")
        content = file_digest(job.source) if job.outputs else ""
        entries = {path: entry.proven(content) for path, entry in job.entries.items()}
        due, changed = self._sorted_outputs(job, entries, content)
        correction = None if self.overwrite else self._correction(job, entries, content, changed)
        result, staged = None, {}
        if due:
            folder = self.stage / secrets.token_hex(8)
            result = self._run(self._with_outputs(job, due, folder), job)
            home = job.outputs[due[0]].parent
            staged = {home / path.relative_to(folder): path for path in folder.rglob("*") if path.is_file()}
        written = Entry(job.name, job.source, self.graph, content, {to: file_digest(at) for to, at in staged.items()})
        confirmed = {
            path: replace(entry, source=job.source, outputs={path: entry.outputs[path]})
            for path, entry in entries.items()
            if entry.content == content and replace(entry, source=job.source) != job.entries[path]
        }
        rows = self._rows(job, result, correction, changed) if self.wants_rows else ()
        return Finished(written, staged, confirmed, rows)

    def _sorted_outputs(self, job: Job, entries: Mapping[Path, Entry], content: str) -> tuple[list[str], list[Path]]:
        """The output nodes whose files are to be written, and the files that have been changed and are to be kept."""
        due, changed = [], []
        for node, path in job.outputs.items():
            entry = entries.get(path)
            is_fresh = entry is not None and (entry.graph, entry.content) == (self.graph, content) and path.is_file()
            if is_fresh and entries[path].outputs[path] == file_digest(path):
                continue
            if not self.overwrite and path.exists() and is_changed(path, entry, job.source, content):
                changed.append(path)
            else:
                due.append(node)
        return due, changed

    def _correction(self, job: Job, entries: Mapping[Path, Entry], content: str, changed: list[Path]) -> Track | None:
        """The result as the user has corrected it. The newest of the changed outputs must be this recording's track."""

        def track_in(path: Path) -> Track | None:
            entry = entries[path]  # Version 1 does not say whether it is the input that has changed, but the dates do.
            is_same = _age(job.source) >= _age(path) if entry.stamp else entry.content == content
            with contextlib.suppress(InputError):
                return track if is_same and len(track := read_rows(path)) else None
            return None

        wires = {path: list(self.plan.steps[node].wires.values()) for node, path in job.outputs.items()}
        if changed:
            newest = min(changed, key=_age)
            kinds = [self.plan.steps[wire.node].type.outputs[wire.port].kind for wire in wires[newest]]
            if Track not in kinds or track_in(newest) is None:
                raise kept(newest, "has been changed, and cannot be read as a track of the recording as it is now")
        results = [path for path in changed if self.plan.result in wires[path]]
        results += [
            path
            for path, entry in entries.items()
            if path not in wires and path.is_file() and entry.is_of(job.source, content)
            if entry.outputs[path] != file_digest(path)
        ]
        tracks = {path: track for path in results if self.wants_rows and (track := track_in(path))}
        chosen = min(tracks, key=_age, default=None)
        for path in dict.fromkeys([*changed, *tracks]):
            use = " and the table is made from it" if path == chosen else ""
            warn(f"{path}: may have been corrected, so it is kept{use}; --overwrite discards corrections")
        return None if chosen is None else tracks[chosen]

    def _rows(self, job: Job, result: Track | None, correction: Track | None, changed: list[Path]) -> list[Row]:
        """An unchanged output is read back, so that new labels need no new analysis."""
        for type_name in _WHOLE_TRACK_OUTPUTS:
            for node, path in job.outputs.items():
                step = self.plan.steps[node]
                is_result = step.type_name == type_name and self.plan.result in step.wires.values()
                if result is None and is_result and path not in changed:
                    with contextlib.suppress(InputError):
                        result = read_rows(path)
        if result is None:
            result = self._run(self.plan.without_outputs(), job)
        duration = None
        if self.plan.takes_audio:
            with contextlib.closing(AudioFile(job.source)) as audio:
                duration = audio.frames / audio.rate if audio.frames else None
        # A PitchTier, or a table from which rows were deleted, lacks unvoiced frames, and the statistics count those.
        if correction is not None:
            beyond = abs(result.time - result.time.clip(correction.time[0], correction.time[-1])) > result.hop / 2
            result = correction.at(result.time)
            result = replace(result, f0=result.f0 * ~beyond)
        return interval_rows(result, job.source, job.name, self.tier, duration=duration, part=self.plan.part)

    def _with_outputs(self, job: Job, due: list[str], folder: Path) -> Plan:
        """The plan with these outputs alone, writing into `folder`. A plot without a title is named after the input."""
        steps = {name: step for name, step in self.plan.steps.items() if name in due or not step.is_output}
        for name in due:
            steps[name] = with_params(steps[name], path=folder / job.outputs[name].name)
            if getattr(steps[name].params, "title", None) == "":
                steps[name] = with_params(steps[name], title=Path(job.name).with_name(job.source.name).as_posix())
        with writing(folder):
            folder.mkdir()
        return replace(self.plan, steps=steps)

    def _run(self, plan: Plan, job: Job) -> Track:
        """The result is kept only for the table, and is otherwise empty."""
        pieces = run_plan(plan, job.source, block_size=self.block_size)
        return Track.join([piece for piece in pieces if self.wants_rows and isinstance(piece, Track)])


def _age(path: Path) -> int:
    """A number that is larger for a file that was written earlier."""
    return -path.stat().st_mtime_ns

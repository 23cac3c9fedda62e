"""What can be scored: a graph, an estimator named by its node type, or track files that another tool wrote."""

import itertools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pitchgraph.api.graph import Graph
from pitchgraph.batch.plans import portable
from pitchgraph.batch.tree import absolute, walk
from pitchgraph.engine import registry
from pitchgraph.engine.document import GRAPH_SUFFIXES, open_graph
from pitchgraph.engine.loading import Attachment, load_plan
from pitchgraph.engine.plan import Plan, Wire
from pitchgraph.errors import GraphError, InputError, suggest
from pitchgraph.evaluation.corpora import Clip, nearest
from pitchgraph.evaluation.note_files import NOTE_FILE_PATTERN
from pitchgraph.files.suffixes import AUDIO_SUFFIXES, MIDI_SUFFIXES, NOTE_SUFFIXES, TRACK_SUFFIXES
from pitchgraph.files.tracks import read_track
from pitchgraph.streams import Samples, Track
from pitchgraph.streams.notes import Notes

MAX_VARIANTS = 1000
_CUTTER = Attachment("(notes)", "notes", {"mode": "note", "lookahead": 0.4})
"""Gives the notes that a MIDI file with `mode: note` would hold, under a name that no graph can use."""


@dataclass(frozen=True, eq=False)
class Tracker:
    name: str
    plan: Plan | None = None
    swept: Mapping[str, Any] = field(default_factory=dict)
    folder: Path = Path()
    files: Mapping[str, Sequence[Path]] = field(default_factory=dict)
    """Without a plan: track files by the stem of their recording, in lower case; a lone file has the stem ''."""

    @property
    def label(self) -> str:
        return " ".join([self.name, *(f"{key}={value}" for key, value in self.swept.items())])

    @property
    def gives_notes(self) -> bool:
        if self.plan:
            return self.plan.result_kind is Notes
        return all(NOTE_FILE_PATTERN.fullmatch(path.name) for paths in self.files.values() for path in paths)

    def run(self, samples: Samples, rate: int) -> Any:
        """The graph's track or notes."""
        assert self.plan is not None
        return Graph(self.plan).run(samples, rate)

    def file_for(self, clip: Clip) -> Path:
        """The one at the clip's place in the folder, or else the nearest of its name."""
        stem = clip.name.rpartition("/")[2]
        others = [path for path in self.files.get(stem.casefold(), self.files.get("", [])) if path != clip.reference]
        if (path := nearest(self.folder / clip.name, others)) is None:
            raise InputError(f"{self.name}: has no track file for {clip.name}; add {stem}.csv")
        return path

    def read(self, clip: Clip) -> Track:
        return read_track(self.file_for(clip))


def load_trackers(
    names: Sequence[str],
    settings: Mapping[str, Any],
    sweeps: Mapping[str, Sequence[Any]] | None = None,
    *,
    notes: bool = False,
) -> list[Tracker]:
    """A setting or a sweep applies to the trackers that have its parameter or node, and one of them must.

    With `notes`, a graph's track is cut into notes, and a folder's MIDI files are preferred to its tables.
    """
    sweeps = sweeps or {}
    trackers, offered = [], set[str]()
    names = list(dict.fromkeys(names))
    stems = [Path(name).stem if name.lower().endswith(GRAPH_SUFFIXES) else absolute(Path(name)).name for name in names]
    for name, stem in zip(names, stems, strict=True):
        label = stem if stems.count(stem) == 1 else name
        if not _is_graph(name):
            place = absolute(Path(name))
            trackers.append(Tracker(label, folder=place, files=_track_files(place, notes)))
            continue
        offered |= (own := _keys_of(name))
        fixed = {key: value for key, value in settings.items() if _head(key) in own}
        varied = {key: values for key, values in sweeps.items() if _head(key) in own}
        for values in itertools.product(*varied.values()):
            if len(trackers) >= MAX_VARIANTS:
                raise GraphError(f"--sweep: gives more than {MAX_VARIANTS:,} combinations; sweep fewer values")
            swept = dict(zip(varied, values, strict=True))
            trackers.append(Tracker(label, _plan(name, {**fixed, **swept}, notes), swept))
    for key in (*settings, *sweeps):
        if _head(key) not in offered:
            raise GraphError(f"setting {key}: no tracker here has it; {suggest(_head(key), offered)}")
    return trackers


def _head(key: str) -> str:
    """A parameter's name, or a node's with its dot."""
    return "".join(key.partition(".")[:2])


def _is_graph(name: str) -> bool:
    """False for track files. A bundled graph comes before a node type of the same name, and both before a file."""
    if name in registry.bundled_graphs() or name.lower().endswith(GRAPH_SUFFIXES) or registry.is_estimator(name):
        return True
    if not os.path.exists(name):  # noqa: PTH110 (Path.exists raises on an overlong name)
        known = [*registry.bundled_graphs(), *filter(registry.is_estimator, registry.type_names())]
        raise GraphError(f"'{name}' is not a graph, an estimator, a track file or a folder; {suggest(name, {*known})}")
    if name.lower().endswith(AUDIO_SUFFIXES):
        raise GraphError(f"{name}: is a recording, not a tracker; give it after --on")
    return False


def _keys_of(name: str) -> set[str]:
    graph = open_graph(name)
    return {*graph.section("params"), *(f"{node}." for node in graph.section("nodes") if graph.path)}


def _plan(name: str, settings: Mapping[str, Any], notes: bool) -> Plan:
    plan = load_plan(name, settings).without_outputs()
    if not plan.takes_audio or plan.result_kind not in (Track, Notes):
        problem = f"graph {plan.name} does not turn audio into a track or notes"
        raise GraphError(f"{problem}, so it cannot be scored; choose another")
    if notes and plan.result_kind is Track:
        plan = replace(load_plan(name, settings, [_CUTTER]).without_outputs(), result=Wire(_CUTTER.name, "notes"))
    return portable(plan)


def _track_files(place: Path, notes: bool) -> dict[str, list[Path]]:
    """NAME.csv, and what other tools and batches make of it: NAME.f0.csv, NAME.wav.csv, NAME.notes.txt."""
    if not place.is_dir():
        return {"": [place]}
    suffixes = NOTE_SUFFIXES if notes else (*TRACK_SUFFIXES, *MIDI_SUFFIXES)

    def rank(path: Path) -> tuple[bool, int]:
        return bool(NOTE_FILE_PATTERN.fullmatch(path.name)) != notes, suffixes.index(path.suffix.lower())

    found: dict[str, dict[Path, Path]] = {}
    for path in sorted((path for path in walk(place) if path.suffix.lower() in suffixes), key=rank):
        inner = Path(path.stem.casefold())
        stem = inner.stem if inner.suffix in (".f0", ".notes", *AUDIO_SUFFIXES) else inner.name
        found.setdefault(stem, {}).setdefault(path.parent, path)
    if not found:
        content = "files of notes" if notes else "track files"
        raise GraphError(
            f"{place}: holds no {content}, so it is not a tracker; if it is the corpus, give it after --on"
        )
    return {stem: list(paths.values()) for stem, paths in found.items()}

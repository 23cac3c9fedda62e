"""The record of what a batch has finished: one line of JSON for each input, appended as it ends."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

from pitchgraph import __version__
from pitchgraph.batch.plans import file_digest
from pitchgraph.files.atomic import writing

NAME = "pitchgraph-batch.log"
VERSION = 1


def stamp(graph: str, input_digest: str, outputs: Iterable[Path]) -> str:
    """Changes with the graph, the input or any output, so a recorded one proves that these still go together."""
    return hashlib.sha256(" ".join([graph, input_digest, *map(file_digest, outputs)]).encode()).hexdigest()


class Ledger:
    def __init__(self, out_dir: Path) -> None:
        self._path = out_dir / NAME
        self.stamps: dict[str, str] = {}
        """The newest for each name."""
        with writing(self._path), self._path.open("a+b") as file:
            file.seek(0)
            line = b"\n"
            for line in file:
                self._read(line)
            if not line.endswith(b"\n"):
                file.write(b"\n")

    def _read(self, line: bytes) -> None:
        """A line that a crash cut short, or that a later version wrote, only costs running its file again."""
        try:
            entry = json.loads(line)
            if entry["version"] == VERSION:
                self.stamps[entry["name"]] = entry["stamp"]
        except (ValueError, KeyError, TypeError, RecursionError):
            pass

    def record(self, name: str, source: Path, graph_file: str, stamp: str) -> None:
        entry = {"name": name, "input": str(source), "graph": graph_file, "pitchgraph": __version__, "stamp": stamp}
        with writing(self._path), self._path.open("a", encoding="ascii") as file:
            file.write(json.dumps({"version": VERSION, **entry}) + "\n")

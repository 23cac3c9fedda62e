"""The base of the outputs that write a file."""

import os
import stat
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from pitchgraph.atomic import PendingFile, writing
from pitchgraph.dsp.notes.take import judged
from pitchgraph.engine.buffer import Reader
from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.errors import OutputError, is_closed_pipe
from pitchgraph.streams import Table, Track
from pitchgraph.streams.notes import Notes, NotesDescription


class FileParameters(Parameters):
    path: Path = setting(..., "The file to write, relative to the working folder; `-` is standard output.")


Params = TypeVar("Params", bound=FileParameters)


class FileOutput(Node[Params]):
    """A subclass writes to `self.target` in `begin`, `write` and `finish`; the file appears only when whole.

    `flush` finishes it and `close` renames it, so a run's files are all complete before any replaces an old one.
    """

    _unfinished = False
    _holds_notes = _completing = False
    _whole = False
    target: PendingFile

    def begin(self) -> None:
        """Write what comes before the data."""

    def write(self) -> None:
        """Write what the inputs now hold."""
        raise NotImplementedError

    def finish(self) -> None:
        """Write what comes after the data. After a failure in a live run, the inputs are not closed."""

    def take_notes(self, notes: Reader[Notes]) -> Notes:
        """The new frames. Those that are to be judged against their whole take come all together, at its end."""
        if NotesDescription.of(notes.info).floor_db is None:
            return notes.take()
        self._holds_notes = True
        return judged(notes.take(), notes.info) if self._completing else Notes.empty()

    def start(self) -> None:
        self.target = PendingFile(self.params.path)
        self._guarded(self.begin)
        self._unfinished = True

    def process(self) -> Outputs:
        unfinished, self._unfinished = self._unfinished, False  # A file whose own write failed is never kept.
        self._guarded(self.write)
        self._unfinished = unfinished
        return {}

    def flush(self) -> Outputs:
        self.process()
        self._complete()
        return {}

    def close(self, keep: bool) -> None:
        if not hasattr(self, "target"):
            return
        try:
            if keep and self._unfinished:
                self._complete()
            if keep and self._whole:
                self.target.commit()
        finally:
            self.target.discard()

    def _complete(self) -> None:
        self._unfinished, self._completing = False, True
        if self._holds_notes:
            self._guarded(self.write)
        self._guarded(self.finish)
        self._guarded(self.target.file.flush)
        self._whole = True

    def _is_pipe(self) -> bool:
        return not stat.S_ISREG(os.fstat(self.target.file.fileno()).st_mode)

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            with writing(self.params.path):
                action()
        except (BrokenPipeError, OutputError) as error:
            if not is_closed_pipe(error) and (not self._is_pipe() or not is_closed_pipe(error.__cause__)):
                raise
            self.abandoned = True  # The run's other outputs are still wanted.
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self.target.file.fileno())


class TableOutput(FileOutput[Params]):
    """Writes a track, or any other stream that has columns."""

    inputs = {
        "pitch": Port(Track, "The track to write.", optional=True),
        "table": Port(Table, "A slope, a contour or any other stream with columns.", optional=True),
    }
    one_of = ("pitch", "table")

    def prepare(self, inputs: Inputs) -> Infos:
        (self.rows,) = inputs.values()
        return {}

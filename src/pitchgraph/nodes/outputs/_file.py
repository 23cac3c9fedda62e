"""The base of the outputs that write a file."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from numpy.typing import NDArray

from pitchgraph.engine.node import Infos, Inputs, Node, Outputs, Port
from pitchgraph.engine.parameters import Parameters, setting
from pitchgraph.files.atomic import PendingFile, writing
from pitchgraph.streams import StreamInfo, Table, Track


class FileParameters(Parameters):
    path: Path = setting(..., "The file to write, relative to the working folder; `-` is standard output.")


Params = TypeVar("Params", bound=FileParameters)


class FileOutput(Node[Params]):
    """A subclass writes to `self.target` in `begin`, `write` and `finish`; the file appears only when whole.

    `flush` finishes it and `close` renames it, so a run's files are all complete before any replaces an old one.
    """

    _unfinished = False
    _whole = False
    target: PendingFile

    def begin(self) -> None:
        """Write what comes before the data."""

    def write(self) -> None:
        """Write what the inputs now hold."""
        raise NotImplementedError

    def finish(self) -> None:
        """Write what comes after the data. After a failure in a live run, the inputs are not closed."""

    def start(self) -> None:
        self.target = PendingFile(self.params.path)
        self._guarded(self.begin)
        self._unfinished = True

    def process(self) -> Outputs:
        unfinished, self._unfinished = self._unfinished, False  # a file whose own write failed is never kept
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
        self._unfinished = False
        self._guarded(self.finish)
        self._guarded(self.target.file.flush)
        self._whole = True

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            with writing(self.params.path):
                action()
        except BrokenPipeError:
            self.abandoned = True  # the run's other outputs are still wanted
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self.target.file.fileno())


class TableOutput(FileOutput[Params]):
    """Writes a track, or any other stream that has columns."""

    inputs = {
        "pitch": Port(Track, optional=True),
        "table": Port(Table, "A slope, a contour or any other stream with columns.", optional=True),
    }
    one_of = ("pitch", "table")

    def prepare(self, inputs: Inputs) -> Infos:
        (self.rows,) = inputs.values()
        return {}


def time_format(info: StreamInfo) -> str:
    """Just enough decimals to state every frame's time exactly, or else nine."""
    return f"%.{next((n for n in range(3, 9) if (info.step * 10**n).denominator == 1), 9)}f"


def formatted_rows(template: str, *columns: NDArray[Any]) -> bytes:
    return "".join([template % row for row in zip(*[column.tolist() for column in columns], strict=True)]).encode()


def number_format(column: str, info: StreamInfo) -> str:
    return time_format(info) if column == "time" else {"frequency": "%.5f", "confidence": "%.4f"}.get(column, "%.10g")

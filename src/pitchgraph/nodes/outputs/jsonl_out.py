from typing import Any

import numpy as np
from numpy.typing import NDArray

from pitchgraph.files.tracks import VERSION
from pitchgraph.nodes.outputs._file import FileParameters, TableOutput, formatted_rows, number_format
from pitchgraph.streams import Table, Track


class JsonlOut(TableOutput[FileParameters]):
    """JSON Lines: one object a frame, each of which states the format's version."""

    extensions = (".jsonl", ".ndjson")

    def begin(self) -> None:
        formats = {name: number_format(name, self.rows.info) for name in _columns(self.rows.take(0))}
        members = [f'"{name}":{"%s" if name == "voiced" else form}' for name, form in formats.items()]
        self._template = f'{{{",".join(members)},"version":{VERSION}}}\n'

    def write(self) -> None:
        self.target.write(formatted_rows(self._template, *_columns(self.rows.take()).values()))


def _columns(rows: Table) -> dict[str, NDArray[Any]]:
    if isinstance(rows, Track):
        return {**rows.columns(), "voiced": np.where(rows.voiced, "true", "false"), "guess": rows.guess}
    return rows.columns()

"""`transcribe`: the notes of a recording as a table."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from pitchgraph.api.cache import cached_plan
from pitchgraph.api.graph import FileName, Graph, _plain
from pitchgraph.dsp.notes.collecting import whole_notes
from pitchgraph.errors import GraphError
from pitchgraph.streams.notes import Notes, NoteTable


def transcribe(
    source: FileName | ArrayLike,
    rate: float | None = None,
    *,
    graph: FileName | Mapping[str, Any] = "transcribe",
    **settings: Any,
) -> NoteTable:
    """Find the notes of a voice, or of an instrument that plays one note at a time.

    Parameters
    ----------
    source
        An audio file, or an array shaped (samples,) or (samples, channels).
    rate
        The sample rate of an array, in Hz. A file states its own.
    graph
        Anything that `load` takes, if its result is notes.
    **settings
        Values for the graph's `params`, such as `tuning="auto"`, `key="Bb"`, or `grid="1/16"` with `tempo="auto"`.

    Returns
    -------
    NoteTable
        A row for each note, in order of time.

    Raises
    ------
    InputError
        If the audio cannot be read.
    GraphError
        If the graph or a setting is wrong.

    Examples
    --------
    >>> time = np.arange(8000) / 16000
    >>> plucks = [np.exp(-6 * time) * (time * hz % 1 - 0.5) for hz in (220, 220, 330)]
    >>> transcribe(np.concatenate(plucks), 16000).name.tolist()
    ['A3', 'A3', 'E4']
    """
    plan = cached_plan(graph, _plain(settings))
    if plan.result_kind is not Notes:
        raise GraphError(f"the result of graph {plan.name} is not notes; add a notes node to it, or use track(...)")
    return whole_notes(Graph(plan).run(source, rate))

"""The Python interface: `load` and `track`."""

import math
import numbers
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pitchgraph.api.cache import cached_plan
from pitchgraph.api.compiling import warm_up
from pitchgraph.api.running import NOMINAL_RATE, check_outputs, run_plan
from pitchgraph.api.stream import Stream, as_samples, joined
from pitchgraph.atomic import replacing
from pitchgraph.engine.document import Text, open_graph
from pitchgraph.engine.loading import as_overrides, load_plan
from pitchgraph.engine.plan import Plan
from pitchgraph.engine.scheduler import Scheduler
from pitchgraph.engine.watcher import Outline
from pitchgraph.errors import GraphError, PitchgraphError
from pitchgraph.streams import Track

if TYPE_CHECKING:
    from pitchgraph.api.inspection import Page

FileName = str | os.PathLike[str]


class _Origin(NamedTuple):
    """What a graph was loaded from, which is what `save` writes."""

    text: Text
    settings: Mapping[str, Any]
    working_folder: Path


class Graph:
    """A checked graph, which can be run or opened any number of times.

    `load` makes one. In a notebook it shows as a diagram of its nodes.

    Examples
    --------
    >>> graph = pitchgraph.load("yin", hop=0.1)
    >>> [len(graph.run(np.zeros(16000 * seconds), 16000)) for seconds in (1, 2)]
    [11, 21]
    """

    def __init__(self, plan: Plan, origin: _Origin | None = None) -> None:
        self._plan, self._origin = plan, origin

    def open(self, rate: float) -> Stream:
        """Start a stream that takes audio block by block.

        Parameters
        ----------
        rate
            The audio's sample rate in Hz, a whole number.

        Returns
        -------
        Stream
            Its kernels are compiled and loaded, so the first block is as quick as any other.

        Examples
        --------
        >>> pitchgraph.load("yin").open(48000).latency < 0.1
        True
        """
        scheduler = self._scheduler(rate)
        warm_up(self._plan, scheduler.rate)
        return Stream(scheduler)

    def run(self, source: FileName | ArrayLike | None = None, rate: float | None = None) -> Any:
        """Run the graph on a whole input, and write the files of its own outputs.

        Parameters
        ----------
        source
            A file, or an array shaped (samples,), (samples, channels) or (1, samples). Leave it out for a graph that
            has its own sources.
        rate
            The sample rate of an array, in Hz. A file states its own.

        Returns
        -------
        The graph's result, which is a `Track` for a tracking graph. Audio has its array in `samples`.

        Examples
        --------
        >>> tone = np.sin(2 * np.pi * 220 * np.arange(16000) / 16000)
        >>> round(float(pitchgraph.load("yin").run(tone, 16000).f0[50]))
        220
        """
        if source is None or isinstance(source, str | os.PathLike):
            if rate is not None:
                raise GraphError("rate is for arrays, since a file states its own; leave it out")
            return joined(list(run_plan(self._plan, None if source is None else Path(source))))
        if hasattr(source, "read"):
            raise GraphError("an open file cannot be read here; give its path, or its samples with their rate")
        if rate is None:
            raise GraphError("an array needs its sample rate; call track(samples, rate)")
        scheduler, samples = self._scheduler(rate), as_samples(source)
        if samples.ndim == 2 and len(samples) == 1:  # A whole recording is never one sample long.
            samples = samples[0]
        with Stream(scheduler) as stream:
            return joined([stream.push(samples), stream.flush()])

    def inspect(self, source: FileName | ArrayLike | None = None, rate: float | None = None) -> "Page":
        """Run the graph and return the page that `-o run.html` writes. This needs the `plot` extra.

        The graph's own outputs are left out.

        Parameters
        ----------
        source, rate
            The input, as for `run`.

        Returns
        -------
        Page
            A notebook shows it, and its `save(path)` writes it as one HTML file.

        Examples
        --------
        >>> pitchgraph.load("yin").inspect("voice.wav").save("run.html")
        """
        from pitchgraph.api.inspection import inspected

        return inspected(self._plan, lambda plan: Graph(plan).run(source, rate))

    def save(self, path: FileName) -> None:
        """Write the graph as a YAML file, with the settings that it was loaded with.

        It keeps its `params`. The names of the files that it reads are adjusted, so that they are found from there.

        Parameters
        ----------
        path
            The file to write. It is replaced only once the new one is complete.

        Examples
        --------
        >>> pitchgraph.load("yin", fmin=80).save("mine.yaml")
        """
        from pitchgraph.engine.saving import as_yaml

        if self._origin is None:
            raise GraphError("only a graph from pitchgraph.load can be saved")
        text, settings, working_folder = self._origin
        content = as_yaml(text, as_overrides(settings), self._plan, Path(path).absolute().parent, working_folder)
        with replacing(Path(path)) as file:
            file.write(content.encode())

    def to_networkx(self) -> Any:
        """Give the graph as it runs, with composites and nested graphs expanded, to networkx.

        Returns
        -------
        networkx.MultiDiGraph
            Its nodes have the graph's names, such as `fine`, or `fine/warp1` inside a composite, and the attributes
            `type` and `params`. Each wire is an edge with the attributes `output` and `input`, which name its ports,
            and `kind`. The attribute `result` of the whole is the pair of the result's node and port, or None.

        Examples
        --------
        >>> list(pitchgraph.load("default").to_networkx().predecessors("fine"))
        ['audio', 'coarse']
        """
        return self._plan.to_networkx()

    def __repr__(self) -> str:
        result = self._plan.result_kind.kind if self._plan.result_kind else "none"
        return f"<Graph {self._plan.name!r}: {len(self._plan.steps)} nodes, result: {result}>"

    def _repr_svg_(self) -> str:
        from pitchgraph.engine.diagram import diagram

        try:
            return diagram(Scheduler(self._plan, NOMINAL_RATE).outline(self._plan))
        except PitchgraphError:  # The graph may need another rate, or an extra. It is then drawn without latencies.
            return diagram(Outline(self._plan, "", {}, {}))

    def _scheduler(self, rate: float) -> Scheduler:
        if not isinstance(rate, numbers.Real) or not math.isfinite(rate) or rate != int(rate):
            raise GraphError(f"rate is {rate!r:.40}; give the samples a second as a whole number")
        if not self._plan.takes_audio:
            raise GraphError(f"graph {self._plan.name} takes no audio; run it on its own kind of input, or on none")
        check_outputs(self._plan, [])
        return Scheduler(self._plan, int(rate), "audio")


def load(graph: FileName | Mapping[str, Any] = "default", /, **settings: Any) -> Graph:
    """Load a graph and check it.

    Parameters
    ----------
    graph
        A bundled graph's name, a YAML file, a mapping with the content of such a file, or the name of an estimator
        node such as "praat". Files that a mapping names are relative to the working folder.
    **settings
        Values for the graph's `params`. A parameter of one node is given as `**{"fine.iterations": 2}`.

    Returns
    -------
    Graph

    Raises
    ------
    GraphError
        If the graph or a setting is wrong. The message says where, and what to do.

    Examples
    --------
    >>> nodes = {"audio": {"type": "audio_in"}, "pitch": {"type": "yin", "audio": "audio", "fmin": 80}}
    >>> pitchgraph.load({"version": 1, "nodes": nodes, "result": "pitch"})
    <Graph 'graph': 2 nodes, result: track>
    """
    text, plain = open_graph(graph), _plain(settings)
    return Graph(load_plan(text, plain), _Origin(text, plain, Path(os.path.realpath(os.curdir))))


def track(
    source: FileName | ArrayLike,
    rate: float | None = None,
    *,
    graph: FileName | Mapping[str, Any] = "default",
    **settings: Any,
) -> Track:
    """Estimate the F0 of a recording.

    The graph is loaded once, and again only if its file changes, so calling this for many short clips is cheap.

    Parameters
    ----------
    source
        An audio file, or an array shaped (samples,), (samples, channels) or (1, samples). Channels are mixed, and
        integers are scaled by their bit depth.
    rate
        The sample rate of an array, in Hz. A file states its own.
    graph
        Anything that `load` takes, if its result is a track.
    **settings
        Values for the graph's `params`. Every bundled tracking graph takes `fmin` and `fmax` in Hz and `hop` in
        seconds.

    Returns
    -------
    Track
        Frame `i` describes the instant `i * hop`.

    Raises
    ------
    InputError
        If the audio cannot be read.
    GraphError
        If the graph or a setting is wrong.

    Examples
    --------
    >>> tone = np.sin(2 * np.pi * 220 * np.arange(16000) / 16000)
    >>> round(float(pitchgraph.track(tone, 16000, graph="yin", fmax=500).f0[50]))
    220
    """
    plan = cached_plan(graph, _plain(settings))
    if plan.result_kind is not Track:
        raise GraphError(f"the result of graph {plan.name} is not a track; use pitchgraph.load(graph).run(...)")
    result: Track = Graph(plan).run(source, rate)
    return result


def _plain(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value.item() if isinstance(value, np.generic) else value for key, value in settings.items()}

"""The protocol between the scheduler and a node."""

from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar, get_args

from pitchgraph.engine.buffer import Reader
from pitchgraph.engine.parameters import Parameters
from pitchgraph.files.yaml import Section
from pitchgraph.streams import Chunk, StreamInfo

Params = TypeVar("Params", bound=Parameters)
Inputs = Mapping[str, Reader[Any]]
Infos = Mapping[str, StreamInfo]
Outputs = Mapping[str, Chunk]


@dataclass(frozen=True)
class Port:
    """An input or output of a node: the kind of stream, a sentence for the reference, and whether it may be left out.

    An optional input need not be connected. An optional output may be left out by `prepare`, and the nodes that
    cannot do without it then do not run.

    Examples
    --------
    >>> inputs = {"pitch": Port(Track, "The track to change."), "audio": Port(Audio, "For the level.", optional=True)}
    """

    kind: type[Chunk]
    help: str = ""
    optional: bool = False


class Node(Generic[Params]):
    """One step of a graph. A subclass names its parameters in brackets, as in `Node[GainParameters]`.

    A node serves one stream, with the calls `prepare`, `process` any number of times, and `flush`.

    Examples
    --------
    >>> class Invert(Node[Parameters]):
    ...     inputs = {"audio": Port(Audio, "Any sound.")}
    ...     outputs = {"audio": Port(Audio, "The sound with its polarity reversed.")}
    ...
    ...     def prepare(self, inputs):
    ...         self.audio = inputs["audio"]
    ...         return {"audio": self.audio.info}
    ...
    ...     def process(self):
    ...         return {"audio": Audio(-self.audio.take().samples)}
    """

    parameters: ClassVar[type[Parameters]] = Parameters
    inputs: ClassVar[Mapping[str, Port]] = {}
    """The input ports by name."""
    outputs: ClassVar[Mapping[str, Port]] = {}
    """The output ports by name. The first is the one that the node's bare name refers to."""
    one_of: ClassVar[tuple[str, ...]] = ()
    """Optional inputs of which exactly one must be connected."""
    extensions: ClassVar[tuple[str, ...]] = ()
    """For an output with a `path` parameter: the file name endings, in lower case, for which `-o` chooses it."""
    joins_clocks: ClassVar[bool] = False
    """Whether inputs in warped and in plain time may meet here."""
    refines: ClassVar[bool] = False
    """Whether its track is a more exact version of the one that it reads. The page of a run then plots the change."""

    lookahead: float | Mapping[str, float] = 0.0
    """Seconds of input past an instant that are needed to emit it, for all inputs or by port; set it in `prepare`.

    It is `math.inf` for a node that needs the whole input.
    """

    waits_for = ""
    """The settings that make the look-ahead infinite, such as `key=auto`, for the message that refuses a live run."""

    abandoned = False
    """Set by an output whose reader has left, as `head` does. The run stops once all its outputs are abandoned."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for base in vars(cls).get("__orig_bases__", ()):
            for argument in get_args(base):
                if isinstance(argument, type) and issubclass(argument, Parameters):
                    cls.parameters = argument

    def __init__(self, params: Params, name: str, wanted: frozenset[str]) -> None:
        self.params = params
        self.name = name
        self.wanted = wanted
        """The outputs that something reads. The others may be left out."""

    def prepare(self, inputs: Inputs) -> Infos:
        """Keep the readers, set up state and describe each output. `check` calls this too, so open nothing here."""
        raise NotImplementedError

    def process(self) -> Outputs:
        """Do all that the inputs now allow, and release what will not be read again."""
        raise NotImplementedError

    def flush(self) -> Outputs:
        """Emit the rest. Every reader is closed by now, which is all that most nodes need to know."""
        return self.process()

    def changed(self, parameter: str) -> None:
        """Learn that a changeable parameter has a new value, which `self.params` already holds.

        This is called between two blocks. A node that reads `self.params` in every `process` need not define it.
        Raising `GraphError` refuses the value; the old one is then put back, and this is called again.
        """

    def output_duration(self, port: str, inputs: Inputs) -> Fraction:
        """The exact length of an output, asked after `flush`."""
        return next(iter(inputs.values())).duration

    def start(self) -> None:
        """Open files, ports and sockets."""

    def close(self, keep: bool) -> None:
        """Let go of what `start` opened; called however the run ends, even if `start` failed or `flush` never came.

        With `keep`, a file is completed with what it has been given and put in place; without, it is discarded.
        """


class Source(Node[Params]):
    """A node without inputs. All sources of a graph keep one pace and end together; a shorter one pads with silence.

    One with a `path` parameter that is left unset reads the run's INPUT, and is an input port when its graph is a node.
    """

    def reach(self, until: Fraction) -> Fraction:
        """The lesser of `until` and the source's own length."""
        raise NotImplementedError

    def produce(self, until: Fraction) -> Outputs:
        """Emit what has not been emitted of a stream that lasts `until` seconds."""
        raise NotImplementedError

    def flush(self) -> Outputs:
        return {}


class SearchedRange(NamedTuple):
    """The F0 in Hz that an estimator searches in the sound of an inlet, and that it could reach with other settings."""

    inlet: str
    fmin: float
    fmax: float
    reach: tuple[float, float]


searched_ranges: ContextVar[list[SearchedRange]] = ContextVar("searched_ranges")
"""What the nodes declare while a scheduler prepares them."""


class Inlet(Source[Params]):
    """A source that, without a path, emits the blocks that are pushed into the stream."""

    def connect(self, rate: int, label: str) -> None:
        """Learn the sample rate and the name of the input; called before `prepare`."""
        raise NotImplementedError

    def watch(self, ranges: list[SearchedRange]) -> None:
        """Learn what the graph's estimators search in this audio; called once every node is prepared."""

    def feed(self, block: Any) -> Outputs:
        raise NotImplementedError


MAIN = ""


@dataclass(frozen=True)
class Expansion:
    """Nodes written as in a graph file, in which the composite's connected input ports stand as node names.

    They are named `COMPOSITE/NODE`, except that the one under the key `MAIN` takes the composite's own name.
    """

    nodes: Mapping[str, Mapping[str, Any]]
    outputs: Mapping[str, str]


class Composite(Node[Params]):
    """A node that is replaced by other nodes when the graph is loaded."""

    @classmethod
    def expand(cls, params: Params, connected: frozenset[str]) -> Expansion | None:
        """None means that, as it is set and connected, it needs no other nodes and runs as a plain one."""
        raise NotImplementedError

    @classmethod
    def fit_range(cls, params: Params, ranges: list[tuple[float, float]]) -> Mapping[str, float]:
        """Settings as `NODE.PARAMETER` for the expansion, given `fmin` and `fmax` of each estimator in it, in order.

        A node that was written as a parameter shows its range only once it is built, with its defaults and its nesting.
        """
        return {}

    @staticmethod
    def wired(node: Mapping[str, Any], **wires: Any) -> Mapping[str, Any]:
        """A node that the user wrote as a parameter, with its inputs connected and its lines kept for messages."""
        copy = Section.of(node, node.place) if isinstance(node, Section) else dict(node)
        copy.update(wires)
        return copy

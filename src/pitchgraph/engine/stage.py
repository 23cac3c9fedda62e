"""One node at work: every call to it goes through here, so that a failure or a bad output is blamed on it."""

import contextlib
import math
import traceback
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeVar

from pitchgraph.engine.buffer import Buffer
from pitchgraph.engine.details import from_details, with_details
from pitchgraph.engine.node import Infos, Inputs, Outputs
from pitchgraph.engine.plan import Step
from pitchgraph.errors import GraphError, PitchgraphError, interruption_behind
from pitchgraph.streams import Audio, Chunk, StreamInfo, Track, frame_count, sample_count

Value = TypeVar("Value")


class Stage:
    """A node with the buffers at its ports."""

    def __init__(self, step: Step, inputs: Inputs, wanted: frozenset[str]) -> None:
        self.step = step
        self.inputs = inputs
        self.node = self.call(step.type, step.params, step.name, wanted)
        self.outputs: Mapping[str, Buffer[Any]] = {}
        self.lookahead = 0.0
        """The node's own, in seconds of input."""
        self.latency = 0.0
        """The most seconds from an instant of the input to this node's output for it."""
        self._items_seen = 0

    def prepare(self, input_latencies: Mapping[str, float]) -> None:
        node, ports = self.node, self.step.type.outputs
        for reader in self.inputs.values() if self.step.is_added else ():
            reader.info = with_details(reader.info)
        try:
            clocks = sorted({reader.info.clock for reader in self.inputs.values()})
            if len(clocks) > 1 and not node.joins_clocks:
                raise GraphError(f"only some of its inputs are in the warped time of '{clocks[-1]}'; unwarp them first")
            infos: Infos = self.call(node.prepare, self.inputs)
        except GraphError as error:
            raise self.step.place.error(f"node '{self.step.name}': {error}") from error
        owed = {port for port in node.wanted if not ports[port].optional}
        if not isinstance(infos, Mapping) or not owed <= infos.keys() <= ports.keys():
            raise self._fault(f"must return from `prepare` a StreamInfo for each of its outputs, {list(ports)}")
        self.outputs = {port: self._buffer(ports[port].kind, info) for port, info in infos.items()}
        declared = node.lookahead if isinstance(node.lookahead, Mapping) else dict.fromkeys(self.inputs, node.lookahead)
        ahead = {port: declared.get(port, 0.0) * reader.info.stretch for port, reader in self.inputs.items()}
        self.lookahead = max(ahead.values(), default=0.0)
        self.latency = max((input_latencies[port] + ahead[port] for port in self.inputs), default=0.0)

    def _buffer(self, kind: type[Chunk], info: StreamInfo) -> Buffer[Any]:
        """An output's info is often made from that of an input, whose description may be of another kind."""
        if self.step.is_added:
            info = from_details(info, kind, [reader.info for reader in self.inputs.values()])
        return Buffer(kind, info if type(info.description) is kind.described_by else replace(info, description=None))

    def process(self) -> None:
        """Run the node if anything has reached it since it last ran."""
        arrived = sum([reader.end for reader in self.inputs.values()])
        if arrived > self._items_seen:
            self._items_seen = arrived
            self.emit(self.call(self.node.process))

    def flush(self, source_duration: Fraction) -> None:
        """Take the rest of the node's output, and close its streams."""
        self.emit(self.call(self.node.flush))
        for port, buffer in self.outputs.items():
            if not self.inputs:
                buffer.duration = source_duration
                continue
            buffer.duration = self.call(self.node.output_duration, port, self.inputs)
            if port in self.node.wanted:
                self._check_total(port, buffer, buffer.duration)

    def call(self, method: Callable[..., Value], *arguments: Any) -> Value:
        try:
            return method(*arguments)
        except (PitchgraphError, BrokenPipeError, MemoryError):
            raise
        except Exception as error:
            if interruption := interruption_behind(error):
                raise interruption from None
            raise self._fault(f"failed with {type(error).__name__}: {error}{self._line_of(error)}") from error

    def emit(self, chunks: Outputs) -> None:
        if type(chunks) is not dict and not isinstance(chunks, Mapping):
            raise self._fault(f"returned {type(chunks).__name__}, not a mapping from its output ports to their data")
        for port, chunk in chunks.items():
            if (buffer := self.outputs.get(port)) is None:
                raise self._fault(f"emitted to '{port}', which its `prepare` did not describe")
            if not isinstance(chunk, buffer.kind):
                raise self._fault(f"emitted {type(chunk).__name__} at '{port}', which takes {buffer.kind.__name__}")
            self._check_values(port, chunk, buffer)
            buffer.write(chunk)

    def _check_values(self, port: str, chunk: Chunk, buffer: Buffer[Any]) -> None:
        """This runs on every block of a live stream. `argmax` finds a NaN in a fifth of the time of `isnan`."""
        count = None
        for field, array in vars(chunk).items():
            try:
                length, highest = len(array), array.item(array.argmax()) if array.size else 0.0
            except (TypeError, AttributeError):
                raise self._fault(f"emitted {port}.{field} as {type(array).__name__}, not as an array") from None
            if count is not None and length != count:
                raise self._fault(f"emitted {length} values of {port}.{field} for {count} frames")
            count = length
            if highest != highest or (highest == math.inf and isinstance(chunk, Track | Audio)):
                time = (buffer.end + array.argmax() // (array.size // length)) * buffer.info.hop
                raise self._fault(f"emitted {'infinity' if highest > 0 else 'NaN'} in {port}.{field} at {time:.3f} s")

    def _check_total(self, port: str, buffer: Buffer[Any], duration: Fraction) -> None:
        if buffer.kind is Track:
            expected, items = frame_count(duration, buffer.info.step), "frames"
        elif buffer.kind is Audio:
            expected, items = sample_count(duration, buffer.info.rate), "samples"
        else:
            return
        if buffer.end != expected:
            raise self._fault(f"emitted {buffer.end} {items} at '{port}', but {float(duration):g} s have {expected}")

    def _fault(self, what: str) -> PitchgraphError:
        remedy = "correct the node's code" if self.step.is_added else "please report it"
        return PitchgraphError(f"node '{self.step.name}' ({self.step.type_name}) {what}; {remedy}")

    def _line_of(self, error: Exception) -> str:
        """The last line that ran outside libraries, which is where the author of a node has to look."""
        frames = traceback.extract_tb(error.__traceback__)[1:]
        package = str(Path(__file__).parents[1])
        own = [f for f in frames if "site-packages" not in f.filename and not f.filename.startswith(package)] or frames
        return f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""


class StartedStages:
    """Starts nodes, and closes all that were started however the run ends."""

    def __init__(self) -> None:
        self._stages: list[Stage] = []

    def start(self, stages: Iterable[Stage]) -> None:
        for stage in stages:
            self._stages.append(stage)
            stage.call(stage.node.start)

    def close(self, keep: bool) -> None:
        """Close them in the order of their start, even if some fail to close."""
        with contextlib.ExitStack() as closing:
            while self._stages:
                stage = self._stages.pop()
                closing.callback(stage.call, stage.node.close, keep)


def stop_if_abandoned(outputs: list[Stage]) -> None:
    if outputs and all(stage.node.abandoned for stage in outputs):
        raise BrokenPipeError("nothing reads the output any more")

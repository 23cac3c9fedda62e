"""The two live runs: from a sound device, and from a file at its own pace."""

import contextlib
import gc
import math
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from pitchgraph.api.compiling import warm_up
from pitchgraph.api.running import BLOCK_SIZE, NOMINAL_RATE, check_outputs, check_paths
from pitchgraph.atomic import STANDARD_STREAM
from pitchgraph.engine.part import WHOLE
from pitchgraph.engine.plan import Plan
from pitchgraph.engine.scheduler import Scheduler
from pitchgraph.errors import GraphError, InputError, PitchgraphError
from pitchgraph.files.audio import AudioFile
from pitchgraph.live.capture import LONGEST_WAIT
from pitchgraph.live.controls import Controls
from pitchgraph.live.device import Recorder, find_device
from pitchgraph.live.resuming import ResumingRun
from pitchgraph.live.take import recording
from pitchgraph.streams import Chunk, Samples

_BLOCK_SECONDS = 128 / 48000  # A sound card's usual low-latency block.
_SWITCH_INTERVAL_SECONDS = 0.0005  # The longest that a device's callback waits for the interpreter.
_NO_CONTROLS = Controls()


@dataclass
class Status:
    """How a live run stands. The run fills it in; `stopping` asks it to end as if its input had."""

    source: str = ""
    """Set once everything is open."""
    seconds: float = 0.0
    latency: float = 0.0
    """From the recording of a frame's audio to its output, for the last block."""
    overruns: int = 0
    lost: float = 0.0
    unfilled: float = 0.0
    stopping: bool = False


Watcher = Callable[[Chunk, Samples | None], None]
"""Is shown the result and the audio of each block."""


def listen(
    plan: Plan,
    device: str,
    block_size: int | None,
    status: Status,
    watch: Watcher,
    controls: Controls = _NO_CONTROLS,
    record: Path | None = None,
) -> None:
    """Run on a device until `status.stopping`. Files are kept however the run ends, once they hold anything."""
    if not plan.takes_audio:
        raise GraphError(f"graph {plan.name} takes no audio, so it cannot listen; choose another, or use --realtime")
    check_outputs(plan, [], record)
    try:
        found = find_device(device)
    except PitchgraphError:
        _latency(Scheduler(plan, NOMINAL_RATE))  # a wrong graph is reported first, since no device would mend it
        raise
    checked = Scheduler(plan, found.rate)
    latency = _latency(checked)
    warm_up(plan, found.rate)
    with (
        contextlib.closing(Recorder(found, plan.highest_channel, block_size)) as recorder,
        recording(record, recorder.rate, recorder.channels) as take,
        _responsive(),
    ):
        run, expected = ResumingRun(checked.plan, recorder.rate, recorder.label), 0
        try:
            run.start()
            recorder.start()
            status.source = f"{recorder.label} at {recorder.rate} Hz"
            while not status.stopping:
                try:
                    blocks = recorder.take()
                except InputError:
                    run.flush()
                    raise
                controls.apply(run)
                for block in blocks:
                    if gap := block.position - expected:
                        run.skip(gap, recorder.channels)
                        status.overruns += 1
                        status.lost, status.unfilled = status.lost + gap / recorder.rate, run.unfilled
                    if take:
                        take.add(run.position, block.samples)
                    result = run.push(block.samples)
                    expected = block.position + len(block.samples)
                    status.seconds = expected / recorder.rate
                    status.latency = latency + time.monotonic() - block.heard + len(block.samples) / recorder.rate
                    watch(result, block.samples)
            run.flush()
        finally:
            run.close(keep=expected > 0)


def play(
    plan: Plan,
    source: Path | None,
    block_size: int | None,
    status: Status,
    watch: Watcher,
    controls: Controls = _NO_CONTROLS,
    record: Path | None = None,
) -> None:
    """Run on a file, or on the graph's own sources, each block when a device would have recorded it.

    Nothing is dropped: a run that is late takes longer blocks until it has caught up.
    """
    check_paths(plan, source, record)
    if record and not plan.takes_audio:
        raise GraphError(f"--record: graph {plan.name} takes no audio, so there is none to keep; leave it out")
    with contextlib.ExitStack() as stack:
        audio = take = None
        if source is not None and plan.takes_audio:
            audio = stack.enter_context(contextlib.closing(AudioFile(source)))
            scheduler = Scheduler(plan, audio.rate, audio.label)
            audio.select(scheduler.origin, scheduler.length)
            take = stack.enter_context(recording(record, audio.rate, audio.channels))
        else:
            plan = plan if source is None else plan.reading(source)
            scheduler = Scheduler(plan, NOMINAL_RATE)
        latency, rate = _latency(scheduler), scheduler.rate
        _warm_up(plan, rate)
        size = block_size or max(round(_BLOCK_SECONDS * rate), 1)
        stack.enter_context(_responsive())
        stack.callback(lambda: scheduler.close(keep=bool(status.source) and scheduler.reached_part))
        scheduler.start()
        status.source = audio.label if audio else f"graph {plan.name}"

        def run_on(samples: Samples | None, count: int) -> Chunk | None:
            if samples is None:
                return scheduler.advance(Fraction(count, rate))
            if take:
                take.add(round(scheduler.now * rate), samples)
            return scheduler.push(samples) if len(samples) else None

        while not status.stopping and (count := math.ceil((scheduler.lead_in - scheduler.now) * rate)) > 0:
            count = min(count, BLOCK_SIZE)  # What comes before --start is run as fast as can be.
            if run_on(audio.read(count) if audio else None, count) is None:
                break
        status.seconds = float(scheduler.now)
        start, was_late = time.monotonic() - status.seconds, False
        while not status.stopping:
            late = time.monotonic() - start - status.seconds - size / rate
            status.overruns += late > LONGEST_WAIT and not was_late
            was_late = late > LONGEST_WAIT
            count = size + int(min(max(late, 0), LONGEST_WAIT) * rate)
            samples = audio.read(count) if audio else None
            _sleep_until(start + status.seconds + (count if samples is None else len(samples)) / rate, status)
            controls.apply(scheduler)
            if (result := run_on(samples, count)) is None:
                scheduler.require_part()
                break
            status.latency = latency + time.monotonic() - start - status.seconds
            status.seconds = float(scheduler.now)
            watch(result, samples)
        scheduler.flush()


def _latency(scheduler: Scheduler) -> float:
    """The result's, after refusing a graph in which any node would never answer."""
    for name, stage in scheduler.stages.items():
        if math.isinf(stage.lookahead):
            problem = f"node '{name}' ({stage.step.type_name}) needs the whole input, so it cannot run live"
            settings = stage.node.waits_for
            remedy = f"give a value in place of {settings}" if settings else "choose a graph such as live"
            raise stage.step.place.error(f"{problem}; run it on a file, or {remedy}")
    return scheduler.latency


def _warm_up(plan: Plan, rate: int) -> None:
    if plan.takes_audio:
        warm_up(plan, rate)
    elif not any(str(path) == STANDARD_STREAM for step in plan.steps.values() for path in step.reads):
        scheduler = Scheduler(replace(plan.without_outputs(), part=WHOLE), rate)
        try:
            scheduler.start()
            scheduler.advance(Fraction(1))
        finally:
            scheduler.close(keep=False)


def _sleep_until(deadline: float, status: Status) -> None:
    while not status.stopping and (left := deadline - time.monotonic()) > 0:
        time.sleep(min(left, 0.1))


@contextlib.contextmanager
def _responsive() -> Iterator[None]:
    """Python would let a device's callback wait 5 ms for its turn, and pause for longer to search all its objects."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_INTERVAL_SECONDS)
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval)

"""`pitchgraph run`: chooses between a file run, a batch and a live run."""

import contextlib
import gc
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pitchgraph.cli.options import (
    FmaxOption,
    FminOption,
    GraphArgument,
    HopOption,
    PluginOption,
    SetOption,
    load_plugins,
    option,
    parse_part,
    parse_settings,
)
from pitchgraph.cli.terminal import progress_bar, say, spin_while_compiling
from pitchgraph.errors import GraphError

if TYPE_CHECKING:
    from pitchgraph.engine.plan import Plan

# A line of \b keeps the paragraph after it from being wrapped.
EPILOG = """\b
The formats that -o and --format choose by extension:
  a track        .csv .txt .jsonl .npz .PitchTier .Pitch .mid .wav .png .svg
  notes          .csv .jsonl .npz .TextGrid .mid .musicxml .wav .png .svg
  audio          .wav .flac
  coded audio    .pgc .npz
  any graph      .html, a page that shows every stream in the graph

\b
Examples:
  pitchgraph run default voice.wav -o f0.csv --fmin 75 --fmax 500
  pitchgraph run default long.wav --start 62 --end 70.5
  pitchgraph run transcribe take.wav -o take.mid
  pitchgraph run transcribe take.wav -o take.musicxml --set tempo=auto --set key=auto
  pitchgraph run transcribe take.wav -o take.mid --set tempo=96 --set downbeat=0.39 --set metre=3/4
  pitchgraph run default corpus/ --out-dir f0/ --table all.csv --jobs 2
  pitchgraph run live --device default --midi "My Synth" --control 9001
  pitchgraph run live-notes --device default --listen --record take.flac
"""
_OBJECTS_PER_COLLECTION_AT_START = 500_000  # More than starting up creates, unless kernels have to be compiled.


def run(
    graph: GraphArgument,
    inputs: Annotated[
        list[str] | None, typer.Argument(metavar="[INPUT]...", help="Files or folders, or - for standard input.")
    ] = None,
    output: Annotated[
        list[str] | None,
        option("-o", "--output", metavar="FILE", help="Write the result to this file. Repeat it for several formats."),
    ] = None,
    set_: SetOption = None,
    fmin: FminOption = None,
    fmax: FmaxOption = None,
    hop: HopOption = None,
    start: Annotated[
        str | None, option(metavar="SECONDS", help="Begin here in the input. Times in the result stay the file's.")
    ] = None,
    end: Annotated[str | None, option(metavar="SECONDS", help="Stop at this time in the input.")] = None,
    plugin: PluginOption = None,
    block_size: Annotated[
        int | None,
        option(metavar="N", help="Process N samples at a time. The result is the same for any N.", min=1, max=2**22),
    ] = None,
    out_dir: Annotated[
        str | None, option(metavar="FOLDER", help="Run a batch, and write each input's result below this folder.")
    ] = None,
    formats: Annotated[
        list[str] | None, option("--format", metavar="EXTENSION", help="What a batch writes. The default is csv.")
    ] = None,
    overwrite: Annotated[
        bool,
        typer.Option("--overwrite", help="Let a batch replace corrected files, and those it did not write."),
    ] = False,
    table: Annotated[
        str | None,
        option(
            metavar="FILE.csv",
            help="Run a batch, and write one table of F0 statistics with a row for each file, "
            "or for each labelled interval of the TextGrid beside it.",
        ),
    ] = None,
    tier: Annotated[str | None, option(metavar="NAME", help="Take only this TextGrid tier for --table.")] = None,
    jobs: Annotated[int | None, option(metavar="N", help="Run N files of a batch at once.", min=1, max=1024)] = None,
    scheduler: Annotated[str | None, option(metavar="ADDRESS", help="Run the batch on this Dask cluster.")] = None,
    device: Annotated[str | None, option(metavar="NAME", help="Listen to a sound device, such as `default`.")] = None,
    realtime: Annotated[bool, typer.Option("--realtime", help="Play the input file at its own pace.")] = False,
    record: Annotated[
        str | None, option(metavar="FILE", help="Keep the input of a live run, as .flac or .wav.")
    ] = None,
    listen: Annotated[
        bool, typer.Option("--listen", help="Play the result on the default sound output. Wear headphones.")
    ] = False,
    osc: Annotated[list[str] | None, option(metavar="[HOST:]PORT", help="Send the result as OSC messages.")] = None,
    midi: Annotated[str | None, option(metavar="PORT", help="Play the result on a MIDI port, or on `virtual`.")] = None,
    control: Annotated[
        str | None,
        option(
            metavar="[HOST:]PORT",
            help="In a live run, take OSC messages such as `/notes/transpose 12` that change parameters. "
            "Without a host, only this machine can send them.",
        ),
    ] = None,
) -> None:
    """Run a graph on a file, on many files, or live. Without an output, the result is printed as CSV."""
    settings = parse_settings(set_, fmin=fmin, fmax=fmax, hop=hop)
    sources = [Path(name) for name in inputs or []]
    if table is None:
        _refuse({"--tier": tier}, "needs --table")
    if out_dir is None:
        _refuse({"--format": formats}, "needs --out-dir, which runs a batch")
    if out_dir is not None or table is not None:
        single = {"-o": output, "--device": device, "--realtime": realtime, "--osc": osc, "--midi": midi}
        batch_flag = "--table" if out_dir is None else "--out-dir"
        single |= {"--control": control, "--record": record, "--listen": listen}
        _refuse(single, f"does not go with {batch_flag}, which runs a batch")
        from pitchgraph.cli.batch import choose_workers, run_batch

        choose_workers(jobs or 1, scheduler)
        load_plugins(plugin)
        from pitchgraph.batch.files import Batch

        folder, table_path = (None if name is None else Path(name) for name in (out_dir, table))
        part = parse_part(start, end)
        batch = Batch(graph, sources, settings, folder, formats or [], table_path, tier, overwrite=overwrite, part=part)
        run_batch(batch, jobs or 1, scheduler, block_size)
        return
    _refuse({"--jobs": jobs, "--scheduler": scheduler, "--overwrite": overwrite}, "needs --out-dir, which runs a batch")
    if len(sources) > 1 or any(source.is_dir() for source in sources):
        raise GraphError("a folder or several inputs make a batch; add --out-dir FOLDER, or -o before an output")
    source = sources[0] if sources else None
    is_live = device is not None or realtime

    def load() -> "Plan":
        from pitchgraph.engine.loading import Attachment, load_plan

        part = parse_part(start, end)
        load_plugins(plugin)
        outputs: list[Attachment | Path] = [Path(name) for name in output or []]
        if osc or midi is not None:
            from pitchgraph.cli.live import network_outputs

            outputs += network_outputs(osc or [], midi)
        if listen:
            outputs.append(Attachment("listen", "sound_out", {"wait": not is_live}, "--listen"))
        plan = load_plan(graph, settings, outputs, default_output=Path("-"))
        spin_while_compiling()
        return replace(plan, part=part)

    if device is not None:
        _refuse({"--start": start, "--end": end}, "chooses a part of a file, and does not go with --device")
    if is_live:
        from pitchgraph.cli.live import run_live

        run_live(load(), source, device, block_size, control, None if record is None else Path(record))
        return
    _refuse({"--control": control, "--record": record}, "needs a live run, with --device or --realtime")
    with _quick_start() as started:
        plan = load()
        if osc or midi is not None:
            say("sending as fast as the file is analysed; add --realtime to play it at its own pace")
        _run_file(plan, source, block_size, started)


def _run_file(plan: "Plan", source: Path | None, block_size: int | None, started: Callable[[], None]) -> None:
    from pitchgraph.api.running import BLOCK_SIZE, run_plan

    if "numba" in sys.modules:  # Otherwise no node of this graph has a kernel.
        from pitchgraph.dsp.startup import start_numba

        start_numba()
    fills_terminal = sys.stdout.isatty() and any(step.writes == Path("-") for step in plan.steps.values())
    bar = contextlib.nullcontext() if fills_terminal else progress_bar(source.name if source else plan.name, "s")
    with bar as progress:
        for count, _ in enumerate(run_plan(plan, source, block_size=block_size or BLOCK_SIZE, progress=progress)):
            if count == 0:
                started()


@contextlib.contextmanager
def _quick_start() -> Iterator[Callable[[], None]]:
    """Put off garbage collection until the function that this gives is called. What imports create is not garbage."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The kernels use one core, and idle BLAS threads spin.
    thresholds = gc.get_threshold()

    def started() -> None:
        gc.freeze()
        gc.set_threshold(*thresholds)

    gc.set_threshold(_OBJECTS_PER_COLLECTION_AT_START)
    try:
        yield started
    finally:
        gc.set_threshold(*thresholds)


def _refuse(flags: dict[str, Any], reason: str) -> None:
    for flag, value in flags.items():
        if value:
            raise GraphError(f"{flag} {reason}; see pitchgraph run --help")

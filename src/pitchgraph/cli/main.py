"""The entry point: it gathers the commands and turns every failure into one line and an exit status."""

import logging
import os
import signal
import sys
import warnings
from typing import Annotated, Any

import typer

from pitchgraph import __version__
from pitchgraph.cli import catalogue, check, devices, evaluate, run, train
from pitchgraph.cli.terminal import say
from pitchgraph.errors import PitchgraphError, PitchgraphWarning

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command("run")(run.run)
app.command("check")(check.check)
app.command("nodes")(catalogue.nodes)
app.command("graphs")(catalogue.graphs)
app.command("devices")(devices.devices)
app.command("eval")(evaluate.evaluate)
app.command("train")(train.train)


@app.callback(invoke_without_command=True)
def _top(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
    debug: Annotated[
        bool, typer.Option("--debug", help="Show a traceback on failure; works with any command.")
    ] = False,
) -> None:
    """Track the fundamental frequency of voices and instruments. Try: pitchgraph run default voice.wav"""
    if version:
        print(f"pitchgraph {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"warning: {message}")


def _terminate(number: int, _: Any) -> None:
    raise SystemExit(128 + number)  # unwinds like Ctrl-C, so that temporary files are removed


def main() -> None:
    arguments = [argument for argument in sys.argv[1:] if argument != "--debug"]
    warnings.showwarning = _show_warning
    warnings.simplefilter("always", PitchgraphWarning)
    logging.getLogger("pitchgraph").addHandler(_Notices())
    logging.getLogger("pitchgraph").setLevel(logging.INFO)
    for number in (getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)):
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _terminate)
    if sys.stdout is None:  # started with it closed
        sys.stdout = open(os.devnull, "w")  # noqa: SIM115
    try:
        status = app(arguments, prog_name="pitchgraph", standalone_mode=False)
        sys.stdout.flush()
    except (Exception, KeyboardInterrupt) as error:
        if len(arguments) < len(sys.argv) - 1:
            raise
        status = _report(error)
        # Python flushes standard output once more as it exits, which would fail again and say so.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)


def _report(error: BaseException) -> int:
    if isinstance(error, KeyboardInterrupt | typer.Abort):
        return 128 + signal.SIGINT
    if isinstance(error, BrokenPipeError):
        return 0  # the reader has all that it wanted
    if isinstance(error, PitchgraphError):
        say(str(error))
        return error.exit_status
    if hasattr(error, "format_message"):  # a usage error; typer keeps that class private
        say(f"{error.format_message()} (see --help)")
        return 2
    if isinstance(error, OSError | MemoryError):
        say(str(error) or "out of memory; raise hop, or use a graph that streams")
    else:
        say(f"unexpected {type(error).__name__}: {error}; run again with --debug, and please report it")
    return 1

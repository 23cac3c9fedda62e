"""Everything that is not data goes to standard error, through here."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence


def say(message: str) -> None:
    """One line, in which control characters from users' text are shown and not obeyed."""
    line = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in message)
    print(f"pitchgraph: {line}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress_bar(label: str, unit: str) -> Iterator[Callable[[float, float | None], None]]:
    """Gives a function of the amount done and the total. It draws on a terminal only, and leaves nothing behind."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

    amount = TextColumn(f"{{task.completed:.0f}} {unit}")
    columns = TextColumn("{task.description}", markup=False), BarColumn(), amount, TimeRemainingColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Plain columns, which stay one row to a line when piped."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)

"""Runs one function on many items: in this process, in several, or on a cluster. One failure stops no other item."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from multiprocessing.connection import wait
from typing import Any, Generic, TypeVar

from pitchgraph.errors import PitchgraphError, PitchgraphWarning

Item = TypeVar("Item")
Value = TypeVar("Value")

WORKER_DIED = "its worker process died, perhaps for lack of memory; run it alone to see why"
_GRACE = 3  # seconds for a stopped worker to remove its temporary files


@dataclass(frozen=True)
class Outcome(Generic[Value]):
    """A value, or else an error; with the warnings, which a worker has nobody to show to."""

    value: Value | None = None
    error: str = ""
    warnings: tuple[str, ...] = ()


def attempt(function: Callable[[Item], Value], item: Item) -> Outcome[Value]:
    value, error = None, ""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PitchgraphWarning)
        try:
            value = function(item)
        except (PitchgraphError, OSError) as failure:
            error = str(failure)
        except MemoryError:
            error = "out of memory; run fewer jobs at once, or use a graph that streams"
        except Exception as failure:
            error = f"unexpected {type(failure).__name__}: {failure}; please report it"
    return Outcome(value, error, tuple(dict.fromkeys(str(warning.message) for warning in caught)))


class Pool:
    """Works in this process. The subclasses need a function and items that can be pickled."""

    def map(self, function: Callable[[Item], Value], items: Iterable[Item]) -> Iterator[tuple[Item, Outcome[Value]]]:
        """Each item with its outcome, in the order in which they finish."""
        return ((item, attempt(function, item)) for item in items)

    def close(self) -> None:
        """Stop whatever is still running."""


class _Processes(Pool):
    """Unlike concurrent.futures, it knows which item killed a worker, and its workers do not outlive their parent."""

    def __init__(self, count: int) -> None:
        self._workers = [_Worker() for _ in range(count)]

    def map(self, function: Callable[[Item], Value], items: Iterable[Item]) -> Iterator[tuple[Item, Outcome[Value]]]:
        waiting = iter(items)
        busy: dict[Any, tuple[_Worker, Item]] = {}

        def occupy(worker: _Worker) -> None:
            for item in waiting:
                worker.give(function, item)
                busy[worker.pipe] = worker, item
                break

        for worker in self._workers:
            occupy(worker)
        while busy:
            for pipe in wait(busy):
                worker, item = busy.pop(pipe)
                outcome = worker.take()
                occupy(worker)
                yield item, outcome

    def close(self) -> None:
        for worker in self._workers:
            worker.process.terminate()
        for worker in self._workers:
            worker.retire()


class _Worker:
    def __init__(self) -> None:
        self._start()

    def _start(self) -> None:
        # A fork inherits the imports and the compiled kernels, but is safe only without threads, and only on Linux.
        can_fork = sys.platform == "linux" and threading.active_count() == 1
        context: Any = multiprocessing.get_context("fork" if can_fork else "spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, self.pipe), daemon=True)
        self.process.start()
        theirs.close()
        self._function: object = None

    def give(self, function: Callable[[Item], Any], item: Item) -> None:
        if self.pipe.closed or not self.process.is_alive():
            self.retire()
            self._start()
        with contextlib.suppress(ConnectionError):  # `take` reports it
            self.pipe.send((None if function is self._function else function, item))
        self._function = function

    def take(self) -> Outcome[Any]:
        try:
            outcome: Outcome[Any] = self.pipe.recv()
        except (EOFError, OSError):
            self.retire()
            return Outcome(error=WORKER_DIED)
        return outcome

    def retire(self) -> None:
        self.pipe.close()
        self.process.join(_GRACE)
        self.process.kill()
        self.process.join()


def _serve(pipe: Any, parents_end: Any) -> None:
    parents_end.close()  # so that the parent's death closes the pipe
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    function: Any = None
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            new, item = pipe.recv()
            function = new or function
            pipe.send(attempt(function, item))


def open_pool(jobs: int, scheduler: str | None) -> contextlib.closing[Pool]:
    """For a `with` block. Open it before any thread is started, such as a progress bar's."""
    if scheduler is not None:
        from pitchgraph.batch.cluster import Cluster

        return contextlib.closing(Cluster(scheduler))
    return contextlib.closing(_Processes(jobs) if jobs > 1 else Pool())


def limit_threads() -> None:
    """Keeps each job to one core. It has an effect only before NumPy is imported."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")

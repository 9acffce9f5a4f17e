"""Processes that take work off a run's threads.

Fitting a small table is mostly Python, which runs on one thread at a time. So a thread hands its
work to a spare process if one is idle, and otherwise does it itself. Nothing waits for a process
to start, and the result is the same either way.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

MOST_PROCESSES = 7
"""Each takes about 0.4 GB."""

Value = TypeVar("Value")

_idle: SimpleQueue[Any] = SimpleQueue()


@contextmanager
def spare_processes(count: int, module: str) -> Iterator[Callable[[], None]]:
    """Each imports `module` first. Gives a function that waits until they all have."""
    context, processes, starters = multiprocessing.get_context("spawn"), [], []
    try:
        for _ in range(min(count, MOST_PROCESSES)):
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs, module), daemon=True)
            process.start()
            processes.append(process)
            theirs.close()
            starters.append(threading.Thread(target=_admit, args=(ours,), daemon=True))
            starters[-1].start()
        yield lambda: _join(starters)
    finally:
        for process in processes:
            process.kill()
            process.join()
        _join(starters)
        while not _idle.empty():
            _idle.get().close()


def on_any_process(work: Callable[..., Value], *arguments: Any) -> Value:
    """`work(*arguments)`, which must be importable and free of side effects."""
    with suppress(Empty, EOFError, OSError):
        connection = _idle.get_nowait()
        connection.send((work, arguments))
        values: list[Value] = connection.recv()
        _idle.put(connection)
        if values:
            return values[0]
    # Also after a fault over there, so that it is raised here with its own traceback.
    return work(*arguments)


@cache
def use_one_thread() -> None:
    """Tasks are the parallelism, and a sum over several threads would differ between machines."""
    import scipy.linalg  # noqa: F401  (only a loaded library can be limited)
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)


def _admit(connection: Any) -> None:
    with suppress(EOFError, OSError):
        connection.recv()
        _idle.put(connection)


def _join(threads: list[threading.Thread]) -> None:
    for thread in threads:
        thread.join()


def _serve(connection: Any, module: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    import_module(module)
    use_one_thread()
    with suppress(EOFError, OSError):
        connection.send("ready")
        while True:
            work, arguments = connection.recv()
            values = []
            with suppress(Exception):
                values.append(work(*arguments))
            connection.send(values)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)

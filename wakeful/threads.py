"""How many threads to work on, and keeping the numerical libraries to one."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()
_limit = ExitStack()
_n_users = 0


def n_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS, whose other threads would only spin between the small products of a signal.

    The limit holds for the whole process, so the last user to leave puts the caller's back.
    """
    global _n_users
    with _lock:
        if _n_users == 0:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _n_users += 1
    try:
        yield
    finally:
        with _lock:
            _n_users -= 1
            if _n_users == 0:
                _limit.close()


@cache
def _libraries() -> Any:
    """Find the loaded libraries once, since that takes longer than a stream's push."""
    import scipy.linalg  # noqa: F401  (only a loaded library can be limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()

"""What all tasks share."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE

from wakeful.errors import TransientError

RETRY_DELAYS_S = [1.0, 4.0]  # Chosen by judgement.

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


def plain_task(work: Callable[Arguments, Value]) -> Task[Arguments, Value]:
    """Make a task that is retried after a transient fault.

    Prefect's cache is off: it does not notice a change in a helper, and DVC decides what is stale.
    """

    @wraps(work)
    def on_one_thread(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        _use_one_thread()
        return work(*args, **kwargs)

    return task(
        name=work.__name__.replace("_", " "),
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_DELAYS_S),
        retry_delay_seconds=RETRY_DELAYS_S,
        retry_condition_fn=_is_transient,
    )(on_one_thread)


def _is_transient(task: Any, task_run: Any, state: Any) -> bool:
    return isinstance(state.data, TransientError)


@cache
def _use_one_thread() -> None:
    """Limit the libraries to one thread, since a threaded sum would differ between machines."""
    import scipy.linalg  # noqa: F401  (only a loaded library can be limited)
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)

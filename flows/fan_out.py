"""Running many tasks at once, on threads or on Dask."""

import logging
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from prefect import Task, flow, tags
from prefect.context import TagsContext
from prefect.futures import as_completed
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from wakeful.errors import WakefulError
from wakeful.flows.history import study_tag
from wakeful.progress import progress_bar
from wakeful.study.params import Operations
from wakeful.study.paths import Study

Value = TypeVar("Value")


def run_as_flow(
    study: Study, work: Callable[[], Value], runner: TaskRunner[Any], run_name: str | None = None
) -> Value:
    """Run `work` as a flow of the same name, tagged with the study."""

    @flow(name=work.__name__, flow_run_name=run_name, persist_result=False, task_runner=runner)
    def as_flow() -> Value:
        # A task with a tag would ask the server for that tag's concurrency limit before it starts.
        with TagsContext(current_tags=set()):
            return work()

    with tags(study_tag(study)):
        return as_flow()


def threads(operations: Operations) -> TaskRunner[Any]:
    return ThreadPoolTaskRunner(max_workers=operations.n_workers)


def task_runner(operations: Operations) -> TaskRunner[Any]:
    if operations.executor == "threads":
        return threads(operations)
    from prefect_dask import DaskTaskRunner

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    if operations.executor == "dask":
        cluster = {
            "n_workers": operations.n_workers,
            "threads_per_worker": 1,
            "host": "127.0.0.1",
            "dashboard_address": None,
            "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            "silence_logs": logging.CRITICAL,
        }
        return DaskTaskRunner(cluster_kwargs=cluster)  # type: ignore[no-any-return]
    _check_scheduler(operations.executor)
    return DaskTaskRunner(address=operations.executor)  # type: ignore[no-any-return]


def fan_out(
    task: Task[..., Value], calls: Sequence[tuple[Any, ...]], description: str
) -> list[Value]:
    """Run the task on each tuple of arguments, and give its values in the same order."""
    if not calls:
        return []
    with progress_bar(description, len(calls)) as advance:
        futures = [task.submit(*arguments) for arguments in calls]
        for future in as_completed(list(futures)):
            future.result()
            advance()
    return [future.result() for future in futures]


def _check_scheduler(address: str) -> None:
    from distributed import Client

    try:
        with Client(address, timeout=20, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=60)
    except OSError as error:
        raise WakefulError(
            f"operations.executor: no Dask scheduler with a worker answers at {address}. Start "
            "them, or set executor to threads."
        ) from error

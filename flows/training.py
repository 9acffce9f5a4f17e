"""The train stage, with each step of training fanned out across all folds at once."""

from collections.abc import Callable, Sequence
from typing import Any

from wakeful.errors import WakefulError
from wakeful.evaluation.fitting import training
from wakeful.flows.fan_out import fan_out, run_as_flow, task_runner
from wakeful.study.params import Operations
from wakeful.study.paths import Study
from wakeful.study.stages.training import Job, write_results
from wakeful.tasks.training import score_caps, work_on_fold

# A task costs 35 ms on threads and up to 0.2 s on Dask, so a fold's work is split only while there
# are too few tasks to keep the workers busy.
TASKS_PER_WORKER = 3
TASKS_ON_CLUSTER = 48
_TASK_NAMES = {
    "region_scores": "score regions",
    "search_runs": "search rules",
    "fit_fold": "fit and score",
}


def run_training(study: Study, name: str, operations: Operations) -> None:
    is_local = operations.executor in ("threads", "dask")
    n_tasks = TASKS_PER_WORKER * operations.n_workers if is_local else TASKS_ON_CLUSTER

    def train() -> None:
        job = Job.of(study, name)

        def as_tasks(
            work: Callable[..., Any], calls: Sequence[tuple[Any, ...]], description: str
        ) -> list[Any]:
            task = work_on_fold.with_options(name=_TASK_NAMES[work.__name__])
            return fan_out(task, [(job, work, *call) for call in calls], f"{name}: {description}")

        def on_smaller_caps(works: Sequence[Callable[[], Any]]) -> list[Any]:
            return fan_out(score_caps, [(work,) for work in works], f"{name}: trying smaller caps")

        write_results(job, training.train(job.design(), as_tasks, n_tasks), on_smaller_caps)

    try:
        run_as_flow(study, train, task_runner(operations), name)
    except WakefulError as error:
        raise WakefulError(f"Experiment {name}: {error}") from error

"""The train stage: region scores, then search runs, then fits, each across all folds at once."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

from wakeful.errors import WakefulError
from wakeful.evaluation.fitting.fold import n_search_runs
from wakeful.evaluation.fitting.selection import Regions, all_regions, best_region, open_regions
from wakeful.evaluation.scores.summary import ExperimentOutput
from wakeful.flows.fan_out import fan_out, run_as_flow, task_runner
from wakeful.study.params import Operations
from wakeful.study.paths import Study
from wakeful.study.stages.training import Job, write_results
from wakeful.tasks.training import fit_and_score, score_regions, search_rules

# A task costs 35 ms on threads and up to 0.2 s on Dask, so a fold's work is split only while there
# are too few tasks to keep the workers busy.
TASKS_PER_WORKER = 3
TASKS_ON_CLUSTER = 48

Item = TypeVar("Item")


def run_training(study: Study, name: str, operations: Operations) -> None:
    is_local = operations.executor in ("threads", "dask")
    n_tasks = TASKS_PER_WORKER * operations.n_workers if is_local else TASKS_ON_CLUSTER

    def train() -> None:
        job = Job.of(study, name)
        regions, scores = _select_regions(job, n_tasks)
        runs = _search(job, regions, n_tasks)
        calls = [(job, fit, regions[fit], runs[fit]) for fit in range(len(regions))]
        outcomes = fan_out(fit_and_score, calls, f"{name}: fitting and scoring")
        write_results(job, ExperimentOutput(regions, scores, outcomes))

    try:
        run_as_flow(study, train, task_runner(operations), name)
    except WakefulError as error:
        raise WakefulError(f"Experiment {name}: {error}") from error


def _select_regions(job: Job, n_tasks: int) -> tuple[list[Regions], list[list[dict[str, float]]]]:
    design = job.design()
    chosen: list[Regions] = [{} for _ in design.fits]
    scores: list[list[dict[str, float]]] = [[] for _ in design.fits]
    selection = design.experiment.selection
    candidates = all_regions(design) if selection.kind == "regions" else {}
    for step in range(1, selection.n_regions + 1):
        calls = [
            (job, fit, dict(own), {centre: candidates[centre] for centre in centres})
            for fit, own in enumerate(chosen)
            for centres in _batches(open_regions(candidates, own), n_tasks / len(chosen))
        ]
        merged: dict[int, dict[str, float]] = {}
        parts = fan_out(score_regions, calls, f"{job.name}: choosing region {step}")
        for (_, fit, *_), part in zip(calls, parts, strict=True):
            merged.setdefault(fit, {}).update(part)
        for fit, own_scores in merged.items():
            centre = best_region(own_scores)
            chosen[fit][centre] = candidates[centre]
            scores[fit].append(dict(sorted(own_scores.items())))
    return chosen, scores


def _search(job: Job, regions: list[Regions], n_tasks: int) -> list[list[Any]]:
    batches = _batches(range(n_search_runs(job.design())), n_tasks / len(regions))
    calls = [(job, fit, own, batch) for fit, own in enumerate(regions) for batch in batches]
    runs: list[list[Any]] = [[] for _ in regions]
    parts = fan_out(search_rules, calls, f"{job.name}: searching for rules")
    for (_, fit, *_), part in zip(calls, parts, strict=True):
        runs[fit] += part
    return runs


def _batches(items: Sequence[Item], wanted: float) -> list[list[Item]]:
    count = min(len(items), math.ceil(wanted))
    return [list(items[start::count]) for start in range(count)]

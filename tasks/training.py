"""Tasks of the training flow. Each names its fit by an index into `Design.fits`."""

from typing import Any

from wakeful.evaluation.fitting import fold as fitting
from wakeful.evaluation.fitting import selection
from wakeful.evaluation.fitting.selection import Regions
from wakeful.study.stages.training import Job
from wakeful.tasks.common import plain_task


@plain_task
def score_regions(job: Job, fit: int, chosen: Regions, candidates: Regions) -> dict[str, float]:
    return job.on_fold(selection.region_scores, fit, chosen, candidates)


@plain_task
def search_rules(job: Job, fit: int, regions: Regions, runs: list[int]) -> list[Any]:
    return job.on_fold(fitting.search_runs, fit, regions, runs)


@plain_task
def fit_and_score(job: Job, fit: int, regions: Regions, runs: list[Any]) -> fitting.FoldOutput:
    return job.on_fold(fitting.fit_fold, fit, regions, runs)

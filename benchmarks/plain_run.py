"""A study's work as plain library calls, with no Prefect, DVC or MLflow.

It is what the platform's overhead is measured against, and the tests' reference for its results.
"""

import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from wakeful.evaluation.design.build import Design
from wakeful.evaluation.design.splits import Fold
from wakeful.evaluation.fitting import selection
from wakeful.evaluation.fitting.fold import FoldOutput, fit_fold
from wakeful.evaluation.scores.summary import ExperimentOutput
from wakeful.recordings.discovery.manifest import read_manifest
from wakeful.study.ingest.checks import examine
from wakeful.study.ingest.intake import Decision, take_in
from wakeful.study.params_file import load_params
from wakeful.study.paths import Study
from wakeful.study.stages.cohort import check_labelled, write_cohort
from wakeful.study.stages.feature_files import compute_recording
from wakeful.study.stages.feature_inputs import feature_inputs, gather_outcomes
from wakeful.study.stages.plan import write_plan
from wakeful.study.stages.summary import write_summary
from wakeful.study.stages.training import Job, write_results

N_THREADS = 2


def add(study: Study, manifest: Path) -> list[Decision]:
    reading = load_params(study).reading
    return take_in(study, [examine(entry, reading) for entry in read_manifest(manifest)], reading)


def compute_features(study: Study) -> list[str]:
    """Gives the recordings that had to be computed."""
    write_plan(study, load_params(study))
    inputs = feature_inputs(study)
    work = partial(compute_recording, study, plan=inputs.plan, recipe=inputs.cohort.recipe)
    with ThreadPoolExecutor(N_THREADS) as pool:
        computed = gather_outcomes(study, inputs, list(pool.map(work, inputs.due)))
    check_labelled(write_cohort(study, inputs, computed), computed)
    return [name for name, outcome in computed.items() if outcome.computed]


def fit_job(job: Job, n_threads: int = N_THREADS) -> ExperimentOutput:
    fits = range(len(job.design().fits))
    return _gather(partial(job.on_fold, _fit), fits, n_threads)


def fit_design(design: Design) -> ExperimentOutput:
    return _gather(partial(_fit, design), design.fits, N_THREADS)


def _gather(fit: Callable[[Any], Any], folds: Iterable[Any], n_threads: int) -> ExperimentOutput:
    with threadpool_limits(1), ThreadPoolExecutor(n_threads) as pool:
        regions, scores, outcomes = zip(*pool.map(fit, folds), strict=True)
    return ExperimentOutput(list(regions), list(scores), list(outcomes))


def run(study: Study, *, summary: bool = True) -> None:
    compute_features(study)
    for name in load_params(study).experiments:
        job = Job.of(study, name)
        write_results(job, fit_job(job))
    if summary:
        write_summary(study)


def _fit(
    design: Design, fold: Fold
) -> tuple[selection.Regions, list[dict[str, float]], FoldOutput]:
    chosen: selection.Regions = {}
    steps = []
    if design.experiment.selection.kind == "regions":
        regions = selection.all_regions(design)
        for _ in range(design.experiment.selection.n_regions):
            if centres := selection.open_regions(regions, chosen):
                candidates = {centre: regions[centre] for centre in sorted(centres)}
                steps.append(selection.region_scores(design, fold, chosen, candidates))
                best = selection.best_region(steps[-1])
                chosen[best] = regions[best]
    return chosen, steps, fit_fold(design, fold, chosen, [])


if __name__ == "__main__":
    run(Study(Path(sys.argv[1])))

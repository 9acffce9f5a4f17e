"""A study's work as plain library calls, with no Prefect, DVC or MLflow.

It is what the platform's overhead is measured against, and how the tests make a study quickly.
"""

import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from wakeful.evaluation.design.build import Design
from wakeful.evaluation.fitting.training import ExperimentOutput, train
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


def fit_design(design: Design, n_threads: int = N_THREADS) -> ExperimentOutput:
    def on_threads(work: Callable[..., Any], calls: Iterable[tuple[Any, ...]], _: str) -> list[Any]:
        futures = [pool.submit(work, design, design.fits[fit], *rest) for fit, *rest in calls]
        return [future.result() for future in futures]

    with threadpool_limits(1), ThreadPoolExecutor(n_threads) as pool:
        return train(design, on_threads)


def run(study: Study, *, summary: bool = True) -> None:
    compute_features(study)
    for name in load_params(study).experiments:
        job = Job.of(study, name)
        write_results(job, fit_design(job.design()))
    if summary:
        write_summary(study)


if __name__ == "__main__":
    run(Study(Path(sys.argv[1])))

"""Whether the default fuzzy rules on eegmat survive a change in each feature's last digit."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.cohorts import EEGMAT, study_of
from benchmarks.measure import Row, show
from benchmarks.plain_run import fit_design
from wakeful.evaluation.design.build import Design
from wakeful.study.stages.training import Job

CHANGE = 1e-7


def rules_of_folds(design: Design) -> list[list[str]]:
    outputs = fit_design(design).outcomes[: len(design.folds)]
    return [[rule.sentence() for rule in each.estimator.rules()] for each in outputs]


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        design = Job.of(study_of(EEGMAT, Path(scratch) / "study"), "fuzzy_rules").design()
    values = design.dataset.values
    factors = 1 + CHANGE * np.random.default_rng(0).choice([-1, 1], values.shape)
    changed = replace(design.dataset, values=(values * factors).astype(values.dtype))
    before, after = rules_of_folds(design), rules_of_folds(replace(design, dataset=changed))
    n_same = sum(one == other for one, other in zip(before, after, strict=True))
    work = (
        f"Folds with the same rules, after {np.mean(changed.values != values):.0%} of values moved"
    )
    yield Row(work, f"{n_same} of {len(before)}", "nine in ten", n_same >= 0.9 * len(before))


if __name__ == "__main__":
    show(run())

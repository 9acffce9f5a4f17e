"""Estimates of how the final model's rules, read as they are written, do on held-out people."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wakeful.evaluation.design.build import Design
from wakeful.evaluation.fitting.fold import FoldOutput
from wakeful.models._utils.figures import Matches, figures_as_written
from wakeful.models._utils.rules import HELD_OUT_PEOPLE


def add_held_out_figures(design: Design, outputs: Sequence[FoldOutput]) -> None:
    """Replace the figures beside the final rules. `outputs` are those of `Design.fits`."""
    predictors = [output.predictor for output in outputs]
    if hasattr(predictors[-1].estimator, "as_written_") and not design.experiment.protocol.leaks:
        _estimate(design, [each.estimator for each in predictors])
        if predictors[-1].fallback is not None:
            _estimate(design, [each.fallback for each in predictors])


def _estimate(design: Design, estimators: list[Any]) -> None:
    """Give the last estimator its figures. Those before it belong to the folds."""
    dataset, rows = design.dataset, design.final.train
    table = dataset.frame(rows, dataset.names)

    def matches(estimator: Any) -> Matches:
        strengths = estimator.condition_strengths(table[list(estimator.feature_names_in_)])
        return Matches.of(strengths, [rule.outcome for rule in estimator.rules()])

    # A generator, so that only one fold's matches are in memory at a time.
    folds = (
        (matches(estimator), np.isin(rows, fold.train), np.isin(rows, fold.test))
        for fold, estimator in zip(design.folds, estimators, strict=False)
        if estimator is not None
    )
    held_out = "other windows of these people"
    if design.experiment.protocol.holds_out_subjects:
        held_out = HELD_OUT_PEOPLE
    final = estimators[-1]
    final.as_written_ = figures_as_written(matches(final), dataset.labels(rows), folds, held_out)

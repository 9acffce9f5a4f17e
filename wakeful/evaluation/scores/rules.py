"""Estimates of how the final model's rules, read as they are written, do on held-out people."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wakeful.evaluation.design.build import Design
from wakeful.evaluation.fitting.fold import FoldOutput
from wakeful.models._utils.figures import Mask, Reading, figures_as_written
from wakeful.models._utils.rules import HELD_OUT_PEOPLE


def add_held_out_figures(design: Design, outputs: Sequence[FoldOutput]) -> None:
    """Replace the figures beside the final rules. `outputs` are those of `Design.fits`."""
    protocol, predictors = design.experiment.protocol, [output.predictor for output in outputs]
    if hasattr(predictors[-1].estimator, "as_written_") and not protocol.leaks:
        words = HELD_OUT_PEOPLE if protocol.holds_out_subjects else "other windows of these people"
        _add(design, [each.estimator for each in predictors], words)
        if predictors[-1].fallback is not None:
            _add(design, [each.fallback for each in predictors], words)


def _add(design: Design, estimators: list[Any], held_out: str) -> None:
    dataset, rows = design.dataset, design.final.train
    table = dataset.frame(rows, dataset.names)

    def reading(estimator: Any) -> Reading:
        strengths = estimator.condition_strengths(table[list(estimator.feature_names_in_)])
        return Reading.of(strengths, [rule.outcome for rule in estimator.rules()])

    def folds() -> Iterator[tuple[Reading, Mask, Mask]]:
        for fold, estimator in zip(design.folds, estimators, strict=False):
            if estimator is not None:
                yield reading(estimator), np.isin(rows, fold.train), np.isin(rows, fold.test)

    final = estimators[-1]
    final.as_written_ = figures_as_written(reading(final), dataset.labels(rows), folds(), held_out)

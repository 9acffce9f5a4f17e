"""Fitting and scoring one fold. Nothing here looks at the test side before the model is fixed."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import recall_score, root_mean_squared_error

from wakeful.evaluation.dataset import Rows
from wakeful.evaluation.design import Design
from wakeful.evaluation.prediction import predict_rows
from wakeful.evaluation.selection import Regions, selected_columns
from wakeful.evaluation.splits import Fold, validation_groups
from wakeful.files import derive_seed
from wakeful.models._catalogue import model_class
from wakeful.models._utils.rules import RuleModel

TUNING_FOLDS = 3


@dataclass(frozen=True)
class FoldOutput:
    columns: list[str]
    tuned: dict[str, Any]
    conditions: list[tuple[str, str, str]] = field(default_factory=list)
    """Each condition of the fold's rules, as outcome, feature and term."""
    predictions: pd.DataFrame | None = None
    predictions_by_size: dict[int, pd.DataFrame] = field(default_factory=dict)
    estimator: Any = None
    """Kept for the final model only."""


def n_search_runs(design: Design) -> int:
    """How many independent searches a fit begins with; they can run as separate tasks."""
    estimator = _new_estimator(design, design.final, {}, {})
    return int(estimator.n_runs) if hasattr(estimator, "search") else 0


def search_runs(design: Design, fold: Fold, regions: Regions, runs: Sequence[int]) -> list[Any]:
    inputs = design.dataset.frame(fold.train, selected_columns(design, fold, regions))
    estimator = _new_estimator(design, fold, regions, {})
    return list(estimator.search(inputs, design.dataset.labels(fold.train), runs))


def fit_fold(design: Design, fold: Fold, regions: Regions, runs: list[Any]) -> FoldOutput:
    columns = selected_columns(design, fold, regions)
    tuned = _tune(design, fold, regions, columns)
    estimator = _new_estimator(design, fold, regions, tuned)
    _fit(estimator, design, fold.train, columns, **({"runs": runs} if runs else {}))
    if len(fold.test) == 0:
        return FoldOutput(columns, tuned, estimator=estimator)
    rows, smoothing_s = _shown_rows(design, fold), design.experiment.smoothing_s
    rules = estimator.rules() if isinstance(estimator, RuleModel) else []
    return FoldOutput(
        columns,
        tuned,
        conditions=[
            (rule.outcome if design.dataset.states else "", condition.feature, condition.term)
            for rule in rules
            for condition in rule.conditions
        ],
        predictions=predict_rows(estimator, design.dataset, rows, smoothing_s),
        predictions_by_size={
            int(size): predict_rows(estimator.at_size(size), design.dataset, rows, smoothing_s)
            for size in getattr(estimator, "sizes_", ())
        },
    )


def _new_estimator(design: Design, fold: Fold, regions: Regions, tuned: dict[str, Any]) -> Any:
    model = design.experiment.model
    estimator = model_class(model.kind)()
    supplied = {
        "random_state": derive_seed(design.seed, fold.name),
        "regions": [list(channels) for channels in regions.values()] or None,
        "states": list(design.dataset.states) if design.dataset.ordered else None,
    }
    accepted = {name: supplied[name] for name in estimator.get_params() if name in supplied}
    return estimator.set_params(**{**accepted, **tuned, **model.options})


def _fit(estimator: Any, design: Design, rows: Rows, columns: list[str], **extra: Any) -> Any:
    if "groups" in inspect.signature(estimator.fit).parameters:
        extra["groups"] = validation_groups(design.dataset, rows)
    return estimator.fit(design.dataset.frame(rows, columns), design.dataset.labels(rows), **extra)


def _tune(design: Design, fold: Fold, regions: Regions, columns: list[str]) -> dict[str, Any]:
    """The model's best setting by grouped validation within the training side."""
    dataset, model = design.dataset, design.experiment.model
    settings: list[dict[str, Any]] = []
    for setting in getattr(model_class(model.kind), "tuning_grid", ()):
        free = {name: value for name, value in setting.items() if name not in model.options}
        if free not in settings:
            settings.append(free)
    if not design.experiment.tune or len(settings) < 2:
        return {}
    parts = validation_groups(dataset, fold.train) % TUNING_FOLDS
    splits = [(fold.train[parts != part], fold.train[parts == part]) for part in np.unique(parts)]
    splits = [split for split in splits if len(np.unique(dataset.labels(split[0]))) > 1]
    if not splits:
        return {}
    truth = np.concatenate([dataset.labels(held_out) for _, held_out in splits])

    def score(setting: dict[str, Any]) -> float:
        predicted = np.concatenate(
            [
                _fit(_new_estimator(design, fold, regions, setting), design, rows, columns).predict(
                    dataset.frame(held_out, columns)
                )
                for rows, held_out in splits
            ]
        )
        if dataset.states:
            return float(recall_score(truth, predicted, labels=np.unique(truth), average="macro"))
        return -float(root_mean_squared_error(truth, predicted))

    return max(settings, key=score)


def _shown_rows(design: Design, fold: Fold) -> Rows:
    """The test rows, and the unlabelled rows between them where a recording is held out whole.

    Smoothing over labelled windows alone would know where the labels change.
    """
    dataset = design.dataset
    whole = set(dataset.column("recording", fold.test)) - set(
        dataset.column("recording", fold.train)
    )
    unlabelled = dataset.windows[dataset.label_column].isna()
    between = np.flatnonzero(unlabelled & dataset.windows["recording"].isin(whole))
    return np.union1d(fold.test, between)

"""Fitting one fold's model. Nothing here looks at the test side."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.metrics import recall_score, root_mean_squared_error

from wakeful.evaluation.dataset import Dataset, Rows
from wakeful.evaluation.design.build import Design
from wakeful.evaluation.design.splits import Fold, validation_groups
from wakeful.evaluation.fitting.alarm_threshold import choose_threshold
from wakeful.evaluation.fitting.controls import EEG_ALONE, fit_controls
from wakeful.evaluation.fitting.selection import Regions, selected_columns
from wakeful.evaluation.fitting.transitions import count_transitions
from wakeful.evaluation.fitting.withholding import Trial, find_dispensable
from wakeful.features.quality.window_check import WindowCheck
from wakeful.files import derive_seed
from wakeful.models._catalogue import model_class
from wakeful.scoring.predictor import Predictor

TUNING_FOLDS = 3


@dataclass(frozen=True)
class FoldOutput:
    predictor: Predictor
    tuned: dict[str, Any]
    controls: dict[str, Predictor] = field(default_factory=dict)
    alarm_threshold: float | None = None
    window_check: WindowCheck | None = None

    @property
    def estimator(self) -> Any:
        return self.predictor.estimator


def n_search_runs(design: Design) -> int:
    """How many independent searches a fit begins with; they can run as separate tasks."""
    estimator = _new_estimator(design, design.final, {}, {})
    return int(estimator.n_runs) if hasattr(estimator, "search") else 0


def search_runs(design: Design, fold: Fold, regions: Regions, runs: Sequence[int]) -> list[Any]:
    inputs = design.dataset.frame(fold.train, selected_columns(design, fold, regions))
    estimator = _new_estimator(design, fold, regions, {})
    groups = validation_groups(design.dataset, fold.train)
    return list(estimator.search(inputs, design.dataset.labels(fold.train), runs, groups))


def fit_fold(design: Design, fold: Fold, regions: Regions, runs: list[Any]) -> FoldOutput:
    """Fit one fold's model and alarm threshold, and for a fold that is scored, its controls."""
    columns = selected_columns(design, fold, regions)
    tuned = _tune(design, fold, regions, columns)
    fit = partial(_fit_predictor, design, regions, tuned, columns)
    predictor = fit(fold, runs)
    check = _fit_window_check(design.dataset, np.union1d(fold.train, fold.eeg_only))

    is_scored = any(fold is each for each in design.folds)
    threshold = None
    if design.alarm and design.false_alarm_budget:
        holds_out_subjects = design.experiment.protocol.holds_out_subjects
        if fold is design.final or (is_scored and holds_out_subjects):
            threshold = choose_threshold(
                design, fold, design.alarm, design.false_alarm_budget, fit, check
            )
    trial = Trial(predictor, fold.train, threshold)
    dispensable = find_dispensable(design.dataset, trial, alarm=design.alarm)
    predictor = replace(predictor, dispensable=dispensable)

    controls = {}
    if is_scored:
        others = [name for name in columns if name in design.dataset.other_signals]
        estimators = {} if predictor.fallback is None else {EEG_ALONE: predictor.fallback}
        estimators |= fit_controls(design.dataset, fold.train, others if estimators else [])
        for name, estimator in estimators.items():
            controls[name] = replace(
                predictor, estimator=estimator, fallback=None, dispensable=None
            )
    return FoldOutput(predictor, tuned, controls, threshold, check)


def _fit_window_check(dataset: Dataset, rows: Rows) -> WindowCheck | None:
    if dataset.measures is None:
        return None
    states = np.zeros(len(rows), np.intp)
    if dataset.states:
        states = np.unique(dataset.labels(rows), return_inverse=True)[1]
    return WindowCheck.fit(dataset.measures.iloc[rows], validation_groups(dataset, rows), states)


def _fit_predictor(
    design: Design,
    regions: Regions,
    tuned: dict[str, Any],
    columns: list[str],
    fold: Fold,
    runs: Sequence[Any] = (),
) -> Predictor:
    estimator = _new_estimator(design, fold, regions, tuned)
    _fit(estimator, design, fold.train, columns, **({"runs": runs} if runs else {}))
    fallback = transitions = None
    eeg = [name for name in columns if name not in design.dataset.other_signals]
    if 0 < len(eeg) < len(columns):
        rows = np.union1d(fold.train, fold.eeg_only)
        fallback = _fit(_new_estimator(design, fold, regions, tuned), design, rows, eeg)
    if design.experiment.smoothing == "hidden_markov":
        transitions = count_transitions(design.dataset, fold.train, list(estimator.classes_))
    return Predictor(estimator, fallback, design.experiment.smoothing_s, transitions)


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
        answers = []
        for rows, held_out in splits:
            estimator = _fit(_new_estimator(design, fold, regions, setting), design, rows, columns)
            answers.append(estimator.predict(dataset.frame(held_out, columns)))
        predicted = np.concatenate(answers)
        if dataset.states:
            return float(recall_score(truth, predicted, labels=np.unique(truth), average="macro"))
        return -float(root_mean_squared_error(truth, predicted))

    return max(settings, key=score)

"""From prepared features to answers, by the same code in evaluation, on a file and live."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils import get_tags

from wakeful.evaluation.dataset import Dataset, Rows, rows_by
from wakeful.models._utils.rules import RuleModel
from wakeful.scoring.smoothing import MarkovFilter, RunningMean, Transitions


@dataclass(frozen=True)
class Outputs:
    """Of the rows that could be answered."""

    answered: NDArray[np.bool_]
    values: NDArray[np.float64]
    """A column for each class, or one for a regressor; before smoothing."""
    rule: NDArray[np.intp] | None
    """The deciding rule or -1. The fallback's rules are numbered after the estimator's."""


@dataclass(frozen=True)
class Predictor:
    """What one fold has fitted."""

    estimator: Any
    fallback: Any = None
    """The same model on the EEG columns alone, for windows whose ECG or EOG is unknown."""
    smoothing_s: float = 0.0
    transitions: Transitions | None = None

    @property
    def columns(self) -> list[str]:
        return list(self.estimator.feature_names_in_)

    def smoother(self) -> RunningMean | MarkovFilter:
        """A new one, for one recording."""
        return MarkovFilter(self.transitions) if self.transitions else RunningMean(self.smoothing_s)

    def outputs(self, inputs: NDArray[np.float64]) -> Outputs:
        """`inputs` has `columns`, with NaN for what is unknown."""
        classes = getattr(self.estimator, "classes_", None)
        values = np.zeros((len(inputs), 1 if classes is None else len(classes)))
        answered, rule = np.zeros(len(inputs), bool), np.full(len(inputs), -1)
        for estimator, rows, own, first_rule in self._routes(inputs):
            answered[rows] = True
            if classes is None:
                values[rows, 0] = estimator.predict(own)
            else:
                values[rows] = estimator.predict_proba(own)
            if self._has_rules:
                deciding = estimator.deciding_rule(own)
                rule[rows] = np.where(deciding < 0, -1, deciding + first_rule)
                if np.isnan(own).any():
                    strengths = [each for each in estimator.condition_strengths(own) if each.size]
                    abstaining = [np.isnan(each).any(axis=1) for each in strengths]
                    answered[rows] = ~np.all(abstaining, axis=0) if abstaining else True
        answered &= ~np.isnan(values).any(axis=1)
        return Outputs(answered, values[answered], rule[answered] if self._has_rules else None)

    def alertness(self, inputs: NDArray[np.float64]) -> NDArray[np.float64]:
        """The estimator's own, for rows that are answered."""
        values = np.empty(len(inputs))
        for estimator, rows, own, _ in self._routes(inputs):
            values[rows] = estimator.alertness(own)
        return values

    def condition_strengths(self, inputs: NDArray[np.float64]) -> list[NDArray[np.float64]]:
        """For each rule, the fallback's included; NaN in the rows that the other one answers."""
        strengths = [np.full((len(inputs), size), np.nan) for own in self._sizes for size in own]
        for estimator, rows, own, first_rule in self._routes(inputs):
            for rule, values in enumerate(estimator.condition_strengths(own), first_rule):
                strengths[rule][rows] = values
        return strengths

    def _routes(self, inputs: NDArray[np.float64]) -> list[tuple[Any, Rows, NDArray[Any], int]]:
        """Each estimator in use, with its rows, their inputs, and the number of its first rule."""
        unknown, routes = np.isnan(inputs), []
        to_fallback = np.zeros(len(inputs), bool)
        if self.fallback is not None:
            to_fallback[:] = np.delete(unknown, self._parts[1][1], axis=1).any(axis=1)
        for is_fallback, (estimator, columns) in enumerate(self._parts):
            own, rows = inputs[:, columns], to_fallback == bool(is_fallback)
            if (missing := unknown[:, columns]).any():
                abstains = get_tags(estimator).input_tags.allow_nan
                rows &= ~(missing.all(axis=1) if abstains else missing.any(axis=1))
            if rows.any():
                first_rule = len(self._sizes[0]) if is_fallback and self._has_rules else 0
                routes.append((estimator, np.flatnonzero(rows), own[rows], first_rule))
        return routes

    @cached_property
    def _parts(self) -> list[tuple[Any, Rows]]:
        """Copies that take plain arrays: checking names costs a stream more than its signal."""
        position, parts = {name: at for at, name in enumerate(self.columns)}, []
        for fitted in (self.estimator, self.fallback)[: 1 + (self.fallback is not None)]:
            estimator = copy.copy(fitted)
            del estimator.feature_names_in_
            parts.append(
                (estimator, np.array([position[name] for name in fitted.feature_names_in_]))
            )
        return parts

    @cached_property
    def _has_rules(self) -> bool:
        return isinstance(self.estimator, RuleModel)

    @cached_property
    def _sizes(self) -> list[list[int]]:
        """The number of conditions in each rule of each estimator."""
        fitted = [each for each in (self.estimator, self.fallback) if isinstance(each, RuleModel)]
        return [[len(rule.conditions) for rule in each.rules()] for each in fitted]


def predict_rows(predictor: Predictor, dataset: Dataset, rows: Rows) -> pd.DataFrame:
    """The windows, with `predicted_state`, `confidence` and a `p_` column for each state, or with
    `predicted_target`; and for a rule model `rule`. They are empty where there is no answer."""
    windows = dataset.windows.iloc[rows].reset_index(drop=True)
    outputs = predictor.outputs(dataset.array(rows, predictor.columns))
    answered = np.flatnonzero(outputs.answered)
    values = np.full((len(rows), outputs.values.shape[1]), np.nan)
    values[answered] = outputs.values
    if predictor.smoothing_s or predictor.transitions:
        onsets_s = windows["onset_s"].to_numpy()
        for own in rows_by(windows, "recording", answered).values():
            values[own] = predictor.smoother().after(onsets_s[own], values[own])
    columns: dict[str, Any] = {"predicted_target": values[:, 0]}
    if dataset.states:
        classes = np.asarray(predictor.estimator.classes_, dtype=object)
        columns = {
            "predicted_state": np.where(outputs.answered, classes[values.argmax(axis=1)], None),
            "confidence": values.max(axis=1),
            **{f"p_{state}": values[:, at] for at, state in enumerate(classes)},
        }
    if outputs.rule is not None:
        columns["rule"] = np.full(len(rows), -1)
        columns["rule"][answered] = outputs.rule
    return windows.assign(**columns)

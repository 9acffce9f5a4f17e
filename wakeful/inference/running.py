"""Calibration, context and smoothing on a live stream, in constant memory.

`prepare` and `predict_rows` build tables and check names, which would cost a stream several times
what its signal does. So this calls the functions under them, on plain arrays.
"""

import copy
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wakeful.evaluation.calibration import reference_rows, relative_to
from wakeful.evaluation.context import trailing_mean
from wakeful.inference.answers import Answers, has_own_alertness
from wakeful.inference.model import ModelFile
from wakeful.inference.scoring import GoodWindows, one_person
from wakeful.models._utils.rules import RuleModel


class RunningScorer:
    def __init__(self, model: ModelFile, reference: Sequence[GoodWindows]) -> None:
        self._model = model
        self._estimator = copy.copy(model.estimator)
        del self._estimator.feature_names_in_
        self._has_rules = isinstance(self._estimator, RuleModel)
        offered = {name: column for column, name in enumerate(model.offered_names())}
        self._columns = np.array([offered[feature.name] for feature in model.features])
        self._contexts = [_RunningMean(span) for span in sorted(set(model.experiment.context_s))]
        self._smoothing = _RunningMean(model.experiment.smoothing_s)
        self._reference = self._calibrate_on(reference)[0] if reference else None
        self._in_baseline = model.experiment.calibration.kind == "baseline" and not reference
        self._baseline: list[GoodWindows] = []

    def score(self, good: GoodWindows) -> Answers | None:
        """For the windows that follow those of the last call."""
        n_spent = self._extend_baseline(good) if self._in_baseline and len(good.onset_s) else 0
        onsets_s, values = good.onset_s[n_spent:], good.values[n_spent:]
        if len(onsets_s) == 0:
            return None
        if self._reference is not None:
            covariances = self._model.experiment.model.takes_covariances
            values = relative_to(values, self._reference, covariances=covariances)
        means = [context.after(onsets_s, values) for context in self._contexts]
        inputs = np.hstack([values, *means], dtype=np.float32)[:, self._columns].astype(np.float64)
        estimator, own_alertness = self._estimator, has_own_alertness(self._model)
        outputs = [(estimator.predict_proba if self._model.states else estimator.predict)(inputs)]
        if own_alertness:
            outputs.append(estimator.alertness(inputs))
        smoothed = self._smoothing.after(onsets_s, np.column_stack(outputs))
        return Answers(
            onsets_s,
            smoothed[:, :-1] if own_alertness else smoothed,
            smoothed[:, -1] if own_alertness else None,
            estimator.deciding_rule(inputs) if self._has_rules else None,
            estimator.condition_strengths(inputs) if self._has_rules else [],
        )

    def _extend_baseline(self, good: GoodWindows) -> int:
        """Gives how many of these windows the baseline uses up."""
        n_earlier = sum(len(part.onset_s) for part in self._baseline)
        self._baseline.append(good)
        self._reference, n_spent = self._calibrate_on(self._baseline, unbroken=True)
        self._in_baseline = n_spent == n_earlier + len(good.onset_s)
        return n_spent - n_earlier

    def _calibrate_on(
        self, parts: Sequence[GoodWindows], *, unbroken: bool = False
    ) -> tuple[NDArray[np.float32], int]:
        """The reference's values, and how many windows it uses up."""
        dataset = one_person(self._model, parts)
        if unbroken:
            dataset.windows["recording"] = 0
        rows = np.arange(len(dataset.values))
        reference, spent = reference_rows(dataset, rows, self._model.experiment.calibration)
        return dataset.values[reference], len(spent)


class _RunningMean:
    """`trailing_mean` over rows that come a few at a time."""

    def __init__(self, span_s: float) -> None:
        self._span_s = span_s
        self._onsets_s = np.empty(0)
        self._values: NDArray[np.floating] | None = None

    def after(
        self, onsets_s: NDArray[np.float64], values: NDArray[np.floating]
    ) -> NDArray[np.float64]:
        if not self._span_s:
            return values.astype(np.float64)
        count, onsets_s = len(onsets_s), np.concatenate([self._onsets_s, onsets_s])
        if self._values is not None:
            values = np.concatenate([self._values, values])
        needed = onsets_s > onsets_s[-1] - self._span_s
        self._onsets_s, self._values = onsets_s[needed], values[needed]
        windows = pd.DataFrame({"recording": np.zeros(len(onsets_s), int), "onset_s": onsets_s})
        return trailing_mean(values, windows, self._span_s)[-count:]

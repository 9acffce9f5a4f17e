"""What one fold has fitted, applied to rows in which some inputs may be unknown."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import get_tags

from wakeful.models._utils.rules import RuleModel
from wakeful.scoring.smoothing import Transitions

Floats = NDArray[np.float64]


class Prediction(NamedTuple):
    """The estimator's outputs for some rows, before smoothing."""

    values: Floats
    """A column for each class, or one for a regressor. A row without an answer is NaN."""
    rule: NDArray[np.intp]
    """The deciding rule, or -1. The fallback's rules are numbered after the estimator's."""
    strengths: NDArray[np.object_]
    """With `explain`, the strength of each of the deciding rule's conditions; otherwise None."""
    alertness: Floats
    """With `explain`, the estimator's own if it has one; otherwise NaN."""


class _Part(NamedTuple):
    estimator: Any
    columns: NDArray[np.intp]
    first_rule: int
    takes_unknown: bool


@dataclass(frozen=True)
class Predictor:
    """A fitted estimator, with its fallback and the smoothing of its output."""

    estimator: Any
    fallback: Any = None
    """The same model on the EEG columns alone, for windows whose ECG or EOG is unknown."""
    smoothing_s: float = 0.0
    transitions: Transitions | None = None
    dispensable: tuple[tuple[int, ...], ...] | None = None
    """The sets of columns that it can do without. Release 0.2.0 and earlier did not find these."""

    @property
    def columns(self) -> list[str]:
        return list(self.estimator.feature_names_in_)

    @property
    def classes(self) -> list[str]:
        """The states that it was fitted on; none for a regressor."""
        return list(getattr(self.estimator, "classes_", ()))

    @cached_property
    def has_rules(self) -> bool:
        return isinstance(self.estimator, RuleModel)

    def predict(self, inputs: Floats, *, explain: bool = False) -> Prediction:
        """Apply the estimator or the fallback to each row of `columns`, where NaN is unknown."""
        count = len(inputs)
        prediction = Prediction(
            values=np.full((count, len(self.classes) or 1), np.nan),
            rule=np.full(count, -1),
            strengths=np.full(count, None, object),
            alertness=np.full(count, np.nan),
        )
        unknown = np.isnan(inputs)
        lacks_other_signal = np.delete(unknown, self._parts[-1].columns, axis=1).any(axis=1)
        for part, is_own in zip(
            self._parts, [~lacks_other_signal, lacks_other_signal], strict=False
        ):
            missing = unknown[:, part.columns]
            too_little = missing.all(axis=1) if part.takes_unknown else missing.any(axis=1)
            rows = np.flatnonzero(is_own & ~too_little)
            if len(rows):
                self._fill(prediction, rows, part, inputs[np.ix_(rows, part.columns)], explain)
        prediction.rule[np.isnan(prediction.values).any(axis=1)] = -1
        return prediction

    def lacks_needed(self, inputs: NDArray[np.floating]) -> NDArray[np.bool_]:
        """Tell for each row whether its unknown columns are more than it can do without."""
        unknown = np.isnan(inputs)
        if self.dispensable is None or not unknown.any():
            return np.zeros(len(inputs), bool)
        lacks = np.asarray(unknown.any(axis=1))
        for columns in self.dispensable:
            lacks &= np.delete(unknown, list(columns), axis=1).any(axis=1)
        return lacks

    def _fill(
        self,
        prediction: Prediction,
        rows: NDArray[np.intp],
        part: _Part,
        inputs: Floats,
        explain: bool,
    ) -> None:
        estimator = part.estimator
        if self.classes:
            prediction.values[rows] = estimator.predict_proba(inputs)
        else:
            prediction.values[rows, 0] = estimator.predict(inputs)
        if explain and hasattr(estimator, "alertness"):
            prediction.alertness[rows] = estimator.alertness(inputs)
        if not self.has_rules:
            return
        deciding = estimator.deciding_rule(inputs)
        prediction.rule[rows] = np.where(deciding < 0, -1, deciding + part.first_rule)
        if not (explain or np.isnan(inputs).any()):
            return
        strengths = estimator.condition_strengths(inputs)
        abstains = [np.isnan(each).any(axis=1) for each in strengths if each.size]
        if abstains:
            prediction.values[rows[np.all(abstains, axis=0)]] = np.nan
        if explain:
            for at in np.flatnonzero(deciding >= 0):
                prediction.strengths[rows[at]] = strengths[deciding[at]][at]

    @cached_property
    def _parts(self) -> list[_Part]:
        """The estimator, and then the fallback if there is one."""
        parts = [self._part(self.estimator, first_rule=0)]
        if self.fallback is not None:
            n_rules = len(self.estimator.rules()) if self.has_rules else 0
            parts.append(self._part(self.fallback, first_rule=n_rules))
        return parts

    def _part(self, fitted: Any, first_rule: int) -> _Part:
        position = {name: column for column, name in enumerate(self.columns)}
        columns = np.array([position[name] for name in fitted.feature_names_in_])
        # The copy takes plain arrays. Checking names would cost a stream more than its signal.
        estimator = copy.copy(fitted)
        del estimator.feature_names_in_
        return _Part(estimator, columns, first_rule, get_tags(estimator).input_tags.allow_nan)

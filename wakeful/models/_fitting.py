"""What estimators do before and after their own maths: scaling, sampling and scoring."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import validate_data

from wakeful.errors import WakefulError
from wakeful.models._options import check_options

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

# Scaled values are held within this, so that their squares and sums stay finite and exact enough.
FARTHEST = 1e6


class ScoringClassifier(ClassifierMixin, BaseEstimator):
    """A classifier that predicts the state to which `predict_proba` gives most."""

    classes_: NDArray[Any]

    def predict(self, X: Any) -> NDArray[Any]:
        best: Indices = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]


def regression_data(estimator: Any, X: Any, y: Any) -> tuple[Floats, Floats]:
    """Checked rows, and a target that varies."""
    check_options(estimator)
    X, y = validate_data(
        estimator, X, y, dtype=np.float64, order="C", y_numeric=True, ensure_min_samples=2
    )
    y = y.astype(np.float64)
    if np.ptp(y) == 0:
        raise WakefulError(
            f"{type(estimator).__name__}: the target is {y[0]:g} in every training row, so there "
            "is nothing to learn. Check the event codes or the column that gives the target."
        )
    return X, y


def range_scaling(X: Floats) -> Floats:
    """The origin and unit that put each column in [0, 1]."""
    return _scaling(X, X.min(axis=0), np.ptp(X, axis=0))


def standard_scaling(X: Floats) -> Floats:
    """The origin and unit that give each column mean 0 and standard deviation 1."""
    return _scaling(X, X.mean(axis=0), X.std(axis=0))


def _scaling(X: Floats, origin: Floats, unit: Floats) -> Floats:
    return np.array([origin, np.where(varies(X), unit, 1.0)])


def varies(X: Floats) -> NDArray[np.bool_]:
    """Whether each column varies by more than rounding."""
    varying: NDArray[np.bool_] = np.ptp(X, axis=0) > 1e-12 * np.abs(X).max(axis=0) + 1e-150
    return varying


def scaled(X: Floats, scaling: Floats) -> Floats:
    with np.errstate(over="ignore"):
        values: Floats = np.subtract(X, scaling[0], order="C") / scaling[1]
    return np.clip(values, -FARTHEST, FARTHEST, out=values)


def unscaled(values: Floats, scaling: Floats) -> Floats:
    restored: Floats = scaling[0] + scaling[1] * values
    return restored


def sample_rows(n_rows: int, most: int, random: np.random.RandomState) -> Indices:
    """Every row, or `most` of them drawn at random, in their order."""
    if n_rows <= most:
        return np.arange(n_rows)
    return np.sort(random.choice(n_rows, most, replace=False))


def softmax(scores: Floats) -> Floats:
    raised = np.exp(scores - scores.max(axis=1, keepdims=True))
    shares: Floats = raised / raised.sum(axis=1, keepdims=True)
    return shares


def score_per_state(scores: Floats) -> Floats:
    """A column for each state, where a two-state model gives only the second one's lead."""
    return np.hstack([np.zeros_like(scores), scores]) if scores.shape[1] == 1 else scores


def telling_columns(X: Floats, states: Indices, most: int) -> Indices:
    """At most `most` columns. The states take turns to pick the one that sets them apart best."""
    if X.shape[1] <= most:
        return np.arange(X.shape[1])
    standard = scaled(X, standard_scaling(X))
    means = np.array([standard[states == state].mean(axis=0) for state in np.unique(states)])
    preferences = np.argsort(-np.abs(means - means.mean(axis=0)), axis=1, kind="stable")
    picks = list(dict.fromkeys(preferences.T.ravel().tolist()))
    return np.sort(np.array(picks[:most], dtype=np.intp))

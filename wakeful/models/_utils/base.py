"""Array types, and the base class of classifiers that predict from `predict_proba`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


class ScoringClassifier(ClassifierMixin, BaseEstimator):
    """A classifier that predicts the state to which `predict_proba` gives most."""

    classes_: NDArray[Any]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release gets the defaults of the options added since."""
        defaults = getattr(type(self).__init__, "__kwdefaults__", None) or {}
        super().__setstate__(defaults | state)

    def predict(self, X: Any) -> NDArray[Any]:
        """Name the state of each window.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_features)
            The columns that `fit` was given.

        Returns
        -------
        ndarray of shape (n_windows,)
            The state to which `predict_proba` gives most.
        """
        best: Indices = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]


class AbstainingMixin:
    """For rule models, whose rules abstain where one of their inputs is unknown (NaN)."""

    def __sklearn_tags__(self) -> Tags:
        tags: Tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.input_tags.allow_nan = True
        return tags


def softmax(scores: Floats) -> Floats:
    raised = np.exp(scores - scores.max(axis=1, keepdims=True))
    shares: Floats = raised / raised.sum(axis=1, keepdims=True)
    return shares


def score_per_state(scores: Floats) -> Floats:
    """A column for each state, where a two-state model gives only the second one's lead."""
    return np.hstack([np.zeros_like(scores), scores]) if scores.shape[1] == 1 else scores

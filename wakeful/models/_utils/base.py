"""Array types and helpers, and the base class of classifiers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


class ScoringClassifier(ClassifierMixin, BaseEstimator):
    """A classifier that predicts the state to which `predict_proba` gives most."""

    classes_: NDArray[Any]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give a pickle from an earlier release the defaults of the options added since."""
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


def numbered(values: Any) -> Indices:
    """Replace each value by its place among the distinct values."""
    return np.unique(values, return_inverse=True)[1]


def row_shares(values: Floats) -> Floats:
    """Divide each row by its sum."""
    shares: Floats = values / values.sum(axis=1, keepdims=True)
    return shares


def softmax(scores: Floats) -> Floats:
    return row_shares(np.exp(scores - scores.max(axis=1, keepdims=True)))


def state_probabilities(scores: Floats) -> Floats:
    """Take the softmax of scores, of which a two-state model gives only the second one's lead."""
    if scores.shape[1] == 1:
        scores = np.hstack([np.zeros_like(scores), scores])
    return softmax(scores)

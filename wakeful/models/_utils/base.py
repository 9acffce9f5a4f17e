"""Array types, and the base class of classifiers that predict from `predict_proba`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


class ScoringClassifier(ClassifierMixin, BaseEstimator):
    """A classifier that predicts the state to which `predict_proba` gives most."""

    classes_: NDArray[Any]

    def predict(self, X: Any) -> NDArray[Any]:
        best: Indices = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]


def softmax(scores: Floats) -> Floats:
    raised = np.exp(scores - scores.max(axis=1, keepdims=True))
    shares: Floats = raised / raised.sum(axis=1, keepdims=True)
    return shares


def score_per_state(scores: Floats) -> Floats:
    """A column for each state, where a two-state model gives only the second one's lead."""
    return np.hstack([np.zeros_like(scores), scores]) if scores.shape[1] == 1 else scores

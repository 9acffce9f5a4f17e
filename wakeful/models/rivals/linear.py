"""The linear benchmarks: a support vector machine and logistic regression."""

from typing import Any, ClassVar, Self

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

from wakeful.models._utils.base import Floats, ScoringClassifier, state_probabilities
from wakeful.models._utils.labels import balanced_weights
from wakeful.models._utils.options import Positive, TuningGrid
from wakeful.models._utils.validation import rows_to_predict, training_data


def logistic_regression(C: float, **options: Any) -> Any:
    """Make a logistic regression. From version 1.10, scikit-learn's penalty is `alpha`."""
    penalty = {"alpha": 1 / C} if "alpha" in LogisticRegression().get_params() else {"C": C}
    return LogisticRegression(**penalty, **options)


class _LinearClassifier(ScoringClassifier):
    """Fits on standardised columns, and keeps `coef_` and `intercept_` in the columns' units."""

    def __init__(self, *, C: Positive = 1.0) -> None:
        self.C = C

    def _solver(self) -> Any:
        raise NotImplementedError

    def fit(self, X: Any, y: Any) -> Self:
        X, labels = training_data(self, X, y)
        scaler = StandardScaler().set_output(transform="default")
        solver = self._solver()
        solver.fit(scaler.fit_transform(X), labels, sample_weight=balanced_weights(labels))
        self.coef_ = np.ascontiguousarray(solver.coef_ / scaler.scale_)
        self.intercept_ = solver.intercept_ - self.coef_ @ scaler.mean_
        return self

    def decision_function(self, X: Any) -> Floats:
        """Score each state. With two states there is one score, positive for the second."""
        scores = self._scores(X)
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def predict_proba(self, X: Any) -> Floats:
        return state_probabilities(self._scores(X))

    def _scores(self, X: Any) -> Floats:
        return np.asarray(rows_to_predict(self, X) @ self.coef_.T + self.intercept_)


class LinearSVMClassifier(_LinearClassifier):
    """A linear support vector machine with the squared hinge loss, one state against the rest.

    `predict_proba` is a softmax of the margins: it ranks windows, but is not calibrated.

    Parameters
    ----------
    C : float, default=1.0
        The inverse of the penalty on the weights: smaller regularises more.
    """

    def _solver(self) -> Any:
        # liblinear's dual solvers share one random generator between threads; the primal has none.
        # At the default tolerance, where it stops depends on the processor.
        return LinearSVC(C=self.C, dual=False, tol=1e-8, random_state=0)


class LogisticClassifier(_LinearClassifier):
    """Multinomial logistic regression, on standardised columns.

    Parameters
    ----------
    C : float, default=1.0
        The inverse of the penalty on the weights: smaller regularises more.
    """

    tuning_grid: ClassVar[TuningGrid] = tuple({"C": C} for C in (0.001, 0.01, 0.1, 1.0))

    def _solver(self) -> Any:
        return logistic_regression(self.C, max_iter=2000)

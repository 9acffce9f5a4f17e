"""Spectral regression, then one of the four classifiers that Khushaba and colleagues compare."""

from typing import Any, Literal, Self

import numpy as np
from scipy.spatial import KDTree
from sklearn.svm import SVC, LinearSVC

from wakeful.models._utils.base import (
    Floats,
    Indices,
    ScoringClassifier,
    row_shares,
    state_probabilities,
)
from wakeful.models._utils.gaussian_kernel import kernel_sum, libsvm_gamma
from wakeful.models._utils.labels import balanced_weights
from wakeful.models._utils.options import Count, Positive, Seed
from wakeful.models._utils.scaling import scaled, standard_scaling
from wakeful.models._utils.validation import rows_to_predict, training_data
from wakeful.models.wavelet.spectral_regression import Kernel, SpectralRegression

# A kernel, or more columns than rows, can project all of a state's windows onto one point. The
# floor was chosen by judgement.
_LEAST_VARIANCE = 1e-3


class ProjectedClassifier(ScoringClassifier):
    """`SpectralRegression`, then a classifier on its standardised axes, weighting states equally.

    Parameters
    ----------
    classifier : {"lda", "linear_svm", "knn", "rbf_svm"}, default="lda"
        What classifies the projection.
    kernel : {"linear", "rbf"}, default="linear"
        The width of "rbf", a Gaussian, is the mean distance between rows.
    alpha : float, optional
        The ridge: by default 0.1 for "linear" and 0.001 for "rbf".
    C : float, default=1.0
        The cost of an error to either SVM.
    n_neighbours : int, default=5
        The voters in "knn".
    max_exact_rows : int, default=3000
        With more rows, "rbf" uses Nyström's approximation, which bounds its memory.
    n_landmarks : int, default=1000
        The rows on which that approximation rests.
    random_state : int or RandomState, optional
        Seeds the draw of those rows.
    """

    def __init__(
        self,
        *,
        classifier: Literal["lda", "linear_svm", "knn", "rbf_svm"] = "lda",
        kernel: Kernel = "linear",
        alpha: Positive | None = None,
        C: Positive = 1.0,
        n_neighbours: Count = 5,
        max_exact_rows: Count = 3000,
        n_landmarks: Count = 1000,
        random_state: Seed = None,
    ) -> None:
        self.classifier = classifier
        self.kernel = kernel
        self.alpha = alpha
        self.C = C
        self.n_neighbours = n_neighbours
        self.max_exact_rows = max_exact_rows
        self.n_landmarks = n_landmarks
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        X, states = training_data(self, X, y)
        options = {name: getattr(self, name) for name in SpectralRegression().get_params()}
        self.projection_ = SpectralRegression(**options).fit(X, states)
        projected = self._project(X)
        self.scaling_ = standard_scaling(projected)
        points = scaled(projected, self.scaling_)
        match self.classifier:
            case "lda":
                self._fit_lda(points, states)
            case "linear_svm":
                machine = LinearSVC(
                    C=self.C, class_weight="balanced", dual=False, tol=1e-8, random_state=0
                )
                machine.fit(points, states)
                self.weights_, self.intercepts_ = machine.coef_.T.copy(), machine.intercept_
            case "rbf_svm":
                self._fit_rbf_svm(points, states)
            case "knn":
                self.points_, self.states_ = points, states
        return self

    def predict_proba(self, X: Any) -> Floats:
        """Give LDA's posterior, the softmax of SVM margins, or votes. None is calibrated."""
        points = scaled(self._project(rows_to_predict(self, X)), self.scaling_)
        if self.classifier == "knn":
            return self._votes(points)
        if self.classifier == "rbf_svm":
            scores = kernel_sum(points, self.points_, self.width_, self.weights_)
        else:
            scores = points @ self.weights_
        return state_probabilities(scores + self.intercepts_)

    def _project(self, X: Floats) -> Floats:
        # scikit-learn can be configured to have every transformer return a data frame.
        return np.asarray(self.projection_.transform(X))

    def _fit_lda(self, points: Floats, states: Indices) -> None:
        means = np.array([points[states == k].mean(axis=0) for k in range(len(self.classes_))])
        spread = points - means[states]
        within = spread.T @ (spread * balanced_weights(states)[:, None]) / len(points)
        self.weights_ = np.linalg.solve(within + _LEAST_VARIANCE * np.eye(len(within)), means.T)
        self.intercepts_ = -0.5 * (means.T * self.weights_).sum(axis=0)

    def _fit_rbf_svm(self, points: Floats, states: Indices) -> None:
        """Fit one machine for each state against the rest, or a single one for two states."""
        self.width_ = (points.shape[1] / 2) ** 0.5
        sides = [1] if len(self.classes_) == 2 else list(range(len(self.classes_)))
        row_weights = balanced_weights(states)
        weights = np.zeros((len(points), len(sides)))
        self.intercepts_ = np.zeros(len(sides))
        for side, state in enumerate(sides):
            machine = SVC(C=self.C, gamma=libsvm_gamma(self.width_), tol=1e-6, random_state=0)
            machine.fit(points, states == state, sample_weight=row_weights)
            weights[machine.support_, side] = machine.dual_coef_[0]
            self.intercepts_[side] = machine.intercept_[0]
        supporting = weights.any(axis=1)
        self.points_, self.weights_ = points[supporting], weights[supporting]

    def _votes(self, points: Floats) -> Floats:
        ranks = np.arange(min(self.n_neighbours, len(self.points_))) + 1
        _, neighbours = KDTree(self.points_).query(points, k=ranks)
        ballots = np.eye(len(self.classes_)) / np.bincount(self.states_)
        return row_shares(ballots[self.states_[neighbours]].sum(axis=1))

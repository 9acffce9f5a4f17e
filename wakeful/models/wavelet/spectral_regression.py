"""Spectral regression (Cai, He and Han): discriminant analysis solved as a ridge regression."""

from typing import Any, Literal, Self

import numpy as np
from scipy.linalg import solve
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags, check_random_state

from wakeful.models._utils.base import Floats, Indices
from wakeful.models._utils.gaussian_kernel import (
    gaussian_kernel,
    kernel_blocks,
    kernel_sum,
    mean_distance,
)
from wakeful.models._utils.options import Count, Positive, Seed, plain_signatures
from wakeful.models._utils.sampling import sample_rows
from wakeful.models._utils.scaling import range_scaling, scaled
from wakeful.models._utils.validation import rows_to_predict, training_data

Kernel = Literal["linear", "rbf"]
# The paper's text gives no value for the ridge, and the source of these is not recorded.
_DEFAULT_ALPHA = {"linear": 0.1, "rbf": 0.001}


@plain_signatures
class SpectralRegression(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Project windows onto the axes that best separate the states: one fewer than the states.

    It is discriminant analysis solved as a ridge regression, on columns scaled to [0, 1].

    Parameters
    ----------
    kernel : {"linear", "rbf"}, default="linear"
        The width of "rbf", a Gaussian, is the mean distance between rows.
    alpha : float, optional
        The ridge: by default 0.1 for "linear" and 0.001 for "rbf".
    max_exact_rows : int, default=3000
        With more rows, "rbf" uses Nyström's approximation, which bounds its memory.
    n_landmarks : int, default=1000
        The rows on which that approximation rests.
    random_state : int or RandomState, optional
        Seeds the draw of those rows.

    Attributes
    ----------
    classes_ : ndarray of shape (n_states,)
        The states seen in `fit`.
    weights_ : ndarray of shape (n_features or n_centres, n_states - 1)
        The projection of the scaled columns, or of the kernel values.

    References
    ----------
    Khushaba, Kodagoda, Lal and Dissanayake (2011), "Driver drowsiness classification using fuzzy
    wavelet-packet-based feature-extraction algorithm", after Cai, He and Han.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from wakeful.models import SpectralRegression
    >>> X, y = load_iris(return_X_y=True)
    >>> SpectralRegression(kernel="rbf").fit_transform(X, y).shape
    (150, 2)
    """

    def __init__(
        self,
        *,
        kernel: Kernel = "linear",
        alpha: Positive | None = None,
        max_exact_rows: Count = 3000,
        n_landmarks: Count = 1000,
        random_state: Seed = None,
    ) -> None:
        self.kernel = kernel
        self.alpha = alpha
        self.max_exact_rows = max_exact_rows
        self.n_landmarks = n_landmarks
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Learn the projection.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_features)
            The features.
        y : array-like of shape (n_windows,)
            Each window's state.

        Returns
        -------
        self
        """
        X, states = training_data(self, X, y)
        self.scaling_ = range_scaling(X)
        X = scaled(X, self.scaling_)
        targets = state_targets(states)
        alpha = self.alpha or _DEFAULT_ALPHA[self.kernel]
        if self.kernel == "linear":
            self.mean_ = X.mean(axis=0)
            self.weights_ = _ridge(X - self.mean_, targets, alpha)
            return self

        exact = len(X) <= self.max_exact_rows
        random = check_random_state(self.random_state)
        self.centres_ = X if exact else X[sample_rows(len(X), self.n_landmarks, random)]
        self.width_ = mean_distance(self.centres_)
        if exact:
            self.weights_ = _solve_shifted(gaussian_kernel(X, X, self.width_), targets, alpha)
        else:
            self.weights_ = _nystroem_ridge(X, self.centres_, self.width_, targets, alpha)
        return self

    def transform(self, X: Any) -> Floats:
        """Project windows.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_features)
            The columns that `fit` was given.

        Returns
        -------
        ndarray of shape (n_windows, n_states - 1)
            Their places on the axes.
        """
        X = scaled(rows_to_predict(self, X), self.scaling_)
        if self.kernel == "rbf":
            return kernel_sum(X, self.centres_, self.width_, self.weights_)
        projected: Floats = (X - self.mean_) @ self.weights_
        return projected

    @property
    def _n_features_out(self) -> int:
        # `ClassNamePrefixFeaturesOutMixin` documents this name as what a subclass must define.
        return int(self.weights_.shape[1])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def state_targets(states: Indices) -> Floats:
    """Make orthonormal columns that are constant within a state and sum to 0.

    Parameters
    ----------
    states : ndarray of shape (n_windows,)
        Each window's state, numbered from 0.

    Returns
    -------
    ndarray of shape (n_windows, n_states - 1)
        What spectral regression fits.
    """
    indicators = np.eye(states.max() + 1)[states]
    basis, triangle = np.linalg.qr(np.column_stack([np.ones(len(states)), indicators[:, :-1]]))
    targets: Floats = (basis * np.sign(triangle.diagonal()))[:, 1:]
    return targets


def _solve_shifted(gram: Floats, right: Floats, alpha: float) -> Floats:
    gram[np.diag_indices_from(gram)] += alpha
    try:
        solution = solve(gram, right, assume_a="pos")
    except np.linalg.LinAlgError:  # An `alpha` below the rounding error leaves it singular.
        solution = np.linalg.lstsq(gram, right)[0]
    return np.ascontiguousarray(solution, dtype=np.float64)


def _ridge(X: Floats, targets: Floats, alpha: float) -> Floats:
    if X.shape[1] <= len(X):
        return _solve_shifted(X.T @ X, X.T @ targets, alpha)
    return X.T @ _solve_shifted(X @ X.T, targets, alpha)


def _nystroem_ridge(
    X: Floats, landmarks: Floats, width: float, targets: Floats, alpha: float
) -> Floats:
    values, vectors = np.linalg.eigh(gaussian_kernel(landmarks, landmarks, width))
    kept = values > 1e-12 * values[-1]
    whitener = vectors[:, kept] / np.sqrt(values[kept])
    gram = np.zeros((kept.sum(), kept.sum()))
    moments = np.zeros((kept.sum(), targets.shape[1]))
    for rows, block in kernel_blocks(X, landmarks, width):
        # Whitening the sum instead would be quicker, but would square the condition number.
        features = block @ whitener
        gram += features.T @ features
        moments += features.T @ targets[rows]
    weights: Floats = whitener @ _solve_shifted(gram, moments, alpha)
    return weights

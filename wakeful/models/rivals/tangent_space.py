"""Logistic regression on channel covariances, in the tangent space at their Riemannian mean."""

import math
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pyriemann.geometry.base import invsqrtm
from pyriemann.geometry.mean import mean_logeuclid, mean_riemann
from pyriemann.geometry.tangentspace import tangent_space

from wakeful.errors import WakefulError
from wakeful.models._utils.base import Floats, ScoringClassifier, state_probabilities
from wakeful.models._utils.options import Positive, TuningGrid
from wakeful.models._utils.validation import rows_to_predict, training_data
from wakeful.models.rivals.linear import logistic_regression

# Variance below this share of the largest is rounding: features may be stored in 32 bits.
_ROUNDING = 1e-6
# Both were chosen by judgement, to bound time and memory.
_ROWS_FOR_MEAN = 200
_BLOCK_ROWS = 1024


class TangentSpaceClassifier(ScoringClassifier):
    """Logistic regression on covariances, in the tangent space at their mean.

    Each row of X is the upper triangle of a covariance, ordered as `numpy.triu_indices`. Directions
    in which the training windows have no variance, as after an average reference, are left out.

    Parameters
    ----------
    C : float, default=0.1
        The inverse of the penalty on the weights: smaller regularises more.
    """

    tuning_grid: ClassVar[TuningGrid] = (
        {"C": 0.001},
        {"C": 0.01},
        {"C": 0.1},
        {"C": 1.0},
    )

    def __init__(self, *, C: Positive = 0.1) -> None:
        self.C = C

    def fit(self, X: Any, y: Any) -> Self:
        X, states = training_data(self, X, y)
        self.subspace_, self.floor_, self.mean_ = _geometry(X)
        regression = logistic_regression(self.C, class_weight="balanced", max_iter=1000)
        regression.fit(self._tangent_vectors(X), states)
        self.weights_, self.intercepts_ = regression.coef_.T.copy(), regression.intercept_
        return self

    def predict_proba(self, X: Any) -> Floats:
        """Give the probability of each state, were all states equally common."""
        vectors = self._tangent_vectors(rows_to_predict(self, X))
        return state_probabilities(vectors @ self.weights_ + self.intercepts_)

    def _tangent_vectors(self, X: Floats) -> Floats:
        vectors = []
        for start in range(0, len(X), _BLOCK_ROWS):
            matrices = _matrices(X[start : start + _BLOCK_ROWS])
            definite = _definite(matrices, self.subspace_, self.floor_)
            vectors.append(tangent_space(definite, self.mean_))
        return np.concatenate(vectors)


def recentre(X: ArrayLike, baseline_rows: ArrayLike) -> Floats:
    """Whiten the covariances by the Riemannian mean of the baseline's rows.

    `baseline_rows` is a mask or row numbers. The result has the columns of `X`.
    """
    rows = np.asarray(X, dtype=np.float64)
    matrices = _matrices(rows)
    chosen = np.asarray(baseline_rows)
    if not chosen.size or not len(rows[chosen]):
        raise WakefulError(
            "There is no baseline window to recentre the covariances on. Lengthen the baseline."
        )
    subspace, _, mean = _geometry(rows[chosen])
    whitener = subspace @ invsqrtm(mean) @ subspace.T
    # Whitening would magnify the rounding errors of a window that lacks a direction.
    values, vectors = np.linalg.eigh(matrices)
    roots = whitener @ (vectors * np.sqrt(np.maximum(values, 0.0))[:, None, :])
    whitened: Floats = (roots @ roots.mT)[:, *np.triu_indices(len(whitener))]
    return whitened


def _matrices(X: Floats) -> Floats:
    n_channels = math.isqrt(2 * X.shape[1])
    upper, lower = np.triu_indices(n_channels)
    if len(upper) != X.shape[1]:
        raise _not_covariances(f"{X.shape[1]} columns are not the triangle of a square matrix")
    if not np.isfinite(X).all():
        raise _not_covariances("some values are missing or infinite")
    matrices = np.empty((len(X), n_channels, n_channels))
    matrices[:, upper, lower] = matrices[:, lower, upper] = X
    try:
        np.linalg.cholesky(_loaded(matrices, np.finfo(float).tiny))
    except np.linalg.LinAlgError:
        raise _not_covariances("some rows would have a negative variance") from None
    return matrices


def _not_covariances(cause: str) -> WakefulError:
    return WakefulError(
        f"The tangent space needs the channel covariances of each window, but {cause}. "
        "Use the `covariance` feature set, with all of its columns and no rescaling."
    )


def _loaded(matrices: Floats, floor: float) -> Floats:
    """Add enough to the matrices' diagonals to outweigh rounding."""
    load = _ROUNDING * np.abs(np.trace(matrices, axis1=1, axis2=2)) + floor
    loaded: Floats = matrices + load[:, None, None] * np.eye(matrices.shape[1])
    return loaded


def _definite(matrices: Floats, subspace: Floats, floor: float) -> Floats:
    return subspace.T @ _loaded(matrices, floor) @ subspace


def _geometry(X: Floats) -> tuple[Floats, float, Floats]:
    """Find the directions that hold variance, the variance given to a flat window, and the mean."""
    live = np.flatnonzero(X.any(axis=1))
    if not len(live):
        raise WakefulError(
            "Every covariance is zero, so the signal is flat. Check the channels and their units."
        )
    matrices = _matrices(X[live[:: math.ceil(len(live) / _ROWS_FOR_MEAN)]])
    powers = np.trace(matrices, axis1=1, axis2=2)
    # Each window counts alike, so that one artefact cannot hide the other directions.
    values, vectors = np.linalg.eigh((matrices / powers[:, None, None]).mean(axis=0))
    subspace = np.ascontiguousarray(vectors[:, values > _ROUNDING * values[-1]])
    floor = _ROUNDING**2 * float(np.median(powers))
    definite = _definite(matrices, subspace, floor)
    mean = mean_riemann(definite, tol=1e-3, init=mean_logeuclid(definite))
    return subspace, floor, np.ascontiguousarray(mean)

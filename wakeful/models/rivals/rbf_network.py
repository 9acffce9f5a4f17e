"""A radial basis function network whose centres are chosen by orthogonal least squares."""

from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_random_state

from wakeful.models._utils.base import Floats
from wakeful.models._utils.gaussian_kernel import kernel_blocks, kernel_sum, mean_distance
from wakeful.models._utils.options import Count, Positive, Seed, TuningGrid
from wakeful.models._utils.sampling import sample_rows
from wakeful.models._utils.scaling import scaled, standard_scaling
from wakeful.models._utils.validation import regression_data, rows_to_predict

# Keeps the weights of near-identical units finite. It was chosen by judgement.
_RIDGE = 1e-3


class RBFNetworkRegressor(RegressorMixin, BaseEstimator):
    """Gaussian units and a linear output, on standardised inputs.

    Parameters
    ----------
    max_centres : int, default=40
        The most units. Each is centred on a training row.
    width : float, default=1.0
        The units' width, in mean distances between rows.
    n_candidates : int, default=600
        Rows drawn as possible centres.
    random_state : int or RandomState, optional
        Seeds that draw.
    """

    tuning_grid: ClassVar[TuningGrid] = (
        {"max_centres": 10, "width": 1.0},
        {"max_centres": 40, "width": 1.0},
        {"max_centres": 40, "width": 0.5},
        {"max_centres": 300, "width": 0.25},
    )

    def __init__(
        self,
        *,
        max_centres: Count = 40,
        width: Positive = 1.0,
        n_candidates: Count = 600,
        random_state: Seed = None,
    ) -> None:
        self.max_centres = max_centres
        self.width = width
        self.n_candidates = n_candidates
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        X, y = regression_data(self, X, y)
        self.scaling_ = standard_scaling(X)
        X = scaled(X, self.scaling_)
        random = check_random_state(self.random_state)
        candidates = X[sample_rows(len(X), self.n_candidates, random)]
        self.width_ = self.width * mean_distance(candidates)

        target = y - y.mean()
        gram = _RIDGE * np.eye(len(candidates))
        moments, means = np.zeros((2, len(candidates)))
        for rows, block in kernel_blocks(X, candidates, self.width_):
            gram += block.T @ block
            moments += target[rows] @ block
            means += block.sum(axis=0) / len(X)
        gram -= len(X) * np.outer(means, means)

        chosen = select_orthogonally(gram, moments, target @ target, len(X), self.max_centres)
        self.centres_ = candidates[chosen]
        self.weights_ = np.linalg.solve(gram[np.ix_(chosen, chosen)], moments[chosen]).astype(float)
        self.intercept_ = float(y.mean() - means[chosen] @ self.weights_)
        return self

    def predict(self, X: Any) -> Floats:
        X = scaled(rows_to_predict(self, X), self.scaling_)
        return kernel_sum(X, self.centres_, self.width_, self.weights_) + self.intercept_


def select_orthogonally(
    gram: Floats, moments: Floats, error: float, n_rows: int, most: int
) -> list[int]:
    """Choose regressors in turn, each of which removes most of the squared error that is left.

    This is orthogonal least squares (Chen, Cowan and Grant 1991), worked on the regressors' inner
    products with each other (`gram`) and with the target (`moments`), so that its cost does not
    grow with the rows. It stops where Akaike's criterion would no longer fall.
    """
    energies, moments = gram.diagonal().copy(), moments.copy()
    basis = np.zeros((min(most, len(gram)), len(gram)))
    chosen: list[int] = []
    for step in range(len(basis)):
        independent = energies > 1e-10 * gram.diagonal()
        gains = np.divide(moments**2, energies, out=np.zeros(len(gram)), where=independent)
        best = int(gains.argmax())
        if gains[best] <= max(error, 0.0) * -np.expm1(-2 / n_rows):
            break
        length = np.sqrt(energies[best])
        basis[step] = (gram[best] - basis[:step, best] @ basis[:step]) / length
        moments -= basis[step] * (moments[best] / length)
        energies -= basis[step] ** 2
        error -= gains[best]
        chosen.append(best)
    return chosen

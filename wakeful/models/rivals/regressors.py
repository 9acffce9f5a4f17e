"""Regressors to compare SONFIN with: support vectors, a perceptron and the plain mean."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.svm import SVR
from sklearn.utils import Tags, check_random_state

from wakeful.models._utils.base import Floats
from wakeful.models._utils.gaussian_kernel import kernel_sum, libsvm_gamma
from wakeful.models._utils.network import activations, train_network
from wakeful.models._utils.options import Count, NonNegative, Positive, Seed, TuningGrid
from wakeful.models._utils.sampling import sample_rows
from wakeful.models._utils.scaling import scaled, standard_scaling, unscaled
from wakeful.models._utils.validation import regression_data, rows_to_predict


class SupportVectorRegressor(RegressorMixin, BaseEstimator):
    """ε-insensitive regression with a Gaussian kernel, on standardised inputs and target.

    Parameters
    ----------
    C : float, default=1.0
        The cost of an error.
    epsilon : float, default=0.1
        The error that is free, in standard deviations of the target.
    width : float, default=1.0
        Multiplies scikit-learn's default width of the kernel.
    max_rows : int, default=8000
        Of more rows, this many are drawn, since the time to fit grows with their square.
    random_state : int or RandomState, optional
        Seeds that draw.
    """

    tuning_grid: ClassVar[TuningGrid] = (
        {"C": 0.1, "width": 2.0},
        {"C": 1.0, "width": 2.0},
        {"C": 1.0, "width": 1.0},
        {"C": 10.0, "width": 1.0},
    )

    def __init__(
        self,
        *,
        C: Positive = 1.0,
        epsilon: NonNegative = 0.1,
        width: Positive = 1.0,
        max_rows: Count = 8000,
        random_state: Seed = None,
    ) -> None:
        self.C = C
        self.epsilon = epsilon
        self.width = width
        self.max_rows = max_rows
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        X, y = regression_data(self, X, y)
        self.scaling_, self.target_scaling_ = standard_scaling(X), standard_scaling(y)
        rows = sample_rows(len(X), self.max_rows, check_random_state(self.random_state))
        self.width_ = self.width * (X.shape[1] / 2) ** 0.5
        machine = SVR(C=self.C, epsilon=self.epsilon, gamma=libsvm_gamma(self.width_), tol=1e-6)
        machine.fit(scaled(X[rows], self.scaling_), scaled(y[rows], self.target_scaling_))
        self.centres_ = machine.support_vectors_
        self.weights_ = machine.dual_coef_[0]
        self.intercept_ = float(machine.intercept_[0])
        return self

    def predict(self, X: Any) -> Floats:
        X = scaled(rows_to_predict(self, X), self.scaling_)
        values = kernel_sum(X, self.centres_, self.width_, self.weights_) + self.intercept_
        return unscaled(values, self.target_scaling_)


class PerceptronRegressor(RegressorMixin, BaseEstimator):
    """Layers of tanh units and a linear output, on standardised inputs and target.

    Parameters
    ----------
    hidden : list of int, default=(10, 6, 5)
        Units in each layer.
    weight_decay : float, default=5.0
        The weight of the sum of squared weights, against the squared error summed over rows.
    n_steps : int, default=100
        The most training steps. Each uses every row.
    random_state : int or RandomState, optional
        Seeds the starting weights.
    """

    tuning_grid: ClassVar[TuningGrid] = (
        {"hidden": (10, 6, 5), "weight_decay": 20.0},
        {"hidden": (10, 6, 5), "weight_decay": 5.0},
        {"hidden": (10, 6, 5, 4, 3, 2), "weight_decay": 5.0},
        {"hidden": (10, 6, 5, 4, 3, 2), "weight_decay": 1.0},
    )

    def __init__(
        self,
        *,
        hidden: Annotated[Sequence[Count], Field(min_length=1)] = (10, 6, 5),
        weight_decay: NonNegative = 5.0,
        n_steps: Count = 100,
        random_state: Seed = None,
    ) -> None:
        self.hidden = hidden
        self.weight_decay = weight_decay
        self.n_steps = n_steps
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        X, y = regression_data(self, X, y)
        self.scaling_, self.target_scaling_ = standard_scaling(X), standard_scaling(y)
        self.layers_ = train_network(
            scaled(X, self.scaling_),
            scaled(y, self.target_scaling_)[:, None],
            np.full(len(X), 1 / len(X)),
            hidden=self.hidden,
            logistic=False,
            weight_decay=self.weight_decay,
            n_steps=self.n_steps,
            random=check_random_state(self.random_state),
        )
        return self

    def predict(self, X: Any) -> Floats:
        X = scaled(rows_to_predict(self, X), self.scaling_)
        output = activations(self.layers_, X, logistic=False)[-1]
        return unscaled(output[:, 0], self.target_scaling_)


class MeanRegressor(RegressorMixin, BaseEstimator):
    """The mean of the training target, whatever the input: the error that a model must beat."""

    def fit(self, X: Any, y: Any) -> Self:
        self.mean_ = float(regression_data(self, X, y)[1].mean())
        return self

    def predict(self, X: Any) -> Floats:
        return np.full(len(rows_to_predict(self, X)), self.mean_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True
        return tags

"""Checking the options and rows that an estimator is given."""

from typing import Any

import numpy as np
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from wakeful.errors import WakefulError
from wakeful.models._utils.base import Floats, Indices
from wakeful.models._utils.options import check_options


def training_data(estimator: Any, X: Any, y: Any) -> tuple[Floats, Indices]:
    """The rows, and each row's index in `classes_`, which this sets along with the column names."""
    check_options(estimator)
    X, y = validate_data(estimator, X, y, dtype=np.float64)
    check_classification_targets(y)
    classes, labels = np.unique(y, return_inverse=True)
    if len(classes) < 2:
        raise WakefulError(
            f"{type(estimator).__name__}: the training windows hold one class, '{classes[0]}'. "
            "Add windows of another state."
        )
    estimator.classes_ = classes
    return X, labels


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


def rows_to_predict(estimator: Any, X: Any) -> Floats:
    check_is_fitted(estimator)
    return np.asarray(validate_data(estimator, X, dtype=np.float64, reset=False))

"""Checking the options and rows that an estimator is given."""

import warnings
from typing import Any

import numpy as np
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from wakeful.errors import WakefulError
from wakeful.models._utils.base import Floats, Indices, numbered
from wakeful.models._utils.options import check_options


def training_data(estimator: Any, X: Any, y: Any) -> tuple[Floats, Indices]:
    """Check the rows and find each one's index in `classes_`. Set that and the column names."""
    X, labels, _ = grouped_training_data(estimator, X, y, None)
    return X, labels


def grouped_training_data(
    estimator: Any, X: Any, y: Any, groups: Any
) -> tuple[Floats, Indices, Indices]:
    """Do as `training_data`, and number each row's subject: 0 for all if `groups` is None."""
    check_options(estimator)
    X, y = validate_data(estimator, X, y, **_accepted(estimator))
    check_classification_targets(y)
    if groups is not None and np.shape(groups) != y.shape:
        raise WakefulError(
            f"{type(estimator).__name__}: groups has shape {np.shape(groups)} for {len(y)} "
            "windows. Give one subject for each window."
        )
    names = np.zeros(len(y), dtype=np.intp) if groups is None else np.asarray(groups).astype(str)
    X, y, names = _complete_rows(estimator, X, y, names)
    classes, labels = np.unique(y, return_inverse=True)
    if len(classes) < 2:
        raise WakefulError(
            f"{type(estimator).__name__}: the training windows hold one class, '{classes[0]}'. "
            "Add windows of another state."
        )
    estimator.classes_ = classes
    return X, labels, numbered(names)


def regression_data(estimator: Any, X: Any, y: Any) -> tuple[Floats, Floats]:
    """Check the rows, and that the target varies."""
    check_options(estimator)
    X, y = validate_data(
        estimator, X, y, order="C", y_numeric=True, ensure_min_samples=2, **_accepted(estimator)
    )
    X, y = _complete_rows(estimator, X, y.astype(np.float64))
    if np.ptp(y) == 0:
        raise WakefulError(
            f"{type(estimator).__name__}: the target is {y[0]:g} in every training row, so there "
            "is nothing to learn. Check the event codes or the column that gives the target."
        )
    return X, y


def check_some_columns_vary(estimator_name: str, varying: Indices) -> None:
    if not len(varying):
        raise WakefulError(
            f"{estimator_name}: every feature is constant in the training windows, so no rule can "
            "be found. Check that the channels are not flat."
        )


def rows_to_predict(estimator: Any, X: Any) -> Floats:
    check_is_fitted(estimator)
    return np.asarray(validate_data(estimator, X, reset=False, **_accepted(estimator)))


def _accepted(estimator: Any) -> dict[str, Any]:
    allows_nan = estimator.__sklearn_tags__().input_tags.allow_nan
    return {"dtype": np.float64, "ensure_all_finite": "allow-nan" if allows_nan else True}


def _complete_rows(estimator: Any, X: Floats, *others: Any) -> list[Any]:
    complete = ~np.isnan(X).any(axis=1)
    if complete.all():
        return [X, *others]
    name = type(estimator).__name__
    if not complete.any():
        raise WakefulError(
            f"{name}: every training row has an unknown value (NaN). Leave out the columns that "
            "are mostly unknown."
        )
    warnings.warn(
        f"{name}: {(~complete).sum()} of {len(X)} training rows have an unknown value (NaN), "
        "and were left out.",
        stacklevel=2,
    )
    return [values[complete] for values in (X, *others)]

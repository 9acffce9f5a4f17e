"""What the linear and rule classifiers share: checked input, weights, seeds and folds."""

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from wakeful.errors import WakefulError
from wakeful.models._options import Seed, check_options


def training_data(estimator: Any, X: Any, y: Any) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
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


def rows_to_predict(estimator: Any, X: Any) -> NDArray[np.float64]:
    check_is_fitted(estimator)
    return np.asarray(validate_data(estimator, X, dtype=np.float64, reset=False))


def balanced_weights(labels: NDArray[np.intp]) -> NDArray[np.float64]:
    """Weights with a mean of 1 that give each label present the same total."""
    counts = np.bincount(labels)
    return np.asarray(len(labels) / (np.count_nonzero(counts) * counts[labels]))


def class_wise_accuracy(labels: NDArray[np.intp], predicted: NDArray[np.intp]) -> float:
    counts = np.bincount(labels)
    return float(np.mean(np.bincount(labels, predicted == labels)[counts > 0] / counts[counts > 0]))


def coverage_and_precision(
    decided: NDArray[np.bool_], has_state: NDArray[np.bool_]
) -> tuple[float, float | None]:
    """A rule's figures, from the windows that it decides and those that have its state."""
    right = np.count_nonzero(decided & has_state)
    return float(right / has_state.sum()), float(right / decided.sum()) if decided.any() else None


def stream(random_state: Seed, index: int) -> np.random.Generator:
    """Random stream number `index` of a seed. It is the same whichever streams came before."""
    if isinstance(random_state, np.random.RandomState):
        random_state = int(copy.deepcopy(random_state).randint(2**31 - 1))
    entropy = None if random_state is None else int(random_state) % 2**64
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(index,)))


def validation_folds(labels: NDArray[np.intp], groups: Any, most_folds: int) -> NDArray[np.intp]:
    """Each row's fold. Groups are dealt out by their commonest state, so folds share the states."""
    names, group_of = np.unique(np.asarray(groups), return_inverse=True)
    counts = np.zeros((len(names), labels.max() + 1), dtype=np.intp)
    np.add.at(counts, (group_of, labels), 1)
    turn = np.argsort(np.argsort(counts.argmax(axis=1), kind="stable"))
    return np.asarray(turn[group_of] % most_folds)

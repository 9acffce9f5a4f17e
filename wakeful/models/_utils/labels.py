"""Helpers that use the labels: class weights, balanced scores, folds and column ranking."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakeful.models._utils.base import Floats, Indices
from wakeful.models._utils.scaling import scaled, standard_scaling


def balanced_weights(labels: Indices) -> Floats:
    """Weights with a mean of 1 that give each label present the same total."""
    counts = np.bincount(labels)
    return np.asarray(len(labels) / (np.count_nonzero(counts) * counts[labels]))


def class_wise_accuracy(labels: Indices, predicted: Indices) -> float:
    counts = np.bincount(labels)
    return float(np.mean(np.bincount(labels, predicted == labels)[counts > 0] / counts[counts > 0]))


def coverage_and_precision(
    decided: NDArray[np.bool_], has_state: NDArray[np.bool_]
) -> tuple[float, float | None]:
    """A rule's figures, from the windows that it decides and those that have its state."""
    right = np.count_nonzero(decided & has_state)
    return float(right / has_state.sum()), float(right / decided.sum()) if decided.any() else None


def validation_folds(labels: Indices, groups: Any, most_folds: int) -> Indices:
    """Each row's fold. Groups are dealt out by their commonest state, so folds share the states."""
    names, group_of = np.unique(np.asarray(groups), return_inverse=True)
    counts = np.zeros((len(names), labels.max() + 1), dtype=np.intp)
    np.add.at(counts, (group_of, labels), 1)
    turn = np.argsort(np.argsort(counts.argmax(axis=1), kind="stable"))
    return np.asarray(turn[group_of] % most_folds)


def telling_columns(X: Floats, states: Indices, most: int) -> Indices:
    """At most `most` columns. The states take turns to pick the one that sets them apart best."""
    if X.shape[1] <= most:
        return np.arange(X.shape[1])
    standard = scaled(X, standard_scaling(X))
    means = np.array([standard[states == state].mean(axis=0) for state in np.unique(states)])
    preferences = np.argsort(-np.abs(means - means.mean(axis=0)), axis=1, kind="stable")
    picks = list(dict.fromkeys(preferences.T.ravel().tolist()))
    return np.sort(np.array(picks[:most], dtype=np.intp))

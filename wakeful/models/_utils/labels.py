"""Helpers that use the labels: class weights, balanced scores, folds and column ranking."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from wakeful.models._utils.base import Floats, Indices
from wakeful.models._utils.scaling import scaled, standard_scaling

_SUBJECT_PRIOR = 0.3
_STRETCHES = 30


def balanced_weights(labels: Indices) -> Floats:
    """Weights with a mean of 1 that give each label present the same total."""
    counts = np.bincount(labels)
    return np.asarray(len(labels) / (np.count_nonzero(counts) * counts[labels]))


def window_shares(labels: Indices, groups: Indices) -> NDArray[np.float32]:
    """Weights that sum to 1: equal for every state, and nearly so for its subjects.

    A subject with only a few windows of a state counts for less, since they are a noisy sample.
    """
    shares = np.empty(len(labels), dtype=np.float32)
    for state in range(labels.max() + 1):
        subjects = groups[labels == state]
        counts = np.bincount(subjects)
        weights = 1 / (counts[subjects] + _SUBJECT_PRIOR * np.median(counts[counts > 0]))
        shares[labels == state] = weights / weights.sum() / (labels.max() + 1)
    return shares


def class_wise_accuracy(labels: Indices, predicted: Indices) -> float:
    counts = np.bincount(labels)
    return float(np.mean(np.bincount(labels, predicted == labels)[counts > 0] / counts[counts > 0]))


def subject_scores(right: NDArray[np.bool_], labels: Indices, subjects: Indices) -> Floats:
    """Models × subjects, from models × windows of hits. A row's mean is its balanced accuracy.

    Every state counts the same, so always naming the state that most subjects have earns nothing.
    """
    people = np.unique(subjects, return_inverse=True)[1]
    shares = window_shares(np.unique(labels, return_inverse=True)[1], people)
    totals = np.bincount(people, shares)
    hits = np.array([np.bincount(people, shares * row) for row in right])
    means = hits.sum(axis=1, keepdims=True)
    return np.asarray(means + (hits - means * totals) * len(totals))


def smallest_good_size(scores: Floats) -> int:
    """Find the smallest model that is within one standard error of the best.

    Parameters
    ----------
    scores : ndarray of shape (n_sizes, n_subjects)
        Held-out scores, from the smallest size to the largest.

    Returns
    -------
    int
        A row of `scores`. The error is that of its difference from the best, over subjects.
    """
    gaps = scores[scores.mean(axis=1).round(9).argmax()] - scores
    errors = gaps.std(axis=1) / np.sqrt(max(gaps.shape[1] - 1, 1))
    return int(np.argmax(gaps.mean(axis=1) <= errors + 1e-9))


def calibration_factor(
    points: NDArray[np.float64], labels: Indices, shares: NDArray[np.floating]
) -> tuple[float, NDArray[np.float64]]:
    """The best factor on states × windows of points, and each window's weighted loss with it."""
    # One window's worth of doubt keeps the factor finite when every window is right.
    doubt = 1 / (len(labels) + 1)
    targets = ((1 - doubt) * np.eye(len(points))[:, labels] + doubt / len(points)) * shares

    def losses(log_factor: float) -> NDArray[np.float64]:
        return np.asarray(-(targets * log_softmax(np.exp(log_factor) * points, axis=0)).sum(axis=0))

    best = minimize_scalar(lambda x: losses(x).sum(), bounds=(-3, 3), options={"xatol": 0.01}).x
    return float(np.exp(best)), losses(best)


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


def subjects_and_folds(subjects: Indices, labels: Indices, n_folds: int) -> tuple[Indices, Indices]:
    """Each row's subject and validation fold. Stretches of rows stand in for a lone subject."""
    if subjects.any():
        return subjects, validation_folds(labels, subjects, n_folds)
    # Unbroken stretches, since neighbouring windows overlap and would flatter the validation.
    stretches = np.empty_like(labels)
    for state, count in enumerate(np.bincount(labels)):
        stretches[labels == state] = np.arange(count) * _STRETCHES // count
    return stretches, stretches * n_folds // _STRETCHES


def telling_columns(X: Floats, states: Indices, most: int) -> Indices:
    """At most `most` columns. The states take turns to pick the one that sets them apart best."""
    if X.shape[1] <= most:
        return np.arange(X.shape[1])
    standard = scaled(X, standard_scaling(X))
    means = np.array([standard[states == state].mean(axis=0) for state in np.unique(states)])
    preferences = np.argsort(-np.abs(means - means.mean(axis=0)), axis=1, kind="stable")
    picks = list(dict.fromkeys(preferences.T.ravel().tolist()))
    return np.sort(np.array(picks[:most], dtype=np.intp))

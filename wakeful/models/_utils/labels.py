"""Helpers that use the labels: class weights, balanced scores, folds and column ranking."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_softmax

from wakeful.models._utils.base import Floats, Indices, Mask, numbered
from wakeful.models._utils.scaling import scaled, standard_scaling

# Both were chosen by judgement. A subject with this share of the median count has half the weight.
_SUBJECT_PRIOR = 0.3
# A lone subject's rows of each state are cut into this many blocks.
_N_BLOCKS = 30


def standard_error(values: NDArray[Any]) -> Any:
    """Compute the standard error of the mean over the last axis."""
    return values.std(axis=-1) / np.sqrt(max(values.shape[-1] - 1, 1))


def balanced_weights(labels: Indices) -> Floats:
    """Weight the rows, with a mean of 1, so that each label present has the same total."""
    counts = np.bincount(labels)
    return np.asarray(len(labels) / (np.count_nonzero(counts) * counts[labels]))


def window_shares(labels: Indices, groups: Indices) -> NDArray[np.float32]:
    """Share a weight of 1 equally among the states, and nearly so among a state's subjects.

    A subject with only a few windows of a state counts for less, since they are a noisy sample.
    """
    labels = numbered(labels)
    shares = np.empty(len(labels), dtype=np.float32)
    for state in range(labels.max() + 1):
        subjects = groups[labels == state]
        counts = np.bincount(subjects)
        weights = 1 / (counts[subjects] + _SUBJECT_PRIOR * np.median(counts[counts > 0]))
        shares[labels == state] = weights / weights.sum() / (labels.max() + 1)
    return shares


def class_wise_accuracy(labels: Indices, predicted: Indices) -> float:
    counts = np.bincount(labels)
    hits = np.bincount(labels, predicted == labels)
    return float(np.mean(hits[counts > 0] / counts[counts > 0]))


def subject_scores(right: Mask, labels: Indices, subjects: Indices) -> Floats:
    """Turn models × windows of hits into models × subjects, whose mean is a balanced accuracy.

    Every state counts the same, so always naming the state that most subjects have earns nothing.
    """
    people = numbered(subjects)
    shares = window_shares(labels, people)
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
    return int(np.argmax(gaps.mean(axis=1) <= standard_error(gaps) + 1e-9))


def calibration_factor(
    points: Floats, labels: Indices, shares: NDArray[np.floating]
) -> tuple[float, Floats]:
    """Find the best factor on states × windows of points, and each window's loss with it."""
    from scipy.optimize import minimize_scalar  # Applying a model is spared this slow import.

    # One window's worth of doubt keeps the factor finite when every window is right.
    doubt = 1 / (len(labels) + 1)
    targets = ((1 - doubt) * np.eye(len(points))[:, labels] + doubt / len(points)) * shares

    def losses(log_factor: float) -> Floats:
        return np.asarray(-(targets * log_softmax(np.exp(log_factor) * points, axis=0)).sum(axis=0))

    best = minimize_scalar(lambda x: losses(x).sum(), bounds=(-3, 3), options={"xatol": 0.01}).x
    return float(np.exp(best)), losses(best)


def validation_folds(labels: Indices, groups: Any, most_folds: int) -> Indices:
    """Give each row a fold. Groups are dealt out by commonest state, so folds share the states."""
    group_of = numbered(groups)
    counts = np.zeros((group_of.max() + 1, labels.max() + 1), dtype=np.intp)
    np.add.at(counts, (group_of, labels), 1)
    turn = np.argsort(np.argsort(counts.argmax(axis=1), kind="stable"))
    return np.asarray(turn[group_of] % most_folds)


def subjects_and_folds(subjects: Indices, labels: Indices, n_folds: int) -> tuple[Indices, Indices]:
    """Give each row a subject and a fold. Blocks of rows stand in for a lone subject."""
    if subjects.any():
        return subjects, validation_folds(labels, subjects, n_folds)
    # Consecutive rows stay together, since neighbours overlap and would flatter the validation.
    blocks = np.empty_like(labels)
    for state, count in enumerate(np.bincount(labels)):
        blocks[labels == state] = np.arange(count) * _N_BLOCKS // count
    return blocks, blocks * n_folds // _N_BLOCKS


def telling_columns(X: Floats, states: Indices, most: int) -> Indices:
    """Choose up to `most` columns. The states take turns to pick what sets them apart best."""
    if X.shape[1] <= most:
        return np.arange(X.shape[1])
    standard = scaled(X, standard_scaling(X))
    means = np.array([standard[states == state].mean(axis=0) for state in np.unique(states)])
    preferences = np.argsort(-np.abs(means - means.mean(axis=0)), axis=1, kind="stable")
    picks = list(dict.fromkeys(preferences.T.ravel().tolist()))
    return np.sort(np.array(picks[:most], dtype=np.intp))

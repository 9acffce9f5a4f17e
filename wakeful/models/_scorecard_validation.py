"""What held-out subjects say of a scorecard: how flexible it may be, and how sure."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from wakeful.models._fitting import Indices
from wakeful.models._scorecard_search import search, window_shares


class Verdict(NamedTuple):
    flexible: bool
    factors: list[float]
    """For each size, the factor on all points that calibrates its probabilities."""


def validate(
    X: NDArray[np.float64], labels: Indices, subjects: Indices, folds: Indices, sizes: Sequence[int]
) -> Verdict:
    """Repeat the whole search without each fold, plain and flexible, and keep the better.

    Bends and tuned thresholds can describe the training subjects and not the states, above all
    when subjects are few or differ widely.
    """
    n_states = labels.max() + 1
    held_out = [folds == fold for fold in np.unique(folds)]
    held_out = [rows for rows in held_out if len(np.unique(labels[~rows])) == n_states]
    if not held_out:
        return Verdict(False, [1.0] * len(sizes))
    scored = np.concatenate([np.flatnonzero(rows) for rows in held_out])
    shares = window_shares(np.unique(labels[scored], return_inverse=True)[1], subjects[scored])

    def trial(flexible: bool) -> tuple[Verdict, float]:
        points = []
        for rows in held_out:
            cards = search(X[~rows], labels[~rows], subjects[~rows], sizes, flexible=flexible)
            points.append([card.points(X[rows]).T for card in cards])
        fits = [_calibrate(each, labels[scored], shares) for each in np.concatenate(points, axis=2)]
        return Verdict(flexible, [factor for factor, _ in fits]), fits[-1][1]

    return min(trial(False), trial(True), key=lambda result: result[1])[0]


def _calibrate(
    points: NDArray[np.float64], labels: Indices, shares: NDArray[np.floating]
) -> tuple[float, float]:
    """The best factor on states × windows of points, and the loss with it."""
    # One window's worth of doubt keeps the factor finite when every window is right.
    doubt = 1 / (len(labels) + 1)
    targets = ((1 - doubt) * np.eye(len(points))[:, labels] + doubt / len(points)) * shares

    def loss(log_factor: float) -> float:
        return float(-np.sum(targets * log_softmax(np.exp(log_factor) * points, axis=0)))

    best = minimize_scalar(loss, bounds=(-3, 3), options={"xatol": 0.01})
    return float(np.exp(best.x)), float(best.fun)

"""Choosing a scorecard's penalty and confidence scale by validation across subjects."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakeful.models._utils.base import Indices
from wakeful.models._utils.labels import calibration_factor, subject_scores, window_shares
from wakeful.models.scorecard.search import search

# A near tie over subjects goes to the plain search, which varies less.
_STANDARD_ERRORS_TO_WIN = 0.5


class Validation(NamedTuple):
    flexible: bool
    factor: float
    """The factor on all points that calibrates the probabilities."""
    scores: NDArray[np.float64]
    """Each held-out subject's accuracy."""


def validate(
    X: NDArray[np.float64], labels: Indices, subjects: Indices, folds: Indices, sizes: Sequence[int]
) -> list[Validation]:
    """Repeat the whole search without each fold, plain and flexible, and judge each size.

    Bends and tuned thresholds can describe the training subjects and not the states, above all
    when subjects are few or differ widely.
    """
    n_states = labels.max() + 1
    held_out = [folds == fold for fold in np.unique(folds)]
    held_out = [rows for rows in held_out if len(np.unique(labels[~rows])) == n_states]
    if not held_out:
        return [Validation(False, 1.0, np.zeros(1))] * len(sizes)
    scored = np.concatenate([np.flatnonzero(rows) for rows in held_out])
    shares = window_shares(np.unique(labels[scored], return_inverse=True)[1], subjects[scored])

    def trial(flexible: bool) -> tuple[list[Validation], NDArray[np.float64]]:
        points = []
        for rows in held_out:
            cards = search(X[~rows], labels[~rows], subjects[~rows], sizes, flexible=flexible)
            points.append([card.points(X[rows]).T for card in cards])
        by_size = np.concatenate(points, axis=2)
        fits = [calibration_factor(each, labels[scored], shares) for each in by_size]
        right = by_size.argmax(axis=1) == labels[scored]
        scores = subject_scores(right, labels[scored], subjects[scored])
        factors, losses = zip(*fits, strict=True)
        return [
            Validation(flexible, *each) for each in zip(factors, scores, strict=True)
        ], np.array(losses)

    (plain, plain_losses), (flexible, flexible_losses) = trial(False), trial(True)
    subject_of = np.unique(subjects[scored], return_inverse=True)[1]
    verdicts = []
    # The smaller and the larger sizes each vote together, which evens out the luck of pruning.
    for half in (slice(len(sizes) // 2), slice(len(sizes) // 2, None)):
        gains = np.bincount(subject_of, (plain_losses - flexible_losses)[half].sum(axis=0))
        standard_error = gains.std() / np.sqrt(max(len(gains) - 1, 1))
        wins = gains.mean() > _STANDARD_ERRORS_TO_WIN * standard_error
        verdicts += (flexible if wins else plain)[half]
    return verdicts

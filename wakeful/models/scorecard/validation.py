"""Choosing a scorecard's penalty and confidence scale by validation across subjects."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wakeful.models._utils.base import Floats, Indices, numbered
from wakeful.models._utils.labels import (
    calibration_factor,
    standard_error,
    subject_scores,
    window_shares,
)
from wakeful.models.scorecard.search import search

# A near tie over subjects goes to the plain search, which varies less. Chosen by judgement.
_STANDARD_ERRORS_TO_WIN = 0.5


class Validation(NamedTuple):
    flexible: bool
    factor: float
    """The factor on all points that calibrates the probabilities."""
    scores: Floats
    """Each held-out subject's accuracy."""


def validate(
    X: Floats, labels: Indices, subjects: Indices, folds: Indices, sizes: Sequence[int]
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
    truth, people = labels[scored], numbered(subjects[scored])
    shares = window_shares(truth, people)

    def trial(flexible: bool) -> tuple[list[Validation], Floats]:
        points = []
        for rows in held_out:
            cards = search(X[~rows], labels[~rows], subjects[~rows], sizes, flexible=flexible)
            points.append([card.points(X[rows]).T for card in cards])
        by_size = np.concatenate(points, axis=2)
        scores = subject_scores(by_size.argmax(axis=1) == truth, truth, people)
        verdicts, losses = [], []
        for own_points, own_scores in zip(by_size, scores, strict=True):
            factor, loss = calibration_factor(own_points, truth, shares)
            verdicts.append(Validation(flexible, factor, own_scores))
            losses.append(loss)
        return verdicts, np.array(losses)

    chosen, plain_losses = trial(flexible=False)
    flexible, flexible_losses = trial(flexible=True)
    # The smaller and the larger sizes each vote together, which evens out the luck of pruning.
    for half in (slice(len(sizes) // 2), slice(len(sizes) // 2, None)):
        gains = np.bincount(people, (plain_losses - flexible_losses)[half].sum(axis=0))
        if gains.mean() > _STANDARD_ERRORS_TO_WIN * standard_error(gains):
            chosen[half] = flexible[half]
    return chosen

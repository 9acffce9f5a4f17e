"""Brain regions, and how well a linear SVM tells the states apart from each of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.models._utils.base import Floats, Indices, Mask, numbered
from wakeful.models._utils.labels import (
    balanced_weights,
    class_wise_accuracy,
    validation_folds,
    window_shares,
)
from wakeful.models._utils.scaling import varies
from wakeful.models.selection.newton_svm import svm_coefficients
from wakeful.recordings.channels.positions import neighbours

# Both were chosen by judgement.
MOST_FOLDS = 4
# On standardised columns, for each window.
_RIDGE = 0.15


def candidate_regions(channels: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """List each channel with its ring, centre first. Of equal regions the first is kept."""
    regions: dict[frozenset[str], tuple[str, ...]] = {}
    for centre, ring in neighbours(channels).items():
        regions.setdefault(frozenset((centre, *ring)), (centre, *ring))
    return {region[0]: region for region in regions.values()}


def score_regions(
    X: NDArray[Any],
    y: Any,
    groups: Any,
    column_channels: Sequence[str | None],
    fixed: Sequence[str],
    candidates: Mapping[str, Sequence[str]],
) -> dict[str, float]:
    """Score regions by the class-wise accuracy of a linear SVM on held-out groups.

    Parameters
    ----------
    X : ndarray of shape (n_windows, n_columns)
        The features.
    y, groups : array-like of shape (n_windows,)
        Each window's state and subject.
    column_channels : list of str or None
        Each column's channel. Columns with None are always included.
    fixed : list of str
        Channels that are already chosen, and are used beside each candidate's.
    candidates : mapping of str to list of str
        Each region's channels, by its centre.

    Returns
    -------
    dict of str to float
        Each candidate's score, which does not depend on the other candidates.
    """
    labels = numbered(y)
    fold_of = validation_folds(labels, groups, MOST_FOLDS)
    if not fold_of.any():
        raise WakefulError(
            "Regions are chosen by validation across subjects, and the training side has only one. "
            "Add subjects, or turn region selection off."
        )
    folds = [fold_of == fold for fold in range(fold_of.max() + 1)]
    scores = {}
    for name, channels in candidates.items():
        columns = _columns_at(column_channels, [*fixed, *channels])
        values = np.ascontiguousarray(X.T[columns], dtype=np.float64)
        if not np.isfinite(values).all():
            raise WakefulError(
                f"Region {name}: its features hold missing or infinite values. "
                "Leave those windows out before choosing regions."
            )
        scores[name] = class_wise_accuracy(labels, _held_out_predictions(values, labels, folds))
    return scores


def shrunk_region_scores(
    X: NDArray[Any],
    y: Any,
    groups: Any,
    column_channels: Sequence[str | None],
    fixed: Sequence[str],
    candidates: Mapping[str, Sequence[str]],
    partners: Sequence[Sequence[str]] = (),
) -> dict[str, float]:
    """Score regions by the share of the states' variance that a strong ridge regression explains.

    An accuracy jumps as single people change sides, so near-equal regions swap places from fold to
    fold. This score is smooth, and the ridge keeps it from resting on fine differences between
    neighbouring channels. Subjects and states weigh nearly the same.

    Parameters
    ----------
    X, y, groups, column_channels, fixed, candidates
        As for `score_regions`.
    partners : list of list of str, optional
        Regions of which one will be added next. Each candidate is scored with its best partner,
        since two regions can tell much together and little alone.

    Returns
    -------
    dict of str to float
        From 0 to 1, for each candidate.
    """
    labels = numbered(y)
    shares = window_shares(labels, numbered(groups)).astype(float)
    rows = np.column_stack([X, np.eye(labels.max() + 1)[labels]])
    if not np.isfinite(rows).all():
        raise WakefulError(
            "The features hold missing or infinite values. "
            "Leave those windows out before choosing regions."
        )
    varying = varies(rows)
    rows -= np.average(rows, axis=0, weights=shares)
    rows *= np.sqrt(shares)[:, None] * varying
    rows /= np.where(varying, np.linalg.norm(rows, axis=0), 1.0)
    gram, n_columns = rows.T @ rows, len(column_channels)

    def explained(channels: Sequence[str]) -> float:
        own = _columns_at(column_channels, [*fixed, *channels])
        moments = gram[own, n_columns:]
        solved = np.linalg.solve(gram[np.ix_(own, own)] + _RIDGE * np.eye(len(own)), moments)
        return round(float((moments * solved).sum(axis=0).mean()), 9)

    scores = {}
    for name, channels in candidates.items():
        scores[name] = max(explained([*channels, *partner]) for partner in partners or [()])
    return scores


def _columns_at(column_channels: Sequence[str | None], channels: list[str]) -> list[int]:
    """Find the columns of these channels, and those of no channel."""
    wanted = {None, *channels}
    return [index for index, channel in enumerate(column_channels) if channel in wanted]


def _held_out_predictions(values: Floats, labels: Indices, folds: list[Mask]) -> Indices:
    """Predict each fold from the others. `values` is columns × windows."""
    # With a free intercept, centring changes no prediction; it only keeps float32 accurate.
    centred = values - values.mean(axis=1, keepdims=True)
    centred /= np.maximum(np.abs(centred).max(axis=1, keepdims=True), np.finfo(float).tiny)
    design = np.ones((len(labels), len(values) + 1), dtype=np.float32)
    design[:, :-1] = centred.T
    predicted = np.empty_like(labels)
    for held_out in folds:
        seen, train_labels = np.unique(labels[~held_out], return_inverse=True)
        if len(seen) == 1:
            predicted[held_out] = seen[0]
            continue
        weights = balanced_weights(train_labels)
        coefficients = svm_coefficients(design[~held_out], train_labels, weights)
        predicted[held_out] = seen[(design[held_out] @ coefficients).argmax(axis=1)]
    return predicted

"""Brain regions, and how well a linear SVM tells the states apart from each of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.models._utils.labels import balanced_weights, class_wise_accuracy, validation_folds
from wakeful.models.selection.newton_svm import svm_coefficients
from wakeful.recordings.positions import neighbours

MOST_FOLDS = 4


def candidate_regions(channels: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Each channel with its ring, centre first. Of regions with the same channels, the first."""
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
    """The class-wise accuracy of a linear SVM on the `fixed` channels plus each candidate's.

    Every window is predicted by an SVM that never saw its group. Columns whose channel is None
    are always included. A candidate's score does not depend on the other candidates.
    """
    labels = np.unique(np.asarray(y), return_inverse=True)[1]
    fold_of = validation_folds(labels, groups, MOST_FOLDS)
    if not fold_of.any():
        raise WakefulError(
            "Regions are chosen by validation across subjects, and the training side has only one. "
            "Add subjects, or turn region selection off."
        )
    folds = [fold_of == fold for fold in range(fold_of.max() + 1)]
    scores = {}
    for name, channels in candidates.items():
        wanted = {None, *fixed, *channels}
        columns = [index for index, channel in enumerate(column_channels) if channel in wanted]
        values = np.ascontiguousarray(X.T[columns], dtype=np.float64)
        if not np.isfinite(values).all():
            raise WakefulError(
                f"Region {name}: its features hold missing or infinite values. "
                "Leave those windows out before choosing regions."
            )
        scores[name] = class_wise_accuracy(labels, _held_out_predictions(values, labels, folds))
    return scores


def _held_out_predictions(
    values: NDArray[np.float64], labels: NDArray[np.intp], folds: list[NDArray[np.bool_]]
) -> NDArray[np.intp]:
    """`values` is columns × windows."""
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

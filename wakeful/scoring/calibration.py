"""Calibration: expressing each person's features relative to their own reference windows."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wakeful.columns import Feature
from wakeful.errors import WakefulError
from wakeful.evaluation.dataset import Dataset, Rows, overlaps, rows_by
from wakeful.evaluation.experiment import Calibration


def calibrate(dataset: Dataset, calibration: Calibration, *, covariances: bool = False) -> Dataset:
    """The dataset relative to each reference, without the windows that may not be scored."""
    if calibration.kind == "none":
        return dataset
    values = np.empty_like(dataset.values)
    kept = np.ones(len(values), dtype=bool)
    for name, rows in rows_by(dataset.windows, calibration.per).items():
        reference, spent = reference_rows(dataset, rows, calibration)
        if len(reference) == 0:
            raise WakefulError(
                f"{calibration.per} {name} has no usable window for calibration "
                f"({calibration.describe()}). Raise calibration.seconds, or see `wakeful status` "
                "for why its windows were dropped."
            )
        values[rows] = relative_to(
            dataset.values[rows], dataset.values[reference], covariances=covariances
        )
        kept[spent] = False
    features = tuple(_relative_feature(feature, calibration) for feature in dataset.features)
    return replace(dataset, values=values, features=features).take(np.flatnonzero(kept))


def reference_rows(dataset: Dataset, rows: Rows, calibration: Calibration) -> tuple[Rows, Rows]:
    """Of one person's rows: those that form the reference, and those that it uses up."""
    if calibration.kind == "whole_recording":
        return rows, rows[:0]
    if calibration.kind == "baseline":
        # From the first usable window, so that a slow start does not leave the baseline empty.
        first = next(iter(rows_by(dataset.windows, "recording", rows).values()))
        return _first_seconds(dataset, first, calibration.seconds)
    stretches = [
        _first_seconds(dataset, next(iter(recordings.values())), calibration.seconds)[0]
        for own in rows_by(dataset.windows, "state", rows).values()
        if (recordings := rows_by(dataset.windows, "recording", own))
    ]
    stretches = [stretch for stretch in stretches if len(stretch)]
    if not stretches:
        return rows[:0], rows[:0]
    # Equally many windows of each state, so that the reference lies between the states.
    count = min(map(len, stretches))
    reference = np.concatenate([stretch[:count] for stretch in stretches])
    return reference, rows[overlaps(dataset, rows, reference)]


def relative_to(
    values: NDArray[np.float32], reference: NDArray[np.float32], *, covariances: bool = False
) -> NDArray[np.float32]:
    if covariances:
        from wakeful.models.rivals.tangent_space import recentre

        reference, known = (
            reference[~np.isnan(reference).any(axis=1)],
            ~np.isnan(values).any(axis=1),
        )
        whitened = np.full_like(values, np.nan)
        if len(reference):
            both = recentre(np.vstack([reference, values[known]]), np.arange(len(reference)))
            whitened[known] = both[len(reference) :]
        return whitened
    with np.errstate(invalid="ignore"):
        means = np.nansum(reference, axis=0, dtype=np.float64) / (~np.isnan(reference)).sum(axis=0)
    return np.asarray(values - means, dtype=np.float32)


def _first_seconds(dataset: Dataset, rows: Rows, seconds: float) -> tuple[Rows, Rows]:
    """The rows that lie within the first seconds, and those that begin within them."""
    elapsed = dataset.column("onset_s", rows) - dataset.column("onset_s", rows[:1])
    ends = elapsed + dataset.column("duration_s", rows)
    return rows[ends <= seconds + 1e-6], rows[elapsed < seconds - 1e-6]


def _relative_feature(feature: Feature, calibration: Calibration) -> Feature:
    reference = "baseline" if calibration.kind == "baseline" else "own average"
    unit = f"× {reference}" if feature.log10 else f"{feature.unit} over {reference}".strip()
    return replace(feature, unit=unit)

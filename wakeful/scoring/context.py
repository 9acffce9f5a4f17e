"""Trailing means over time, for context features and for smoothing a model's output."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wakeful.evaluation.dataset import Dataset, rows_by


def trailing_mean(
    values: NDArray[Any], windows: pd.DataFrame, seconds: float
) -> NDArray[np.float64]:
    """Each row's mean with the rows of its recording that began less than `seconds` before it.

    A recording's first rows average what there is. Padding them, or marking them, would tell a
    model where a recording starts, and so betray the label of a short recording. Unknown values are
    left out, and the mean of none is unknown.
    """
    means = np.array(values, dtype=np.float64)
    if seconds == 0:
        return means
    onsets = windows["onset_s"].to_numpy()
    for rows in rows_by(windows, "recording").values():
        stop = np.arange(1, len(rows) + 1)
        start = np.searchsorted(onsets[rows], onsets[rows] - seconds + 1e-6)
        start = np.minimum(start, stop - 1)
        known = ~np.isnan(means[rows])
        sums, counts = (
            np.vstack([np.zeros((1, means.shape[1])), np.cumsum(each, axis=0)])
            for each in (np.where(known, means[rows], 0), known)
        )
        with np.errstate(invalid="ignore"):
            n_known = counts[stop] - counts[start]
            means[rows] = np.where(n_known > 0, sums[stop] - sums[start], np.nan) / n_known
    return means


def add_context(dataset: Dataset, spans_s: Sequence[float]) -> Dataset:
    spans = sorted(set(spans_s))
    if not spans:
        return dataset
    means = [trailing_mean(dataset.values, dataset.windows, span) for span in spans]
    added = [
        replace(feature, measure=f"{feature.measure} (last {span:g} s)")
        for span in spans
        for feature in dataset.features
    ]
    pairs = zip(dataset.features * len(spans), added, strict=True)
    others = {mean.name for feature, mean in pairs if feature.name in dataset.other_signals}
    return replace(
        dataset,
        values=np.hstack([dataset.values, *means], dtype=np.float32),
        features=(*dataset.features, *added),
        reach_s=spans[-1],
        other_signals=dataset.other_signals | others,
    )

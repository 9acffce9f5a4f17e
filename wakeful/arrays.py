"""Arithmetic on arrays in which NaN stands for an unknown value."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def known_median(values: NDArray[np.floating[Any]], axis: int | None = None) -> NDArray[np.float64]:
    """Give the median of the known values, or NaN where none is."""
    # NumPy's `nanmedian` takes longer on a covariance matrix than a live window may.
    ordered = np.sort(values, axis=axis)
    if axis:
        ordered = np.moveaxis(ordered, axis, 0)
    if len(ordered) == 0:
        return np.full(ordered.shape[1:], np.nan)
    # NaN sorts last.
    if not np.isnan(ordered[-1]).any():
        return np.asarray((ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2)
    count = (~np.isnan(ordered)).sum(axis=0, keepdims=True)
    middle = np.take_along_axis(ordered, np.concatenate([(count - 1) // 2, count // 2]), axis=0)
    return np.asarray(middle.mean(axis=0))


def rounded(values: NDArray[np.floating[Any]], decimals: int) -> Any:
    """Give nested lists for JSON, without the -0.0 that some tools write back as 0."""
    return (values.round(decimals) + 0.0).tolist()

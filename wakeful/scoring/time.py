"""Windows in time: which of them overlap, and filters over the latest ones."""

import copy
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

TOLERANCE_S = 1e-6
"""Far more than the rounding of an onset, and far less than a sample."""

Times = NDArray[np.float64]
Mask = NDArray[np.bool_]


def are_near(onsets_s: Times, others_s: Times, span_s: float) -> NDArray[np.bool_]:
    """Tell which onsets lie less than `span_s` from one of the ascending `others_s`."""
    span_s -= TOLERANCE_S
    first = np.searchsorted(others_s, onsets_s - span_s)
    stop = np.searchsorted(others_s, onsets_s + span_s)
    return np.asarray(stop > first)


class Filter(Protocol):
    def push(self, onsets_s: Times, values: NDArray[np.floating]) -> NDArray[np.float64]: ...


class SkippingFilter:
    """Applies a filter over time so that unusual windows leave no trace in the others."""

    def __init__(self, fresh: Filter) -> None:
        self._of_all = fresh
        self._of_usual = copy.deepcopy(fresh)

    def push(
        self, onsets_s: Times, values: NDArray[np.floating], unusual: Mask
    ) -> NDArray[np.float64]:
        filtered = self._of_all.push(onsets_s, values)
        if not unusual.all():
            filtered[~unusual] = self._of_usual.push(onsets_s[~unusual], values[~unusual])
        return filtered


class TrailingMean:
    """Each window's mean with those that began less than `span_s` before it, in one recording.

    The first windows average what there is. Padding them, or marking them, would tell a model where
    a recording starts, and so betray the label of a short recording. Unknown values are left out,
    and the mean of none is unknown.
    """

    def __init__(self, span_s: float) -> None:
        self._span_s = span_s
        self._onsets_s = np.empty(0)
        self._values: NDArray[np.floating] | None = None

    def push(self, onsets_s: Times, values: NDArray[np.floating]) -> NDArray[np.float64]:
        """Give the means, as windows × columns, for the windows that follow those pushed before."""
        if not self._span_s:
            return values.astype(np.float64)
        stop = len(self._onsets_s) + np.arange(1, len(onsets_s) + 1)
        all_onsets_s = np.concatenate([self._onsets_s, onsets_s])
        if self._values is not None:
            values = np.concatenate([self._values, values])
        still_needed = all_onsets_s > onsets_s[-1] - self._span_s
        self._onsets_s = all_onsets_s[still_needed]
        self._values = values[still_needed]

        start = np.searchsorted(all_onsets_s, onsets_s - self._span_s + TOLERANCE_S)
        start = np.minimum(start, stop - 1)
        known = ~np.isnan(values)
        sums = _sums_before(np.where(known, values, 0))
        counts = _sums_before(known)
        n_known = counts[stop] - counts[start]
        return np.asarray((sums[stop] - sums[start]) / np.where(n_known > 0, n_known, np.nan))


def _sums_before(values: NDArray[np.generic]) -> NDArray[np.float64]:
    sums = np.zeros((len(values) + 1, values.shape[1]))
    np.cumsum(values, axis=0, dtype=np.float64, out=sums[1:])
    return sums

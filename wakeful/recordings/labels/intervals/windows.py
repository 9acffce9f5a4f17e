"""The label of each window."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wakeful.recordings.labels.tracks import TOLERANCE_S, Labels


@dataclass(frozen=True)
class WindowLabels:
    state: NDArray[np.object_]
    """The state that covers the whole window, else None."""
    value: NDArray[np.float64]
    """The mean of the numeric scale, where it covers the whole window, else NaN."""
    straddles: NDArray[np.bool_]
    """Whether the window lies over two states, or is only partly labelled."""


def label_windows(labels: Labels, onsets_s: NDArray[np.float64], length_s: float) -> WindowLabels:
    """Give each window the state and the value that cover all of it."""
    onsets_s = np.asarray(onsets_s, dtype=float)
    state = np.full(len(onsets_s), None, dtype=object)
    value = np.full(len(onsets_s), np.nan)
    if not labels.intervals:
        return WindowLabels(state, value, np.zeros(len(onsets_s), bool))
    starts = np.array([one.onset_s for one in labels.intervals])
    ends = np.array([one.end_s for one in labels.intervals])
    states = np.array([one.state for one in labels.intervals], dtype=object)
    values = np.array([one.value for one in labels.intervals], dtype=float)

    # The intervals that a window touches run from `first` to `last`.
    slack_s = min(TOLERANCE_S, length_s / 4)
    from_s, to_s = onsets_s + slack_s, onsets_s + length_s - slack_s
    first = np.searchsorted(ends, from_s, side="right")
    last = np.searchsorted(starts, to_s, side="left") - 1
    touched = first <= last
    first, last = np.minimum(first, len(starts) - 1), np.maximum(last, 0)

    def unbroken(breaks: NDArray[np.bool_]) -> NDArray[np.bool_]:
        counts = np.concatenate([[0], np.cumsum(breaks)])
        return np.asarray(counts[first] == counts[last])

    covered = touched & (starts[first] <= from_s) & (ends[last] >= to_s)
    covered &= unbroken(starts[1:] - ends[:-1] > TOLERANCE_S)
    # A mark is a movement, so a window that reaches past one has no label.
    marks_s = labels.marks_s or ()
    covered &= np.searchsorted(marks_s, from_s) == np.searchsorted(marks_s, to_s)
    single = covered & unbroken(states[1:] != states[:-1])
    state[single] = states[first[single]]

    valued = covered & ~np.isnan(values[first]) & unbroken(np.isnan(values[1:]))
    areas = np.concatenate([[0], np.cumsum(np.nan_to_num(values) * (ends - starts))])
    area = areas[last] - areas[first]
    area += values[last] * (onsets_s + length_s - starts[last])
    area -= values[first] * (onsets_s - starts[first])
    value[valued] = np.where(first == last, values[first], area / length_s)[valued]
    return WindowLabels(state, value, touched & ~single)

"""Calibration: measuring each person's features against a baseline of their own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wakeful.columns import Feature
from wakeful.scoring.settings import Calibration
from wakeful.scoring.time import TOLERANCE_S, Times, are_near

Values = NDArray[np.float32]
Rows = NDArray[np.intp]


@dataclass(frozen=True)
class GoodWindows:
    """One recording's windows that were not rejected, in time order."""

    onset_s: Times
    values: Values
    state: NDArray[np.object_] | None = None
    """The labels, which only labelled calibration reads."""


@dataclass(frozen=True)
class Baseline:
    """What one recording is measured against."""

    values: Values
    """The features of the baseline's windows, which may come from other recordings."""
    spent_s: Times
    """The onsets of the recording's own windows that share signal with it. They get no answer."""


class Calibrator:
    """Calibrates one recording's windows as they come. Without a baseline, it takes its own."""

    def __init__(
        self,
        calibration: Calibration,
        length_s: float,
        baseline: Baseline | None,
        *,
        are_covariances: bool,
    ) -> None:
        self._calibration = calibration
        self._length_s = length_s
        self._baseline = baseline
        self._subtract = _whiten if are_covariances else _subtract_mean
        self._so_far: GoodWindows | None = None

    def push(self, onsets_s: Times, values: Values) -> tuple[NDArray[np.bool_], Values]:
        """Give which windows the baseline leaves, and their calibrated values."""
        baseline = self._baseline or self._own_baseline(GoodWindows(onsets_s, values))
        kept = ~np.isin(onsets_s, baseline.spent_s)
        if not kept.any():
            return kept, values[kept]
        # A window that the baseline leaves shows that the baseline is complete.
        self._baseline = baseline
        return kept, self._subtract(values[kept], baseline.values)

    def _own_baseline(self, windows: GoodWindows) -> Baseline:
        if self._so_far is not None:
            onsets_s = np.concatenate([self._so_far.onset_s, windows.onset_s])
            windows = GoodWindows(onsets_s, np.concatenate([self._so_far.values, windows.values]))
        self._so_far = windows
        return find_baselines([windows], self._calibration, self._length_s)[0]


def find_baselines(
    recordings: Sequence[GoodWindows], calibration: Calibration, length_s: float
) -> list[Baseline]:
    """Find the baseline that some recordings of one person share, and give it for each of them."""
    spent_s = [np.empty(0) for _ in recordings]
    if calibration.kind == "whole_recording":
        parts = [each.values for each in recordings]
    elif calibration.kind == "baseline":
        # It counts from the first good window, so that a slow start does not leave it empty.
        first = recordings[0]
        elapsed_s = first.onset_s - first.onset_s[0]
        parts = [first.values[elapsed_s + length_s <= calibration.seconds + TOLERANCE_S]]
        spent_s[0] = first.onset_s[elapsed_s < calibration.seconds - TOLERANCE_S]
    else:
        parts = [recordings[0].values[:0]]
        for number, rows in _labelled_rows(recordings, calibration.seconds - length_s):
            onsets_s = recordings[number].onset_s
            parts.append(recordings[number].values[rows])
            overlapping_s = onsets_s[are_near(onsets_s, onsets_s[rows], length_s)]
            spent_s[number] = np.union1d(spent_s[number], overlapping_s)
    values = np.concatenate(parts)
    return [Baseline(values, own_s) for own_s in spent_s]


def calibrated_feature(feature: Feature, calibration: Calibration) -> Feature:
    """The feature with the unit that it has after calibration."""
    if calibration.kind == "none":
        return feature
    against = {"baseline": "baseline", "running": "their usual"}.get(
        calibration.kind, "own average"
    )
    if feature.log10:
        return replace(feature, unit=f"× {against}")
    return replace(feature, unit=f"{feature.unit} over {against}".strip())


def _labelled_rows(recordings: Sequence[GoodWindows], span_s: float) -> list[tuple[int, Rows]]:
    """For each state, the first recording with it, and its windows that begin within `span_s`."""
    found: dict[str, tuple[int, Rows]] = {}
    for number, recording in enumerate(recordings):
        labels = pd.Series(recording.state, dtype=object)
        for state in labels.dropna().unique():
            rows = np.flatnonzero(labels == state)
            elapsed_s = recording.onset_s[rows] - recording.onset_s[rows[0]]
            found.setdefault(state, (number, rows[elapsed_s <= span_s + TOLERANCE_S]))
    # Each state gives equally many windows, so that the baseline lies between the states.
    count = min((len(rows) for _, rows in found.values()), default=0)
    return [(number, rows[:count]) for number, rows in found.values()]


def _subtract_mean(values: Values, baseline: Values) -> Values:
    n_known = np.count_nonzero(~np.isnan(baseline), axis=0)
    with np.errstate(invalid="ignore"):
        means = np.nansum(baseline, axis=0, dtype=np.float64) / n_known
    return np.asarray(values - means, dtype=np.float32)


def _whiten(values: Values, baseline: Values) -> Values:
    from wakeful.models.rivals.tangent_space import recentre

    baseline = baseline[~np.isnan(baseline).any(axis=1)]
    known = ~np.isnan(values).any(axis=1)
    whitened = np.full_like(values, np.nan)
    if len(baseline):
        both = recentre(np.vstack([baseline, values[known]]), np.arange(len(baseline)))
        whitened[known] = both[len(baseline) :]
    return whitened

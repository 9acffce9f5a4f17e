"""Calibration: measuring each person's features against a baseline of their own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wakeful.columns import Feature
from wakeful.scoring.settings import Calibration
from wakeful.scoring.time import TOLERANCE_S, Mask, Times, are_near

Values = NDArray[np.float32]
Rows = NDArray[np.intp]

LEAST_BASELINE_SHARE = 0.5
"""A recording that ends with less of the baseline than this gives none. It is set by judgement."""
FEWEST_WINDOWS = 10
"""Fewer than these are no baseline, where twice as many were to be had."""


@dataclass(frozen=True)
class Grid:
    """How windows lie in time."""

    length_s: float = 0.0
    step_s: float = 0.0
    """It is infinite for trials, between which no time counts as lost."""

    def elapsed_s(self, onsets_s: Times) -> Times:
        """Give the time since the first window, without that of windows which are missing."""
        steps_s = np.diff(onsets_s, prepend=onsets_s[:1])
        return np.asarray(np.minimum(steps_s, max(self.length_s, self.step_s)).cumsum())

    def signal_s(self, onsets_s: Times) -> float:
        """Give the time that the windows cover."""
        return float(self.elapsed_s(onsets_s)[-1]) + self.length_s if len(onsets_s) else 0.0


@dataclass(frozen=True)
class GoodWindows:
    """One recording's windows that were not rejected, in time order."""

    onset_s: Times
    values: Values
    unusual: Mask
    """The windows that fail the model's window check. They enter no baseline."""
    state: NDArray[np.object_] | None = None
    """The labels, which only labelled calibration reads."""


@dataclass(frozen=True)
class Baseline:
    """What one recording is measured against."""

    values: Values
    """The features of the baseline's windows, which may come from other recordings. There are
    none if the signal is too little."""
    spent_s: Times
    """The onsets of the recording's own windows that share signal with it. They get no answer."""


class Calibrator:
    """Calibrates one recording's windows as they come. Without a baseline, it takes its own."""

    def __init__(
        self,
        calibration: Calibration,
        grid: Grid,
        baseline: Baseline | None,
        *,
        are_covariances: bool,
    ) -> None:
        self._calibration = calibration
        self._grid = grid
        self._baseline = baseline
        self._are_covariances = are_covariances
        self._centre: _Means | _Whitening | None = None
        self._so_far: GoodWindows | None = None

    def push(self, onsets_s: Times, values: Values, unusual: Mask) -> tuple[Mask, Values]:
        """Give which windows the baseline leaves, and their calibrated values."""
        baseline = self._baseline or self._own_baseline(GoodWindows(onsets_s, values, unusual))
        kept = ~np.isin(onsets_s, baseline.spent_s) & (len(baseline.values) > 0)
        if not kept.any():
            return kept, values[kept]
        # A window that the baseline leaves shows that the baseline is complete.
        self._baseline = baseline
        if self._centre is None:
            self._centre = self._centre_of(baseline)
        return kept, self._centre.apply(values[kept], unusual[kept])

    def _centre_of(self, baseline: Baseline) -> "_Means | _Whitening":
        is_start = self._calibration.kind == "baseline"
        fewest = len(baseline.values) // 2 + 1
        # The other kinds span several states, so a small part of them is biased however long it is.
        if is_start:
            fewest = min(fewest, FEWEST_WINDOWS)
        centre = _Whitening if self._are_covariances else _Means
        return centre(baseline.values, fewest, may_go_on=is_start and len(baseline.spent_s) > 0)

    def _own_baseline(self, windows: GoodWindows) -> Baseline:
        if (past := self._so_far) is not None:
            usual = ~past.unusual
            windows = GoodWindows(
                np.concatenate([past.onset_s[usual], windows.onset_s]),
                np.concatenate([past.values[usual], windows.values]),
                np.concatenate([past.unusual[usual], windows.unusual]),
            )
        self._so_far = windows
        return find_baselines([windows], self._calibration, self._grid)[0]


def find_baselines(
    recordings: Sequence[GoodWindows], calibration: Calibration, grid: Grid
) -> list[Baseline]:
    """Find the baseline that some recordings of one person share, and give it for each of them."""
    spent_s = [np.empty(0) for _ in recordings]
    if calibration.kind == "whole_recording":
        parts = [each.values[~each.unusual] for each in recordings]
    elif calibration.kind == "baseline":
        rows, spent_s[0] = _first_rows(recordings[0], calibration.seconds, grid)
        parts = [recordings[0].values[rows]]
    else:
        chosen = _labelled_rows(recordings, calibration.seconds, grid)
        parts = [recordings[0].values[:0], *(recordings[at].values[rows] for at, rows in chosen)]
        # Unusual windows move the baseline on, and those that it leaves are not scored either.
        unchecked = [replace(each, unusual=np.zeros_like(each.unusual)) for each in recordings]
        for number, rows in chosen + _labelled_rows(unchecked, calibration.seconds, grid):
            onsets_s = recordings[number].onset_s
            overlapping_s = onsets_s[are_near(onsets_s, onsets_s[rows], grid.length_s)]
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


def _first_rows(windows: GoodWindows, seconds: float, grid: Grid) -> tuple[Rows, Times]:
    """Give the first `seconds` of usual windows, and the onsets of all windows until their end."""
    usual = np.flatnonzero(~windows.unusual)
    elapsed_s = grid.elapsed_s(windows.onset_s[usual])
    rows = usual[elapsed_s + grid.length_s <= seconds + TOLERANCE_S]
    later = usual[elapsed_s >= seconds - TOLERANCE_S]
    if len(later):
        return rows, windows.onset_s[: later[0]]
    is_enough = grid.signal_s(windows.onset_s[rows]) >= LEAST_BASELINE_SHARE * seconds
    return rows if is_enough else rows[:0], windows.onset_s


def _labelled_rows(
    recordings: Sequence[GoodWindows], seconds: float, grid: Grid
) -> list[tuple[int, Rows]]:
    """For each state, the first recording with it, and its first `seconds` of usual windows."""
    found: dict[str, tuple[int, Rows]] = {}
    for number, recording in enumerate(recordings):
        labels = pd.Series(recording.state, range(len(recording.onset_s)), object).where(
            ~recording.unusual
        )
        for state in labels.dropna().unique():
            rows = np.flatnonzero(labels == state)
            ends_s = grid.elapsed_s(recording.onset_s[rows]) + grid.length_s
            found.setdefault(state, (number, rows[ends_s <= seconds + TOLERANCE_S]))
    # Each state gives equally many windows, so that the baseline lies between the states.
    count = min((len(rows) for _, rows in found.values()), default=0)
    return [(number, rows[:count]) for number, rows in found.values()]


class _Means:
    """A baseline's mean of each column. One known in under `fewest` windows has none.

    With `may_go_on`, such a column gets its mean from the windows that follow, as when a loose lead
    is fixed. It is unknown until then.
    """

    def __init__(self, baseline: Values, fewest: int, *, may_go_on: bool) -> None:
        self._sums = np.asarray(np.nansum(baseline, axis=0, dtype=np.float64))
        self._counts = np.count_nonzero(~np.isnan(baseline), axis=0)
        self._n_lacking = np.where(self._counts < fewest, len(baseline) - self._counts, 0)
        self._may_go_on = may_go_on

    def apply(self, values: Values, unusual: Mask) -> Values:
        n_unknown = np.where(self._n_lacking > 0, len(values), 0)
        for column in np.flatnonzero(self._n_lacking) if self._may_go_on else ():
            usable = np.flatnonzero(~unusual & ~np.isnan(values[:, column]))
            rows = usable[: self._n_lacking[column]]
            self._sums[column] += values[rows, column].sum(dtype=np.float64)
            self._counts[column] += len(rows)
            self._n_lacking[column] -= len(rows)
            if self._n_lacking[column] == 0:
                n_unknown[column] = rows[-1] + 1
        calibrated = (values - self._sums / np.maximum(self._counts, 1)).astype(np.float32)
        calibrated[np.arange(len(values))[:, None] < n_unknown] = np.nan
        return np.asarray(calibrated)


class _Whitening:
    """As `_Means`, for covariances. A window with an unknown lead is unknown as a whole."""

    def __init__(self, baseline: Values, fewest: int, *, may_go_on: bool) -> None:
        self._known = baseline[~np.isnan(baseline).any(axis=1)]
        self._n_lacking = len(baseline) - len(self._known) if len(self._known) < fewest else 0
        self._may_go_on = may_go_on

    def apply(self, values: Values, unusual: Mask) -> Values:
        from wakeful.models.rivals.tangent_space import recentre

        known = np.asarray(~np.isnan(values).any(axis=1))
        taken = np.flatnonzero(known & ~unusual)[: self._n_lacking]
        if self._may_go_on and len(taken):
            self._known = np.vstack([self._known, values[taken]])
            self._n_lacking -= len(taken)
            known[: taken[-1] + 1] = False
        whitened = np.full_like(values, np.nan)
        if not self._n_lacking:
            both = recentre(np.vstack([self._known, values[known]]), np.arange(len(self._known)))
            whitened[known] = both[len(self._known) :]
        return whitened

"""Warnings where time or the equipment alone would tell the states apart."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from wakeful.evaluation.dataset import Dataset, rows_by
from wakeful.notices import Notice

# This share and the ratios below are set by judgement.
CONFOUNDED_SHARE = 0.9
EQUIPMENT = "confounded with equipment"
"""The kind of every warning about the equipment."""
_ADVICE = "The score may come from that and not from the people. Record every state alike."


@dataclass(frozen=True)
class _Measure:
    words: str
    unit: str
    least_ratio: float
    """Below this, the states themselves could make the difference."""


_MEASURES = {
    "bandwidth_hz": _Measure("bandwidth, as after another filter", " Hz", 1.25),
    "amplitude_uv": _Measure("amplitude, as with another gain", " µV", 1.7),
    "common_share": _Measure(
        "share of signal common to all channels, as with another reference", "", 1.7
    ),
}


def confounds(dataset: Dataset) -> list[Notice]:
    """Warn of each thing beside the EEG that goes with the states."""
    if not dataset.states:
        return []
    windows = dataset.windows.iloc[dataset.labelled()].reset_index(drop=True)
    counts = windows.groupby(["recording", "subject", "device", "state"]).size()
    recordings = counts.rename("n_windows").reset_index()
    if dataset.equipment is not None:
        recordings = recordings.join(dataset.equipment, on="recording")
    warnings = []
    for finding in (*_header_confounds(recordings), *_measured_confounds(recordings)):
        message = f"State is confounded with the device: {finding}. {_ADVICE}"
        warnings.append(Notice(EQUIPMENT, message))
    return [*warnings, *_time_confounds(windows, dataset.states)]


def _time_confounds(windows: pd.DataFrame, states: tuple[str, ...]) -> Iterator[Notice]:
    orders: dict[tuple[str, str], list[float]] = defaultdict(list)
    for rows in rows_by(windows, "subject").values():
        times = rows_by(windows, "state", rows)
        for first, second in combinations([state for state in states if state in times], 2):
            earlier = np.searchsorted(times[first], times[second]).mean() / len(times[first])
            orders[first, second].append(float(earlier))
            orders[second, first].append(1 - float(earlier))
    for (first, second), shares in orders.items():
        count = sum(share >= 0.99 for share in shares)
        if count > 1 and count >= CONFOUNDED_SHARE * len(shares):
            yield Notice(
                "confounded with time",
                f"State is confounded with time: {first} comes before {second} in {count} of "
                f"{len(shares)} subjects, so drift over a visit can pass for the state.",
            )


def _header_confounds(recordings: pd.DataFrame) -> Iterator[str]:
    headers = {"recorded as": recordings["device"]}
    if "reference" in recordings:
        headers["referenced to"] = recordings["reference"].fillna("").replace("", "nothing stated")
        high, low = (
            recordings[name].map(lambda hz: f"{hz:g} Hz" if pd.notna(hz) else "none stated")
            for name in ("high_pass_hz", "low_pass_hz")
        )
        headers["filtered with"] = "high-pass " + high + ", low-pass " + low
    for verb, values in headers.items():
        totals = pd.crosstab(values, recordings["state"], recordings["n_windows"], aggfunc="sum")
        shares = totals.fillna(0) / totals.sum()
        for first, second in combinations(shares.columns, 2):
            # The balanced accuracy of guessing between the two states from this alone.
            if shares[[first, second]].max(axis=1).sum() / 2 >= CONFOUNDED_SHARE:
                yield (
                    f"{first} was mostly {verb} {shares[first].idxmax()}, and {second} "
                    f"{verb} {shares[second].idxmax()}"
                )


def _measured_confounds(recordings: pd.DataFrame) -> Iterator[str]:
    for column, measure in _MEASURES.items():
        if column not in recordings:
            continue
        by_state = dict(list(recordings.dropna(subset=column).groupby("state")))
        for pair in combinations(by_state, 2):
            medians = {state: by_state[state][column].median() for state in pair}
            lower, higher = sorted(pair, key=medians.__getitem__)
            if medians[higher] > measure.least_ratio * medians[lower] and _tells_apart(
                by_state[lower], by_state[higher], column, measure.least_ratio
            ):
                yield (
                    f"recordings of {lower} and {higher} differ in {measure.words} "
                    f"({medians[lower]:.3g}{measure.unit} against "
                    f"{medians[higher]:.3g}{measure.unit})"
                )


def _tells_apart(lower: pd.DataFrame, higher: pd.DataFrame, column: str, ratio: float) -> bool:
    """Whether one threshold does so for everyone, or nearly every subject's own values do."""
    thresholds = np.unique(lower[column])

    def share_up_to(rows: pd.DataFrame) -> np.ndarray:
        rows = rows.sort_values(column)
        shares = np.r_[0, rows["n_windows"].cumsum() / rows["n_windows"].sum()]
        return np.asarray(shares[np.searchsorted(rows[column], thresholds, side="right")])

    if (share_up_to(lower) + 1 - share_up_to(higher)).max() / 2 >= CONFOUNDED_SHARE:
        return True
    low, high = (rows.groupby("subject")[column].median() for rows in (lower, higher))
    low, high = low.align(high, join="inner")
    return len(low) > 2 and bool((high > np.sqrt(ratio) * low).mean() >= CONFOUNDED_SHARE)

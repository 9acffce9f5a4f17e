"""Checks on every split and on the labels, before anything is fitted."""

from collections import defaultdict
from itertools import combinations

import numpy as np
import pandas as pd

from wakeful.errors import WakefulError, listed
from wakeful.evaluation.dataset import Dataset, overlaps, rows_by
from wakeful.evaluation.experiment import Protocol
from wakeful.evaluation.splits import Fold

CONFOUNDED_SHARE = 0.9
MIN_TRAINING_WINDOWS = 4
EQUIPMENT = "State is confounded with the device"
"""How every warning about the equipment begins."""


def check_labels(dataset: Dataset) -> None:
    distinct = np.unique(dataset.labels(dataset.labelled()))
    if len(distinct) == 0 and dataset.states:
        raise WakefulError(
            "no labelled window is left after quality checks and calibration. `wakeful status` "
            "shows what was dropped; shorten calibration.seconds or relax the quality block."
        )
    if len(distinct) == 0:
        raise WakefulError(
            "the model is a regressor, and no window has a number to predict. Add a trials block "
            "for reaction times, or a label table with a numeric scale; or choose a classifier."
        )
    if len(distinct) == 1:
        kind = "state" if dataset.states else "target"
        raise WakefulError(
            f"every labelled window has the same {kind} ({distinct[0]}), so there is nothing to "
            f"learn. Add recordings with another {kind}, or check the labels block."
        )


def check_leakage(dataset: Dataset, fold: Fold, protocol: Protocol) -> None:
    if protocol.leaks:
        return

    def shared(column: str) -> list[str]:
        train, test = (set(dataset.column(column, rows)) for rows in (fold.train, fold.test))
        return sorted(train & test)

    cause = None
    copies = dataset.windows.groupby("content")["recording"].unique()
    if protocol.holds_out_subjects and (subjects := shared("subject")):
        cause = f"subject {subjects[0]} is on both sides"
    elif twins := [copies[content] for content in shared("content") if len(copies[content]) > 1]:
        cause = f"recordings {' and '.join(twins[0])} hold the same signal"
    elif count := int(overlaps(dataset, fold.test, fold.train).sum()):
        cause = f"{count} scored windows overlap training windows in time"
    if cause:
        raise WakefulError(
            f"fold '{fold.name}' leaks: {cause}. Its score would flatter the model. Remove the "
            "copy or correct the subjects, and run again."
        )


def check_training_states(dataset: Dataset, folds: list[Fold]) -> list[str]:
    """Refuses a fold that cannot be trained, and warns of states that one can never predict."""
    missing_in: dict[str, list[str]] = defaultdict(list)
    for fold in folds:
        seen = np.unique(dataset.labels(fold.train))
        if len(seen) < 2 or len(fold.train) < MIN_TRAINING_WINDOWS:
            lacking = ", ".join(state for state in dataset.states if state not in seen)
            raise WakefulError(
                f"with '{fold.name}' held out, the training side has {len(fold.train)} windows"
                + (f" and none of state {lacking}" if lacking else "")
                + ", which is too little to learn from. Add subjects or recordings that have "
                "each state, or choose another protocol."
            )
        if dataset.states:
            for state in np.setdiff1d(dataset.labels(fold.test), seen):
                missing_in[str(state)].append(fold.name)
    return [
        f"State {state} is missing from the training side with {listed(names, 3)} held out, so "
        "its windows there count as errors. Add subjects who have it, or merge it in labels.map."
        for state, names in missing_in.items()
    ]


def confounds(dataset: Dataset) -> list[str]:
    """Warnings where time or the device alone would tell the states apart."""
    if not dataset.states:
        return []
    windows = dataset.windows.iloc[dataset.labelled()].reset_index(drop=True)
    return [*_time_confounds(windows, dataset.states), *_device_confounds(windows)]


def _time_confounds(windows: pd.DataFrame, states: tuple[str, ...]) -> list[str]:
    orders: dict[tuple[str, str], list[float]] = defaultdict(list)
    for rows in rows_by(windows, "subject").values():
        times = rows_by(windows, "state", rows)
        for first, second in combinations([state for state in states if state in times], 2):
            earlier = np.searchsorted(times[first], times[second]).mean() / len(times[first])
            orders[first, second].append(float(earlier))
            orders[second, first].append(1 - float(earlier))
    return [
        f"State is confounded with time: {first} comes before {second} in {count} of "
        f"{len(shares)} subjects, so drift over a visit can pass for the state."
        for (first, second), shares in orders.items()
        if (count := sum(share >= 0.99 for share in shares)) >= CONFOUNDED_SHARE * len(shares)
        and count > 1
    ]


def _device_confounds(windows: pd.DataFrame) -> list[str]:
    shares = pd.crosstab(windows["device"], windows["state"], normalize="columns")
    # The balanced accuracy of guessing, for a pair of states, from the device alone.
    return [
        f"{EQUIPMENT}: {first} was mostly recorded as "
        f"{shares[first].idxmax()} and {second} as {shares[second].idxmax()}."
        for first, second in combinations(shares.columns, 2)
        if shares[[first, second]].max(axis=1).sum() / 2 >= CONFOUNDED_SHARE
    ]

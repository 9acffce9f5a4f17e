"""Checks on every split and on the labels, before anything is fitted."""

from collections import defaultdict

import numpy as np

from wakeful.errors import WakefulError, listed
from wakeful.evaluation.dataset import Dataset, overlaps
from wakeful.evaluation.design.splits import Fold
from wakeful.evaluation.experiment import Protocol
from wakeful.notices import Notice

MIN_TRAINING_WINDOWS = 4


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


def check_running_calibration(dataset: Dataset) -> list[Notice]:
    """Refuse or warn where a recording's own past would hold its only label."""
    labels = dataset.windows.groupby("recording")[dataset.label_column]
    n_labels, first = labels.nunique(), labels.first()
    if n_labels.max() == 1:
        raise WakefulError(
            "a running calibration measures each recording against its own past, and every "
            "recording here has a single label, so it would subtract the very state that is to be "
            "told. Use calibration: baseline, or none."
        )
    usual = dataset.states[0] if dataset.ordered else first[n_labels > 1].mode()[0]
    others = first.index[(n_labels == 1) & (first != usual)]
    if others.empty:
        return []
    message = (
        f"Never labelled {usual}: {listed(others)}. The running calibration takes a recording's "
        "start as usual, so it may subtract their state. Remove them, or use another calibration."
    )
    return [Notice("single label", message)]


def check_leakage(dataset: Dataset, fold: Fold, protocol: Protocol) -> None:
    """Refuse a fold whose two sides share a person, a signal or a moment."""
    if protocol.leaks:
        return

    def shared(column: str) -> list[str]:
        train = set(dataset.column(column, fold.train))
        return sorted(train.intersection(dataset.column(column, fold.test)))

    recordings = dataset.windows.groupby("content")["recording"].unique()
    copies = [recordings[each] for each in shared("content") if len(recordings[each]) > 1]
    if protocol.holds_out_subjects and (subjects := shared("subject")):
        cause = f"subject {subjects[0]} is on both sides"
    elif copies:
        cause = f"recordings {' and '.join(copies[0])} hold the same signal"
    elif count := int(overlaps(dataset, fold.test, fold.train).sum()):
        cause = f"{count} scored windows overlap training windows in time"
    else:
        return
    raise WakefulError(
        f"fold '{fold.name}' leaks: {cause}. Its score would flatter the model. Remove the "
        "copy or correct the subjects, and run again."
    )


def check_training_states(dataset: Dataset, folds: list[Fold]) -> list[Notice]:
    """Refuse a fold that cannot be trained, and warn of states that one can never predict."""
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
        Notice(
            "missing state",
            f"State {state} is missing from the training side with {listed(names, 3)} held "
            "out, so its windows there count as errors. Add subjects who have it, or merge it in "
            "labels.map.",
        )
        for state, names in missing_in.items()
    ]

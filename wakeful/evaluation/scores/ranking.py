"""How well a model ranks each person's windows, and for whom it is stuck on one answer."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from wakeful.errors import listed
from wakeful.evaluation.scores.metrics import confusion, state_codes
from wakeful.notices import Notice

# All three are set by judgement. A stuck model scores at most 0.6 on two states.
_STUCK_SHARE = 0.9
_FEWEST_WINDOWS = 5
_GOOD_AUC = 0.75


def ranking_scores(rows: pd.DataFrame, states: Sequence[str]) -> dict[str, Any]:
    """Give one subject's `roc_auc`, and `stuck_on`: the answer that all their states get, or None.

    With more than two states, the area is the mean of each state's against the rest.
    """
    true, predicted = state_codes(rows, states)
    present = np.unique(true)
    if len(present) < 2:
        return {"roc_auc": None, "stuck_on": None}
    areas = []
    for code in present:
        is_own = true == code
        ranks = rows[f"p_{states[code]}"].rank().to_numpy()
        # The Mann-Whitney statistic, with ties counted as half.
        areas.append((ranks[is_own].mean() - (is_own.sum() + 1) / 2) / (~is_own).sum())
    counts = confusion(true, predicted, len(states))
    counts = counts[counts.sum(axis=1) >= _FEWEST_WINDOWS]
    stuck_on = None
    if len(counts) > 1:
        shares = (counts / counts.sum(axis=1, keepdims=True)).mean(axis=0)
        if shares.max() >= _STUCK_SHARE:
            stuck_on = states[shares.argmax()]
    return {"roc_auc": float(np.mean(areas)), "stuck_on": stuck_on}


def warn_of_stuck(
    name: str, subjects: Mapping[str, Mapping[str, Any]], calibration: str, *, states_change: bool
) -> Iterator[Notice]:
    """Name the subjects who get one state nearly all the time, and the calibration that helps."""
    stuck = [who for who, own in subjects.items() if own.get("stuck_on")]
    if not stuck:
        return
    message = (
        f"{name} gives one state nearly all the time to {len(stuck)} of {len(subjects)} subjects: "
        f"{listed(stuck)}."
    )
    if ranked := [who for who in stuck if subjects[who]["roc_auc"] >= _GOOD_AUC]:
        message += (
            f" It ranks the windows of {listed(ranked)} well (area under the ROC curve of "
            f"{_GOOD_AUC} or more), so for them the threshold is wrong, not the features."
        )
        if calibration == "none":
            message += f" Try calibration: {'running' if states_change else 'baseline'}."
        elif calibration != "labelled":
            message += " Try calibration: labelled, which centres each person between the states."
    yield Notice("stuck", message)

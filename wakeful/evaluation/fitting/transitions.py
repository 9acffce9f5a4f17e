"""Counting how states follow each other in the training windows, for the hidden-Markov filter."""

from dataclasses import replace

import numpy as np
import pandas as pd

from wakeful.errors import WakefulError
from wakeful.evaluation.dataset import Dataset, Rows, rows_by
from wakeful.evaluation.scores.metrics import codes, confusion
from wakeful.scoring.smoothing import Transitions
from wakeful.scoring.time import TOLERANCE_S

# By judgement: shuffled trials give about 1, and states that last give far less.
_MOST_CHANGES_OVER_SHUFFLED = 0.7


def mark_next_states(dataset: Dataset) -> Dataset:
    """Add `next_state` and `step_s`, so that transitions can be counted from any sample of rows."""
    windows = dataset.windows
    onsets_s = windows["onset_s"].to_numpy()
    states = windows["state"].to_numpy(object)
    following = np.full(len(windows), None, object)
    steps_s = np.full(len(windows), np.nan)
    for rows in rows_by(windows, "recording").values():
        if len(rows) < 2:
            continue
        step_s = np.diff(onsets_s[rows]).min()
        steps_s[rows] = step_s
        # The windows that straddle a change have no label. The last one before it ends less than
        # a step early, and the first one after it begins less than a step late.
        longest_s = windows["duration_s"].iloc[0] + 2 * step_s - TOLERANCE_S
        labelled = rows[pd.notna(states[rows])]
        is_next = np.diff(onsets_s[labelled]) < longest_s
        following[labelled[:-1][is_next]] = states[labelled[1:][is_next]]
    return replace(dataset, windows=windows.assign(next_state=following, step_s=steps_s))


def check_states_last(dataset: Dataset) -> None:
    """Refuse labels from which the filter would learn something that is not so in use."""
    pairs = dataset.windows.dropna(subset=["state", "next_state"])
    n_changes = int((pairs["state"] != pairs["next_state"]).sum())
    if n_changes == 0:
        cause = "no state follows another without a gap, so it would learn that states never change"
    elif n_changes > _MOST_CHANGES_OVER_SHUFFLED * _changes_if_shuffled(pairs):
        cause = "the states change about as often as if the windows were shuffled trials"
    else:
        return
    raise WakefulError(f"the hidden-Markov filter cannot be used: {cause}. Remove smoothing.")


def count_transitions(dataset: Dataset, rows: Rows, classes: list[str]) -> Transitions:
    """Count the changes of state that begin in `rows`."""
    windows = dataset.windows.iloc[rows]
    now = codes(windows["state"], classes)
    then = codes(windows["next_state"], classes)
    known = (now >= 0) & (then >= 0)
    # One more of each, so that a change which was never seen stays possible.
    counts = confusion(now[known], then[known], len(classes)) + 1
    step_s = round(float(dataset.windows["step_s"].min()), 9)
    return Transitions(
        probabilities=(counts / counts.sum(axis=1, keepdims=True)).tolist(),
        step_s=step_s,
        weight=min(1.0, step_s / float(windows["duration_s"].iloc[0])),
    )


def _changes_if_shuffled(pairs: pd.DataFrame) -> float:
    now = pd.crosstab(pairs["recording"], pairs["state"])
    then = pd.crosstab(pairs["recording"], pairs["next_state"])
    n_unchanged = ((now * then).sum(axis=1) / now.sum(axis=1)).sum()
    return float(len(pairs) - n_unchanged)

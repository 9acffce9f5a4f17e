"""Causal smoothing of a model's output: a trailing mean, or a hidden-Markov filter.

Each smoother takes one recording's windows in order, all at once or a few at a time, and gives the
same either way. So a file and a live stream agree.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel

from wakeful.errors import WakefulError
from wakeful.evaluation.dataset import Dataset, Rows, rows_by
from wakeful.evaluation.scores.metrics import codes, confusion
from wakeful.scoring.context import trailing_mean

_LEAST_PROBABILITY = 1e-4
_MOST_CHANGES_OVER_SHUFFLED = 0.7


class Transitions(BaseModel):
    """How states follow each other, in the order of the estimator's classes."""

    probabilities: list[list[float]]
    """From the row's state to the column's, in one step."""
    step_s: float
    weight: float
    """The share of a window that is new signal. Overlapping windows repeat their evidence."""


class RunningMean:
    """`trailing_mean` over rows that come a few at a time."""

    def __init__(self, span_s: float) -> None:
        self._span_s = span_s
        self._onsets_s = np.empty(0)
        self._values: NDArray[np.floating] | None = None

    def after(
        self, onsets_s: NDArray[np.float64], values: NDArray[np.floating]
    ) -> NDArray[np.float64]:
        if not self._span_s:
            return values.astype(np.float64)
        count, onsets_s = len(onsets_s), np.concatenate([self._onsets_s, onsets_s])
        if self._values is not None:
            values = np.concatenate([self._values, values])
        needed = onsets_s > onsets_s[-1] - self._span_s
        self._onsets_s, self._values = onsets_s[needed], values[needed]
        windows = pd.DataFrame({"recording": np.zeros(len(onsets_s), int), "onset_s": onsets_s})
        return trailing_mean(values, windows, self._span_s)[-count:]


class MarkovFilter:
    """The forward algorithm. It starts afresh wherever a window does not follow the last by a step.

    Models are trained with states weighted equally, so their probabilities serve as likelihoods.
    The output is divided by the states' long-run shares, which weights them equally again.
    """

    def __init__(self, transitions: Transitions) -> None:
        self._transitions, self._matrix = transitions, np.array(transitions.probabilities)
        size = len(self._matrix)
        self._long_run = np.linalg.solve((np.eye(size) - self._matrix + 1).T, np.ones(size))
        self._belief, self._last_s = self._long_run, -np.inf

    def after(
        self, onsets_s: NDArray[np.float64], values: NDArray[np.floating]
    ) -> NDArray[np.float64]:
        follows = np.abs(np.diff(onsets_s, prepend=self._last_s) - self._transitions.step_s) < 1e-4
        likelihoods = np.maximum(values, _LEAST_PROBABILITY, dtype=np.float64)
        likelihoods[follows] **= self._transitions.weight
        beliefs = np.empty_like(likelihoods)
        for row, likelihood in enumerate(likelihoods):
            belief = likelihood * (self._belief @ self._matrix if follows[row] else self._long_run)
            self._belief = beliefs[row] = belief / belief.sum()
        self._last_s = onsets_s[-1]
        beliefs /= self._long_run
        return np.asarray(beliefs / beliefs.sum(axis=1, keepdims=True))


def mark_next_states(dataset: Dataset) -> Dataset:
    """Add `next_state` and `step_s`, so that transitions can be counted from any sample of rows.

    The windows that straddle a change have no label, so the next label may be a window away.
    """
    windows = dataset.windows
    onsets_s, states = windows["onset_s"].to_numpy(), windows["state"].to_numpy(object)
    following, steps_s = np.full(len(windows), None, object), np.full(len(windows), np.nan)
    for rows in rows_by(windows, "recording").values():
        if len(rows) > 1:
            steps_s[rows] = step_s = np.diff(onsets_s[rows]).min()
            rows = rows[pd.notna(states[rows])]
            near = np.diff(onsets_s[rows]) <= windows["duration_s"].iloc[0] + step_s + 1e-6
            following[rows[:-1][near]] = states[rows[1:][near]]
    return replace(dataset, windows=windows.assign(next_state=following, step_s=steps_s))


def check_states_last(dataset: Dataset) -> None:
    """Refuse labels from which the filter would learn something that is not so in use."""
    pairs = dataset.windows.dropna(subset=["state", "next_state"])
    n_changes = int((pairs["state"] != pairs["next_state"]).sum())
    if n_changes == 0:
        cause = "no recording changes state, so it would learn that states never do"
    elif n_changes > _MOST_CHANGES_OVER_SHUFFLED * _changes_if_shuffled(pairs):
        cause = "the states change about as often as if the windows were shuffled trials"
    else:
        return
    raise WakefulError(f"the hidden-Markov filter cannot be used: {cause}. Remove smoothing.")


def count_transitions(dataset: Dataset, rows: Rows, classes: list[str]) -> Transitions:
    windows = dataset.windows.iloc[rows]
    now, then = codes(windows["state"], classes), codes(windows["next_state"], classes)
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
    now, then = (pd.crosstab(pairs["recording"], pairs[name]) for name in ("state", "next_state"))
    return float(len(pairs) - ((now * then).sum(axis=1) / now.sum(axis=1)).sum())

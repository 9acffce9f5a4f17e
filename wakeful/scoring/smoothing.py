"""A hidden-Markov filter, which weighs each window's output against the states before it."""

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from wakeful.scoring.time import Times

# By judgement: one window that is sure of itself must not rule a state out for good.
_LEAST_PROBABILITY = 1e-4
# Less than a sample at any rate that is used for EEG.
_STEP_TOLERANCE_S = 1e-4


class Transitions(BaseModel):
    """How states follow each other, in the order of the estimator's classes."""

    probabilities: list[list[float]]
    """From the row's state to the column's, in one step."""
    step_s: float
    weight: float
    """The share of a window that is new signal. Overlapping windows repeat their evidence."""


class MarkovFilter:
    """The forward algorithm. It starts afresh wherever a window does not follow the last by a step.

    Models are trained with states weighted equally, so their probabilities serve as likelihoods.
    The output is divided by the states' long-run shares, which weights them equally again.
    """

    def __init__(self, transitions: Transitions) -> None:
        self._transitions = transitions
        self._matrix = np.array(transitions.probabilities)
        size = len(self._matrix)
        self._long_run = np.linalg.solve((np.eye(size) - self._matrix + 1).T, np.ones(size))
        self._belief = self._long_run
        self._last_s = -np.inf

    def push(self, onsets_s: Times, values: NDArray[np.floating]) -> NDArray[np.float64]:
        """Filter the probabilities of the windows that follow those pushed before."""
        steps_s = np.diff(onsets_s, prepend=self._last_s)
        follows = np.abs(steps_s - self._transitions.step_s) < _STEP_TOLERANCE_S
        likelihoods = np.maximum(values, _LEAST_PROBABILITY, dtype=np.float64)
        likelihoods[follows] **= self._transitions.weight
        beliefs = np.empty_like(likelihoods)
        for row, likelihood in enumerate(likelihoods):
            prior = self._belief @ self._matrix if follows[row] else self._long_run
            belief = likelihood * prior
            self._belief = belief / belief.sum()
            beliefs[row] = self._belief
        self._last_s = onsets_s[-1]
        beliefs /= self._long_run
        return np.asarray(beliefs / beliefs.sum(axis=1, keepdims=True))

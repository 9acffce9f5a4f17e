"""The score of a cohort and its interval, also when some subjects lack a state."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakeful.evaluation.scores.statistics import mean_interval

SCORING_VERSION = 2
"""Raised when the same predictions would get another score or interval."""

Subjects = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class CohortScore:
    score: float
    interval: tuple[float, float]
    subjects: list[str]
    """The subjects who enter it."""


def cohort_score(subjects: Subjects, states: Sequence[str]) -> CohortScore:
    """The mean over subjects of their balanced accuracy, or of Pearson's r without `states`.

    A subject with one state counts towards that state's recall. While such subjects are a minority,
    the score is also taken without them and the lower one stands, so they can never raise it.
    """
    if not states:
        scores = [own["pearson_r"] for own in subjects.values()]
        return CohortScore(float(np.mean(scores)), mean_interval(scores, (-1, 1)), list(subjects))
    several = {name: own for name, own in subjects.items() if len(own["recall"]) > 1}
    everyone = _balanced(subjects)
    if len(subjects) / 2 < len(several) < len(subjects):
        return min(everyone, _balanced(several), key=lambda each: each.score)
    return everyone


def contributions(recalls: Sequence[Mapping[str, float]]) -> NDArray[np.float64]:
    """Spread a cohort's balanced accuracy over its subjects.

    Each state's recall is averaged over the subjects who have it, and those averages over the
    states. So always giving one answer scores chance, whoever lacks which state.

    Parameters
    ----------
    recalls : sequence of mapping of str to float
        For each subject, the recall of each state that they have; or a difference of two recalls.

    Returns
    -------
    ndarray of shape (n_subjects,)
        Values whose mean is that score and whose standard error is the score's. If everyone has
        every state, they are the subjects' own balanced accuracies.
    """
    states = sorted({state for own in recalls for state in own})
    table = np.array([[own.get(state, np.nan) for state in states] for own in recalls])
    has = ~np.isnan(table)
    if has.all():
        return np.asarray(table.mean(axis=1))
    n, n_having, means = len(table), has.sum(axis=0), np.nanmean(table, axis=0)
    # Each state's deviations are scaled so that they give the unbiased variance of its own mean.
    scale = np.sqrt(n * (n - 1) / (n_having * np.maximum(n_having - 1, 1)))
    return np.asarray(means.mean() + (np.where(has, table - means, 0) * scale).mean(axis=1))


def gains(ours: Sequence[Mapping[str, Any]], theirs: Sequence[Mapping[str, Any]]) -> NDArray[Any]:
    """For the same subjects under two models, values whose mean is the difference in score."""
    pairs = list(zip(ours, theirs, strict=True))
    if "pearson_r" in ours[0]:
        return np.array([own["pearson_r"] - other["pearson_r"] for own, other in pairs])
    differences = []
    for own, other in pairs:
        shared = own["recall"].keys() & other["recall"].keys()
        differences.append({name: own["recall"][name] - other["recall"][name] for name in shared})
    return contributions(differences)


def _balanced(subjects: Subjects) -> CohortScore:
    recalls = [own["recall"] for own in subjects.values()]
    values = contributions(recalls)
    # The state that the fewest subjects have sets how well the spread is known.
    fewest = min(sum(state in own for own in recalls) for state in set().union(*recalls))
    interval = mean_interval(values, (0, 1), df=max(fewest - 1, 1))
    return CohortScore(float(values.mean()), interval, list(subjects))

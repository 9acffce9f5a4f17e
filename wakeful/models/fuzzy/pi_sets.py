"""Low, medium and high as pi-shaped fuzzy sets, and inference with one rule a state."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wakeful.columns import Feature
from wakeful.models._utils.base import Floats
from wakeful.models._utils.rules import Condition

TERMS = ("low", "medium", "high")
LOW, MEDIUM, HIGH, NONE = range(4)
# These are Al-Ani and Mesbah's.
PERCENTILES = (6, 47, 53, 94)
# Added to every strength before normalising, so that a faint rule gives no confident score. It was
# chosen by judgement.
SCORE_FLOOR = 0.05
Conjunction = Literal["minimum", "product"]
Terms = NDArray[np.int8]
"""A rule set: states × columns of LOW, MEDIUM, HIGH or NONE."""


def memberships(values: Floats, breakpoints: Floats) -> Floats:
    """Compute terms × windows of memberships for one column, with these four percentiles.

    Scaling a column to [0, 1] moves its percentiles with it, so the sets are kept in the
    column's own units.

    Parameters
    ----------
    values : ndarray of shape (n_windows,)
        One column. NaN stands for an unknown value.
    breakpoints : ndarray of shape (4,)
        Its 6th, 47th, 53rd and 94th percentiles in training, as in Al-Ani and Mesbah.

    Returns
    -------
    ndarray of shape (3, n_windows)
        How far each value is low, medium and high, from 0 to 1, or NaN.
    """
    first, second, third, fourth = breakpoints
    # Where percentiles coincide the edge is a step, and the shared value is medium.
    not_low, high = (values >= second).astype(float), (values > third).astype(float)
    if first < second:
        not_low = _s_curve(values, first, second)
    if third < fourth:
        high = _s_curve(values, third, fourth)
    degrees = np.stack([1 - not_low, np.minimum(not_low, 1 - high), high])
    degrees[:, np.isnan(values)] = np.nan
    return degrees


def _s_curve(values: Floats, start: float, end: float) -> Floats:
    offset = (np.clip(values, start, end) - start) / (end - start) - 0.5
    return np.asarray(0.5 + 2 * offset * (1 - np.abs(offset)))


def condition_memberships(X: Floats, breakpoints: Floats, rule: Terms) -> Floats:
    """Compute conditions × windows of memberships for one rule."""
    columns = np.flatnonzero(rule != NONE)
    rows = [memberships(X[:, column], breakpoints[column])[rule[column]] for column in columns]
    return np.reshape(rows, (len(columns), len(X)))


def conditions(rule: Terms, breakpoints: Floats, features: Sequence[Feature]) -> list[Condition]:
    """Put one rule's conditions into words."""
    found = []
    for column in np.flatnonzero(rule != NONE).tolist():
        first, *_, last = breakpoints[column].tolist()
        margin = (last - first) / 4 or 1.0
        term = TERMS[rule[column]]
        span = (first - margin, last + margin)
        found.append(Condition.on(column, features[column], term, term, span))
    return found


def rule_strengths(conditions: Sequence[Floats], conjunction: Conjunction) -> Floats:
    """Join each rule's conditions into its strength.

    An empty rule never fires, nor does one with an unknown condition.

    Parameters
    ----------
    conditions : list of ndarray of shape (n_conditions, n_windows)
        For each rule, how far its conditions hold.
    conjunction : {"minimum", "product"}
        The meaning of AND.

    Returns
    -------
    ndarray of shape (n_windows, n_rules)
        From 0 to 1.
    """
    combine = np.min if conjunction == "minimum" else np.prod
    strengths = np.zeros((len(conditions), conditions[0].shape[1]))
    for row, rule in zip(strengths, conditions, strict=True):
        if len(rule):
            row[:] = combine(rule, axis=0)
    return np.fmax(strengths.T, 0.0)


def state_strengths(strengths: Floats, outcomes: Sequence[int], n_states: int) -> Floats:
    """Reduce windows × rules to windows × states, by taking each state's strongest rule."""
    own = np.equal.outer(np.arange(n_states), outcomes)
    return np.column_stack([strengths[:, rules].max(axis=1, initial=0.0) for rules in own])


def centroid(strengths: Floats) -> Floats:
    """Defuzzify windows × ordered states to a position from 0 (the first state) to states - 1.

    Each state's output set is a triangle that reaches its neighbours' peaks. The sets are cut at
    their rules' strengths and joined; the area under two neighbours at once counts only once.

    Parameters
    ----------
    strengths : ndarray of shape (n_windows, n_states)
        From 0 to 1, with the states in order. No row is all 0.

    Returns
    -------
    ndarray of shape (n_windows,)
        The centroid of the joined sets.
    """
    peaks = np.arange(strengths.shape[1])
    areas = strengths * (2 - strengths)
    heights = np.minimum(np.minimum(strengths[:, :-1], strengths[:, 1:]), 0.5)
    overlaps = heights * (1 - heights)
    moment = areas @ peaks - overlaps @ (peaks[:-1] + 0.5)
    return np.asarray(moment / (areas.sum(axis=1) - overlaps.sum(axis=1)))

"""Pruning a pool of rules to the few that best reproduce the target probabilities."""

from collections.abc import Sequence

import numpy as np

from wakeful.models._utils.base import Floats, Indices, Mask
from wakeful.models._utils.ramps import Premise, strengths
from wakeful.models.scorecard.fitting import AnyFloats, Objective, fit_weights
from wakeful.models.scorecard.points import Scorecard

# Chosen by judgement: pruning faster would fit the weights again less often.
KEPT_A_ROUND = 0.75


def prune(
    premises: list[Premise],
    dense: AnyFloats,
    X: Floats,
    goal: Objective,
    sizes: Sequence[int],
) -> list[Scorecard]:
    """Make a scorecard for each of the ascending `sizes`, from the weights of `fit_dense`.

    Parameters
    ----------
    premises : list of tuple of Ramp
        The conditions of each line on offer.
    dense : ndarray of shape (n_states, 1 + n_premises)
        Their standardised weights, after those of a constant.
    X : ndarray of shape (n_windows, n_columns)
        The features.
    goal : Objective
        The probabilities to reproduce, and the windows' weights.
    sizes : list of int
        The limits on the number of conditions.

    Returns
    -------
    list of Scorecard
        One for each size.
    """
    n_states = len(goal.targets)
    # The empty premise always fires: its weights are the states' starting points.
    premises = [(), *premises]
    lengths = np.array([len(premise) for premise in premises])
    fired = strengths(premises, X, np.float32)
    means = np.r_[0, fired[1:] @ goal.shares]
    fired -= means[:, None]
    variances = np.square(fired) @ goal.shares + 1e-8
    offered = np.ones(dense.shape, dtype=bool)
    if n_states == 2:
        # Points against one state are points for the other.
        dense, offered[0, 1:] = dense - dense[0], False
    states, rows = np.nonzero(offered)
    weights = dense[offered] / np.sqrt(variances[rows])

    cards = []
    for size in reversed(sizes):
        while True:
            ridge = goal.ridge(len(np.unique(rows)) - 1) * variances[rows] * (rows > 0)
            weights, hessian = fit_weights(fired[rows], states, ridge, goal, weights)
            budget = max(size, int(lengths[rows].sum() * KEPT_A_ROUND))
            kept, weights = _drop_rules(weights, hessian, lengths[rows], budget, goal)
            if kept.all():
                break
            rows, states, weights = rows[kept], states[kept], weights[kept]
        starting_points = np.bincount(states, weights * np.where(rows, -means[rows], 1))
        chosen = [premises[row] for row in rows[rows > 0]]
        cards.append(Scorecard(chosen, states[rows > 0], weights[rows > 0], starting_points))
    return cards[::-1]


def _drop_rules(
    weights: AnyFloats, hessian: AnyFloats, lengths: Indices, budget: int, goal: Objective
) -> tuple[Mask, AnyFloats]:
    """Remove, one by one, the rule whose loss the others can best make up for.

    This is Hassibi and Stork's optimal brain surgeon. It ends within `budget` conditions, once
    every condition left earns at least half a window's worth of loss.
    """
    inverse, kept = np.linalg.inv(hessian), np.ones(len(weights), dtype=bool)
    while (rules := np.flatnonzero(kept & (lengths > 0))).size:
        worth = weights[rules] ** 2 / (2 * inverse[rules, rules] * lengths[rules])
        if len(goal.targets) > 2:
            # "Not (A and B)" is no rule, so a pair must speak for its state.
            worth[(lengths[rules] > 1) & (weights[rules] < 0)] = -np.inf
        within_budget = lengths[rules].sum() <= budget
        least_worth = goal.window_share / 2 if len(rules) > 1 else 0.0
        if within_budget and worth.min() >= least_worth:
            break
        least = rules[worth.argmin()]
        shift = inverse[:, least] / inverse[least, least]
        weights = weights - shift * weights[least]
        inverse = inverse - np.outer(shift, inverse[least])
        kept[least] = False
    return kept, weights

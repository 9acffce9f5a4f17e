"""Pruning a pool of rules to the few that best reproduce the target probabilities."""

from collections.abc import Sequence

import numpy as np
from numba import njit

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
            inverse = np.linalg.inv(hessian)
            kept = _drop_rules(weights, inverse, lengths[rows], budget, goal.window_share, n_states)
            if kept.all():
                break
            rows, states, weights = rows[kept], states[kept], weights[kept]
        starting_points = np.bincount(states, weights * np.where(rows, -means[rows], 1))
        chosen = [premises[row] for row in rows[rows > 0]]
        cards.append(Scorecard(chosen, states[rows > 0], weights[rows > 0], starting_points))
    return cards[::-1]


@njit(nogil=True, cache=True, error_model="numpy")
def _drop_rules(
    weights: Floats, inverse: Floats, lengths: Indices, budget: int, share: float, n_states: int
) -> Mask:
    """Remove, one by one, the rule whose loss the others can best make up for.

    This is Hassibi and Stork's optimal brain surgeon. It changes the weights and the inverse
    Hessian in place, and marks the rules that are kept. It ends within `budget` conditions, once
    every condition left earns at least half of `share`, a window's worth of loss.
    """
    kept = np.ones(len(weights), np.bool_)
    while True:
        least, least_worth, n_rules, n_conditions = 0, np.inf, 0, 0
        for rule in range(len(weights)):
            if not kept[rule] or lengths[rule] == 0:
                continue
            n_rules += 1
            n_conditions += lengths[rule]
            worth = weights[rule] ** 2 / (2 * inverse[rule, rule] * lengths[rule])
            # "Not (A and B)" is no rule, so a pair must speak for its state.
            if n_states > 2 and lengths[rule] > 1 and weights[rule] < 0:
                worth = -np.inf
            if n_rules == 1 or worth < least_worth:
                least, least_worth = rule, worth
        needed = share / 2 if n_rules > 1 else 0.0
        if n_rules == 0 or (n_conditions <= budget and least_worth >= needed):
            return kept
        kept[least] = False
        for row in range(len(weights)):
            if kept[row]:
                shift = inverse[row, least] / inverse[least, least]
                weights[row] -= shift * weights[least]
                for column in range(len(weights)):
                    inverse[row, column] -= shift * inverse[least, column]

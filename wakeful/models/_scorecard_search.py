"""Choosing a scorecard's rules: fit a large one, then prune it while it imitates itself."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from wakeful.models._scorecard import Premise, Ramp, Scorecard, strengths
from wakeful.models._scorecard_fitting import Floats, Goal, fit_dense, fit_weights, tune_ramps

_RAMP_PERCENTILES = (1, 50, 99)
# The share of a window's target that comes from the large model; the rest is its label.
_DISTILLED = 0.75
# Pruning one rule at a time needs a Hessian, so it starts from about this many.
_POOL = 160
_KEPT_A_ROUND = 0.6
_MOST_PAIRS = 4
_PAIR_Z_SCORE = 4.0
_SUBJECT_PRIOR = 0.3
# Where a column varies more between people than within them, a bend or a tuned threshold would
# only describe the training subjects.
_MOST_BETWEEN_SUBJECTS = 0.5


def search(
    X: NDArray[np.float64], labels: NDArray[np.intp], groups: NDArray[np.intp], sizes: Sequence[int]
) -> list[Scorecard]:
    """A scorecard of at most each of `sizes` conditions, which are in ascending order."""
    X = np.asfortranarray(X)
    n_states = labels.max() + 1
    goal = Goal(np.eye(n_states, dtype=np.float32)[:, labels], window_shares(labels, groups))
    shared_scale = between_subject_share(X, labels, groups, goal.shares) < _MOST_BETWEEN_SUBJECTS
    premises: list[Premise] = [(ramp,) for ramp in _candidate_ramps(X, shared_scale)]
    basis = _standardised(premises, X, goal)
    weights, probabilities = fit_dense(basis, goal)
    if pairs := _interacting_pairs(X, premises, goal, probabilities, groups):
        premises += pairs
        basis = np.concatenate([basis, _standardised(pairs, X, goal)[1:]])
        start = np.pad(weights, ((0, 0), (0, len(pairs))))
        weights, probabilities = fit_dense(basis, goal, start)
    goal = goal._replace(targets=_DISTILLED * probabilities + (1 - _DISTILLED) * goal.targets)

    pool = max(_POOL // (1 if n_states == 2 else n_states), 2 * sizes[-1])
    while len(premises) > pool:
        importance = np.linalg.norm(weights[:, 1:], axis=0)
        n_kept = max(pool, int(len(premises) * _KEPT_A_ROUND))
        kept = np.sort(np.argsort(-importance, kind="stable")[:n_kept])
        premises, rows = [premises[index] for index in kept], np.r_[0, kept + 1]
        basis = basis[rows]
        weights, _ = fit_dense(basis, goal, weights[:, rows])
    cards = _prune(premises, weights, X, goal, sizes)
    return [tune_ramps(card, X, goal, shared_scale) for card in reversed(cards)]


def window_shares(labels: NDArray[np.intp], groups: NDArray[np.intp]) -> Floats:
    """Weights that sum to 1: equal for every state, and nearly so for its subjects.

    A subject with only a few windows of a state counts for less, since they are a noisy sample.
    """
    shares = np.empty(len(labels), dtype=np.float32)
    for state in range(labels.max() + 1):
        subjects = groups[labels == state]
        counts = np.bincount(subjects)
        weights = 1 / (counts[subjects] + _SUBJECT_PRIOR * np.median(counts[counts > 0]))
        shares[labels == state] = weights / weights.sum() / (labels.max() + 1)
    return shares


def between_subject_share(
    X: NDArray[np.float64], labels: NDArray[np.intp], groups: NDArray[np.intp], shares: Floats
) -> NDArray[np.float64]:
    """For each column, the share of its variance within a state that subjects' offsets explain."""

    def means(values: NDArray[np.float64], parts: NDArray[np.intp]) -> NDArray[np.float64]:
        totals = np.array([np.bincount(parts, column * shares) for column in values.T]).T
        return np.asarray(totals[parts] / np.bincount(parts, shares)[parts, None])

    # Clipping keeps one subject's artefacts from passing for variation within subjects.
    clipped = np.clip(X, *np.percentile(X, _RAMP_PERCENTILES[::2], axis=0))
    residuals = clipped - means(clipped, labels)
    total = shares @ np.square(residuals)
    return np.asarray(shares @ np.square(means(residuals, groups)) / np.where(total, total, 1))


def _candidate_ramps(X: NDArray[np.float64], may_bend: NDArray[np.bool_]) -> list[Ramp]:
    """For each column, a ramp over its whole range, and one over each half if it may bend."""
    ramps = []
    for column, (low, middle, high) in enumerate(np.percentile(X, _RAMP_PERCENTILES, axis=0).T):
        if low == high:
            low, high = X[:, column].min(), X[:, column].max()
        spans = dict.fromkeys(
            [(low, high), (low, middle), (middle, high)][: 3 if may_bend[column] else 1]
        )
        ramps += [Ramp(column, float(start), float(end)) for start, end in spans if start < end]
    return ramps


def _standardised(premises: list[Premise], X: NDArray[np.float64], goal: Goal) -> Floats:
    """A row of ones, then each premise's strength with mean 0 and variance 1."""
    basis = strengths([(), *premises], X, np.float32)
    basis[1:] -= (basis[1:] @ goal.shares)[:, None]
    basis[1:] /= np.sqrt(np.einsum("ij,ij,j->i", basis[1:], basis[1:], goal.shares) + 1e-8)[:, None]
    return basis


def _interacting_pairs(
    X: NDArray[np.float64],
    singles: list[Premise],
    goal: Goal,
    probabilities: Floats,
    groups: NDArray[np.intp],
) -> list[Premise]:
    """Premises on two columns whose product explains errors that single conditions leave.

    The evidence must hold across subjects, each of which counts as one observation.
    """
    widest = list({ramp.column: ramp for (ramp,) in reversed(singles)}.values())[::-1]
    centred = _standardised([(ramp,) for ramp in widest], X, goal)[1:]
    errors = ((goal.targets - probabilities) * goal.shares)[len(probabilities) == 2 :]
    squares = np.square(centred)
    evidence = np.zeros((len(widest), len(widest)))
    for error in errors:
        z_scores = (centred * error) @ centred.T / np.sqrt((squares * error**2) @ squares.T + 1e-20)
        evidence = np.maximum(evidence, np.triu(np.abs(z_scores), 1))
    pairs: list[Premise] = []
    for index in np.argsort(-evidence, axis=None, kind="stable")[:_MOST_PAIRS]:
        one, other = divmod(int(index), len(widest))
        if evidence[one, other] < _PAIR_Z_SCORE:
            break
        if _holds_across(groups, errors * centred[one] * centred[other]):
            first, second = (_middle_half(widest[i], X) for i in (one, other))
            pairs += product((first, first.opposite()), (second, second.opposite()))
    return pairs


def _holds_across(groups: NDArray[np.intp], effects: Floats) -> bool:
    """Whether any row of `effects` differs from zero by a t-test over groups."""
    totals = np.array([np.bincount(groups, row)[np.unique(groups)] for row in effects])
    n_groups = totals.shape[1]
    error = totals.std(axis=1) / np.sqrt(max(n_groups - 1, 1))
    return bool((np.abs(totals.mean(axis=1)) > _PAIR_Z_SCORE * error).any())


def _middle_half(ramp: Ramp, X: NDArray[np.float64]) -> Ramp:
    start, end = np.percentile(X[:, ramp.column], (25, 75)).tolist()
    return Ramp(ramp.column, start, end) if start < end else ramp


def _prune(
    premises: list[Premise],
    dense: Floats,
    X: NDArray[np.float64],
    goal: Goal,
    sizes: Sequence[int],
) -> list[Scorecard]:
    """Drop the least useful rules, and keep a copy at each of `sizes`, the largest first."""
    n_states = len(goal.targets)
    fired = strengths([(), *premises], X, np.float32)
    means = fired @ goal.shares
    means[0] = 0
    fired -= means[:, None]
    variances = np.square(fired) @ goal.shares + 1e-8
    # With two states, points against one are points for the other.
    voters = np.arange(n_states == 2, n_states)
    rows = np.concatenate([np.zeros(n_states, int), np.tile(np.arange(1, len(fired)), len(voters))])
    states = np.concatenate([np.arange(n_states), np.repeat(voters, len(premises))])
    weights = (dense - dense[0] * (n_states == 2))[states, rows] / np.sqrt(variances[rows])
    lengths = np.array([0, *map(len, premises)])

    cards = []
    for size in reversed(sizes):
        while True:
            ridge = goal.ridge(len(np.unique(rows)) - 1) * variances[rows] * (rows > 0)
            weights, hessian = fit_weights(fired[rows], states, ridge, goal, weights)
            budget = max(size, int(lengths[rows].sum() * _KEPT_A_ROUND))
            kept, weights = _drop_rules(weights, hessian, lengths[rows], budget, goal)
            if kept.all():
                break
            rows, states, weights = rows[kept], states[kept], weights[kept]
        starting_points = np.bincount(states, weights * np.where(rows, -means[rows], 1))
        chosen = [premises[row - 1] for row in rows[n_states:]]
        cards.append(Scorecard(chosen, states[n_states:], weights[n_states:], starting_points))
    return cards


def _drop_rules(
    weights: Floats, hessian: Floats, lengths: NDArray[np.intp], budget: int, goal: Goal
) -> tuple[NDArray[np.bool_], Floats]:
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
        if within_budget and worth.min() >= goal.window_share / 2 * (len(rules) > 1):
            break
        least = rules[worth.argmin()]
        shift = inverse[:, least] / inverse[least, least]
        weights = weights - shift * weights[least]
        inverse = inverse - np.outer(shift, inverse[least])
        kept[least] = False
    return kept, weights

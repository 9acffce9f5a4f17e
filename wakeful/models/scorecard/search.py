"""Choosing a scorecard's rules: fit a large one, then prune it to match the large one."""

from collections.abc import Sequence
from itertools import groupby, product

import numpy as np

from wakeful.models._utils.base import Floats, Indices
from wakeful.models._utils.labels import standard_error, window_shares
from wakeful.models._utils.ramps import Premise, Ramp, strengths
from wakeful.models._utils.scaling import least_spread
from wakeful.models.scorecard.fitting import AnyFloats, Objective, fit_dense, tune_ramps
from wakeful.models.scorecard.points import Scorecard
from wakeful.models.scorecard.pruning import KEPT_A_ROUND, prune

# These are our own, chosen by judgement.
_RAMP_PERCENTILES = (1, 50, 99)
# The share of a window's target that comes from the large model; the rest is its label.
_DISTILLED = 0.75
# Pruning one rule at a time needs a Hessian, so it starts from about this many.
_POOL = 160
_MOST_PAIRS = 4
_PAIR_Z_SCORE = 4.0


def search(
    X: Floats,
    labels: Indices,
    groups: Indices,
    sizes: Sequence[int],
    *,
    flexible: bool,
) -> list[Scorecard]:
    """Find a scorecard of at most each of `sizes` conditions, which are in ascending order.

    A plain search has one ramp a column. A flexible one adds bends, pairs and tuned thresholds.

    Parameters
    ----------
    X : ndarray of shape (n_windows, n_columns)
        The features, in their own units.
    labels, groups : ndarray of shape (n_windows,)
        Each window's state and subject, numbered from 0.
    sizes : list of int
        The limits on the number of conditions.
    flexible : bool
        Which of the two searches to make.

    Returns
    -------
    list of Scorecard
        One for each size, not yet calibrated or rounded.
    """
    X = np.asfortranarray(X)
    n_states = labels.max() + 1
    goal = Objective(np.eye(n_states, dtype=np.float32)[:, labels], window_shares(labels, groups))
    premises: list[Premise] = [(ramp,) for ramp in _candidate_ramps(X, halves=flexible)]
    basis = _standardised(premises, X, goal)
    weights, probabilities = fit_dense(basis, goal)
    if flexible and (pairs := _interacting_pairs(X, premises, goal, probabilities, groups)):
        premises += pairs
        basis = np.concatenate([basis, _standardised(pairs, X, goal)[1:]])
        start = np.pad(weights, ((0, 0), (0, len(pairs))))
        weights, probabilities = fit_dense(basis, goal, start)
    goal = goal._replace(targets=_DISTILLED * probabilities + (1 - _DISTILLED) * goal.targets)

    pool = max(_POOL // (1 if n_states == 2 else n_states), 2 * sizes[-1])
    while len(premises) > pool:
        importance = np.linalg.norm(weights[:, 1:], axis=0)
        n_kept = max(pool, int(len(premises) * KEPT_A_ROUND))
        kept = np.sort(np.argsort(-importance, kind="stable")[:n_kept])
        premises, rows = [premises[index] for index in kept], np.r_[0, kept + 1]
        basis = basis[rows]
        weights, _ = fit_dense(basis, goal, weights[:, rows])
    cards = prune(premises, weights, X, goal, sizes)
    return [tune_ramps(card, X, goal) for card in cards] if flexible else cards


def _candidate_ramps(X: Floats, *, halves: bool) -> list[Ramp]:
    """Offer a ramp over each column's whole range, and with `halves` one over each half."""
    ramps = []
    # NumPy sorts faster than it selects.
    percentiles = np.percentile(np.sort(X, axis=0), _RAMP_PERCENTILES, axis=0)
    for column, (low, middle, high) in enumerate(percentiles.T.tolist()):
        if not _apart(low, high):
            low, high = X[:, column].min(), X[:, column].max()
        spans = [(low, high)]
        if halves:
            spans += [(low, middle), (middle, high)]
        for start, end in dict.fromkeys(spans):
            if _apart(start, end):
                ramps.append(Ramp(column, float(start), float(end)))
    return ramps


def _apart(start: float, end: float) -> bool:
    return bool(abs(end - start) > least_spread(max(abs(start), abs(end))))


def _standardised(premises: list[Premise], X: Floats, goal: Objective) -> AnyFloats:
    """Stack a row of ones, then each premise's strength with mean 0 and variance 1."""
    basis = strengths([(), *premises], X, np.float32)
    basis[1:] -= (basis[1:] @ goal.shares)[:, None]
    basis[1:] /= np.sqrt(np.einsum("ij,ij,j->i", basis[1:], basis[1:], goal.shares) + 1e-8)[:, None]
    return basis


def _interacting_pairs(
    X: Floats,
    singles: list[Premise],
    goal: Objective,
    probabilities: AnyFloats,
    groups: Indices,
) -> list[Premise]:
    """Find premises on two columns whose product explains errors that single conditions leave.

    The evidence must hold across subjects, each of which counts as one observation.
    """
    # A column's first ramp is the one over its whole range.
    widest = [next(own)[0] for _, own in groupby(singles, key=lambda single: single[0].column)]
    centred = _standardised([(ramp,) for ramp in widest], X, goal)[1:]
    errors = (goal.targets - probabilities) * goal.shares
    if len(errors) == 2:
        errors = errors[1:]  # One state's errors mirror the other's.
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


def _holds_across(groups: Indices, effects: AnyFloats) -> bool:
    """Tell whether any row of `effects` differs from zero by a t-test over groups."""
    totals = np.array([np.bincount(groups, row)[np.unique(groups)] for row in effects])
    return bool((np.abs(totals.mean(axis=1)) > _PAIR_Z_SCORE * standard_error(totals)).any())


def _middle_half(ramp: Ramp, X: Floats) -> Ramp:
    start, end = np.percentile(X[:, ramp.column], (25, 75)).tolist()
    return Ramp(ramp.column, start, end) if _apart(start, end) else ramp

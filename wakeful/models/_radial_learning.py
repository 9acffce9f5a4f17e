"""Making a rule base from GUHA's hypotheses: which to keep, and Levenberg-Marquardt tuning."""

from dataclasses import replace

import numpy as np
from numba import njit
from scipy.special import expit

from wakeful.models._fitting import Floats, Indices
from wakeful.models._labelled import balanced_weights
from wakeful.models._radial_base import RuleBase, coherent_radii

# The balanced accuracy that a further rule must add.
_LEAST_GAIN = 0.002
_SWEEPS = 2


def softness(base: RuleBase) -> float:
    """The distance over which the edge of a ruled-out region is blurred to give it a slope."""
    return 0.2 if base.gaussian else 0.1


def choose_rules(pool: RuleBase, X: Floats, states: Indices, max_rules: int) -> RuleBase:
    """The rules of `pool` that classify best together, found by adding and swapping one at a time.

    Strength alone is a poor guide. Rules for different states that can fire together must permit
    each other's state to stay coherent, and then they decide nothing.
    """
    distances = np.stack([pool.take([rule]).distances(X)[:, 0] for rule in range(len(pool.states))])
    weights = balanced_weights(states) / len(states)
    gaps = np.zeros((len(distances), len(distances)))
    measured: set[int] = set()

    def best_addition(kept: list[int], candidates: Indices) -> tuple[int, float]:
        for rule in set(kept) - measured:
            gaps[rule] = gaps[:, rule] = pool.take([rule]).gaps(pool)[0][0]
            measured.add(rule)
        trials = np.column_stack([np.tile(kept, (len(candidates), 1)), candidates])
        radii = coherent_radii(gaps[trials[:, :, None], trials[:, None, :]], pool.states[trials])
        accuracies = _accuracies(distances, trials, radii, pool.preference(radii), states, weights)
        return int(candidates[accuracies.argmax()]), float(accuracies.max())

    def swap_each() -> float:
        for place, rule in enumerate(chosen):
            kept = chosen[:place] + chosen[place + 1 :]
            alike = np.setdiff1d(np.flatnonzero(pool.states == pool.states[rule]), kept)
            chosen[place], accuracy = best_addition(kept, alike)
        return accuracy

    chosen: list[int] = np.unique(pool.states, return_index=True)[1].tolist()
    for _ in range(_SWEEPS):
        accuracy = swap_each()
    while len(chosen) < min(max_rules, len(distances)):
        rule, with_rule = best_addition(chosen, np.setdiff1d(np.arange(len(distances)), chosen))
        if with_rule < accuracy + _LEAST_GAIN:
            break
        chosen.append(rule)
        accuracy = swap_each()
    return pool.take(sorted(chosen))


@njit(nogil=True, cache=True)
def _accuracies(
    distances: Floats,
    trials: Indices,
    radii: Floats,
    preferences: Indices,
    states: Indices,
    weights: Floats,
) -> Floats:
    """The weighted accuracy of each trial base, a row of rule numbers."""
    n_rows = len(states)
    accuracies = np.zeros(len(trials))
    for trial in range(len(trials)):
        undecided = np.ones(n_rows, dtype=np.bool_)
        right = np.zeros(n_rows, dtype=np.bool_)
        for state in preferences[trial]:
            permitted = undecided.copy()
            for place in range(trials.shape[1]):
                radius, distance = radii[trial, place, state], distances[trials[trial, place]]
                if radius > 0:
                    for row in range(n_rows):
                        permitted[row] &= distance[row] >= radius
            for row in range(n_rows):
                undecided[row] ^= permitted[row]
                right[row] |= permitted[row] & (states[row] == state)
        for row in range(n_rows):
            accuracies[trial] += right[row] * weights[row]
    return accuracies


def moved(start: RuleBase, change: Floats) -> RuleBase:
    """`change` is, for each rule, its centres' moves in starting widths and its log widths'."""
    moves = change.reshape(len(start.states), 2, -1)
    return replace(
        start,
        centres=start.centres + moves[:, 0] * start.widths,
        widths=start.widths * np.exp(np.clip(moves[:, 1], -10, 10)),
    )


def soft_outputs(base: RuleBase, X: Floats) -> tuple[Floats, Floats]:
    """A smooth stand-in for the decision, rows × states, and the rows × rules × states permits.

    A state's output is the degree to which it is permitted and no preferred state is. The last
    takes what is left, since a coherent base always permits one.
    """
    radii = base.radii()
    permits = np.where(radii > 0, expit((base.distances(X)[..., None] - radii) / softness(base)), 1)
    permitted = permits.prod(axis=1)
    *preferred, last = base.preference(radii)
    outputs, left = np.empty_like(permitted), np.ones(len(X))
    for state in preferred:
        outputs[:, state] = left * permitted[:, state]
        left = left - outputs[:, state]
    outputs[:, last] = left
    return outputs, permits


def jacobian(start: RuleBase, change: Floats, X: Floats) -> Floats:
    """Rows × states × parameters: the derivatives of `soft_outputs` by `change`."""
    base = moved(start, change)
    outputs, permits = soft_outputs(base, X)
    offsets = base.offsets(X)
    distances = base.norm(offsets)[..., None]
    if base.gaussian:
        by_offset = offsets / np.maximum(distances, 1e-300)
    else:
        by_offset = np.sign(offsets) * (np.abs(offsets) >= distances * (1 - 1e-12))
    distance_slopes = -np.stack([by_offset / base.widths, by_offset * offsets], axis=2)

    gaps, gap_slopes = base.gaps(base)
    rules = np.arange(len(gaps))
    *preferred, last = base.preference(base.radii())
    slopes = np.empty((*outputs.shape, *distance_slopes.shape[1:]))
    left_slopes = np.zeros_like(distance_slopes)
    for state in preferred:
        # A radius follows the gap to the nearest rule for the state, so both rules move it.
        partners = np.where(base.states == state, gaps, np.inf).argmin(axis=1)
        radius_slopes = np.zeros_like(gap_slopes)
        radius_slopes[rules, rules] += gap_slopes[rules, partners]
        radius_slopes[rules, partners] += gap_slopes[partners, rules]
        pulls = outputs[:, state, None] * (1 - permits[:, :, state]) / softness(base)
        slopes[:, state] = (
            pulls[..., None, None] * distance_slopes
            - np.tensordot(pulls, radius_slopes, axes=1)
            + permits[:, :, state].prod(axis=1)[:, None, None, None] * left_slopes
        )
        left_slopes -= slopes[:, state]
    slopes[:, last] = left_slopes
    slopes[..., 0, :] *= start.widths
    return slopes.reshape(*outputs.shape, -1)


def tune_sets(
    start: RuleBase, X: Floats, states: Indices, n_steps: int, stiffness: float
) -> tuple[RuleBase, list[float]]:
    """The base after at most `n_steps` Levenberg-Marquardt trials, and its error as it fell.

    A trial base is judged with its consequents lifted until it is coherent, so no step that is
    accepted can leave it otherwise. `stiffness` weighs the squared change of the sets.
    """
    targets = np.eye(states.max() + 1)[states]
    roots = np.sqrt(balanced_weights(states) / len(states))[:, None]

    def assess(change: Floats) -> tuple[Floats, float]:
        misses = (roots * (soft_outputs(moved(start, change), X)[0] - targets)).ravel()
        return misses, float(misses @ misses + stiffness * change @ change)

    change = np.zeros(2 * start.centres.size)
    misses, error = assess(change)
    errors, damping, fresh = [error], 0.01, True
    for _ in range(n_steps):
        if fresh:
            slopes = (roots[..., None] * jacobian(start, change, X)).reshape(len(misses), -1)
            curvature, gradient = slopes.T @ slopes, slopes.T @ misses + stiffness * change
        damped = curvature + (stiffness + damping) * np.eye(len(change))
        trial = change - np.linalg.solve(damped, gradient)
        trial_misses, error = assess(trial)
        if fresh := error < errors[-1]:
            change, misses = trial, trial_misses
            errors.append(error)
        damping = max(damping / 3, 1e-9) if fresh else damping * 4
        if damping > 1e3:
            break
    return moved(start, change), errors

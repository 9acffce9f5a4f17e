"""Levenberg-Marquardt tuning of the sets of a radial implicative base, which stays coherent.

The decision is a step function, so each way of breaking ties has a smooth stand-in for it.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
from scipy.special import expit

from wakeful.models._utils.base import Floats, Indices
from wakeful.models._utils.labels import balanced_weights
from wakeful.models.radial.rule_base import RuleBase, coherent_radii

# These are our own, chosen by judgement.
# The lead in the sum of consequents that each state is asked to keep over the next.
_LEAD = 0.1
# Added to every firing. Without it only ratios of firing would count, and a rule could drift away
# from the windows that it is meant to describe. A triangle needs more, to smooth its abrupt end.
_GAUSSIAN_FLOOR, _TRIANGLE_FLOOR = 1e-5, 0.02


def moved(start: RuleBase, change: Floats) -> RuleBase:
    """Move each rule's centres, in starting widths, and then its log widths by `change`."""
    moves = change.reshape(len(start.states), 2, -1)
    return replace(
        start,
        centres=start.centres + moves[:, 0] * start.widths,
        widths=start.widths * np.exp(np.clip(moves[:, 1], -10, 10)),
    )


class Errors(ABC):
    """The errors of the base `start` after `change`, with the states weighted equally."""

    values: Floats

    def __init__(self, start: RuleBase, change: Floats, X: Floats, states: Indices) -> None:
        self.start = start
        self.base = base = moved(start, change)
        self.gaps, self.gap_slopes = base.gaps(base)
        self.radii = coherent_radii(self.gaps, base.states)
        self.offsets = base.offsets(X)
        self.distances = base.norm(self.offsets)
        self.targets = np.eye(self.radii.shape[1])[states]
        self.roots = np.sqrt(balanced_weights(states) / len(states))[:, None]

    @abstractmethod
    def jacobian(self) -> Floats:
        """Compute the derivatives of `values` by `change`."""

    def _misses(self, outputs: Floats) -> Floats:
        misses: Floats = self.roots * (outputs - self.targets)
        return misses.ravel()

    def _miss_slopes(self, by_distance: Floats, by_radius: Floats) -> Floats:
        """Chain the outputs' derivatives: rows × states × rules, and the same × states."""
        base, offsets, distances = self.base, self.offsets, self.distances[..., None]
        if base.gaussian:
            by_offset = offsets / np.maximum(distances, 1e-300)
        else:
            by_offset = np.sign(offsets) * (np.abs(offsets) == distances)
        by_centre = by_offset * (self.start.widths / base.widths)
        distance_slopes = np.concatenate([by_centre, by_offset * offsets], axis=2)
        roots = self.roots[..., None]
        slopes: Floats = (-roots * by_distance)[..., None] * distance_slopes[:, None]
        through_radii = (roots[..., None] * by_radius).reshape(self.targets.size, -1)
        return slopes.reshape(self.targets.size, -1) + through_radii @ self._radius_slopes()

    def _radius_slopes(self) -> Floats:
        """A radius follows the gap to the nearest rule for its state, so both rules move it."""
        rules = np.arange(len(self.gaps))
        slopes = np.zeros((*self.radii.shape, *self.gap_slopes.shape[1:]))
        for state in range(self.radii.shape[1]):
            partners = np.where(self.base.states == state, self.gaps, np.inf).argmin(axis=1)
            slopes[rules, state, rules] += self.gap_slopes[rules, partners]
            slopes[rules, state, partners] += self.gap_slopes[partners, rules]
        slopes[..., 0, :] *= self.start.widths
        return slopes.reshape(self.radii.size, -1)

    def _activation_slope(self, distances: Floats) -> Floats:
        if self.base.gaussian:
            return -2 * distances * self.base.activation(distances)
        return np.where(distances < 1, -1.0, 0.0)


class WeightedErrors(Errors):
    """The output is the mean of the consequents, weighted by firing."""

    def __init__(self, start: RuleBase, change: Floats, X: Floats, states: Indices) -> None:
        super().__init__(start, change, X, states)
        floor = _GAUSSIAN_FLOOR if start.gaussian else _TRIANGLE_FLOOR
        firing = self.base.activation(self.distances) + floor
        self.totals = firing.sum(axis=1, keepdims=True)
        self.shares = firing / self.totals
        self.consequents = self.base.activation(self.radii)
        self.outputs = self.shares @ self.consequents
        self.values = self._misses(self.outputs)

    def jacobian(self) -> Floats:
        by_share = self.consequents.T - self.outputs[..., None]
        by_distance = by_share * (self._activation_slope(self.distances) / self.totals)[:, None]
        own_state = np.eye(self.radii.shape[1])[:, None] * self._activation_slope(self.radii)
        return self._miss_slopes(by_distance, self.shares[:, None, :, None] * own_state)


class OrderedErrors(Errors):
    """The output is the degree to which a state is permitted and none before it in `order` is.

    Each state's shortfall in its lead over the next is an error too, which holds the plain sums of
    consequents to that order. Left free, they stall the search wherever two of them meet.
    """

    def __init__(
        self, start: RuleBase, change: Floats, X: Floats, states: Indices, order: Indices
    ) -> None:
        super().__init__(start, change, X, states)
        self.order = order
        blurred = expit((self.distances[..., None] - self.radii) / start.softness)
        self.permits = np.where(self.radii > 0, blurred, 1.0)
        self.permitted = self.permits.prod(axis=1)
        self.outputs, left = np.empty_like(self.permitted), np.ones(len(X))
        for state in order[:-1]:
            self.outputs[:, state] = left * self.permitted[:, state]
            left = left - self.outputs[:, state]
        self.outputs[:, order[-1]] = left  # A coherent base always permits some state.
        sums = self.base.activation(self.radii).sum(axis=0)
        self.shortfalls = np.maximum(np.diff(sums[order]) + _LEAD, 0.0)
        self.values = np.concatenate([self._misses(self.outputs), self.shortfalls])

    def jacobian(self) -> Floats:
        pulls = self.outputs[:, None] * (1 - self.permits) / self.base.softness
        by_margin = np.zeros((*self.outputs.shape, *self.radii.shape))
        left_slopes = np.zeros_like(pulls)
        for state in self.order[:-1]:
            by_margin[:, state] = self.permitted[:, state, None, None] * left_slopes
            by_margin[:, state, :, state] += pulls[:, :, state]
            left_slopes -= by_margin[:, state]
        by_margin[:, self.order[-1]] = left_slopes

        radius_slopes = self._radius_slopes().reshape(*self.radii.shape, -1)
        sum_slopes = np.einsum("js,jsp->sp", self._activation_slope(self.radii), radius_slopes)
        lead_slopes = np.diff(sum_slopes[self.order], axis=0) * (self.shortfalls > 0)[:, None]
        return np.vstack([self._miss_slopes(by_margin.sum(axis=3), -by_margin), lead_slopes])


def tune_sets(
    start: RuleBase,
    order: Indices | None,
    X: Floats,
    states: Indices,
    n_steps: int,
    stiffness: float,
) -> tuple[RuleBase, list[float]]:
    """Tune a base by at most `n_steps` trial steps.

    A trial base is judged with its consequents lifted until it is coherent, so no step that is
    accepted can leave it otherwise. `stiffness` weighs the squared change of the sets. `order` is
    the preference that a base with unweighted sums is held to.

    Parameters
    ----------
    start : RuleBase
        The rules to tune.
    order : ndarray of shape (n_states,) or None
        None for weighted sums.
    X : ndarray of shape (n_windows, n_columns)
        The features, scaled to [0, 1].
    states : ndarray of shape (n_windows,)
        Each window's state, numbered from 0.
    n_steps, stiffness : int, float
        As above.

    Returns
    -------
    base : RuleBase
        The tuned rules.
    errors : list of float
        The starting error, and then each accepted step's.
    """

    def errors_after(change: Floats) -> Errors:
        if order is None:
            return WeightedErrors(start, change, X, states)
        return OrderedErrors(start, change, X, states, order)

    change = np.zeros(2 * start.centres.size)
    errors = errors_after(change)
    history, damping, accepted = [float(errors.values @ errors.values)], 0.01, True
    for _ in range(n_steps):
        if accepted:
            slopes = errors.jacobian()
            curvature, gradient = slopes.T @ slopes, errors.values @ slopes + stiffness * change
        damped = curvature + (stiffness + damping) * np.eye(len(change))
        trial = change - np.linalg.solve(damped, gradient)
        trial_errors = errors_after(trial)
        error = float(trial_errors.values @ trial_errors.values + stiffness * trial @ trial)
        accepted = error < history[-1]
        if accepted:
            change, errors = trial, trial_errors
            history.append(error)
            damping = max(damping / 3, 1e-9)
        else:
            damping *= 4
        if damping > 1e3:
            break
    return errors.base, history

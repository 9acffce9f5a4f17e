"""Levenberg-Marquardt tuning of the sets of a radial implicative base, which stays coherent."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from wakeful.models._fitting import Floats, Indices
from wakeful.models._labelled import balanced_weights
from wakeful.models._radial_base import RuleBase, coherent_radii

# The lead in the sum of consequents that each state is asked to keep over the next.
_LEAD = 0.1
_LEAD_WEIGHT = 1.0


def softness(base: RuleBase) -> float:
    """The distance over which the edge of a ruled-out region is blurred to give it a slope."""
    return 0.2 if base.gaussian else 0.1


def moved(start: RuleBase, change: Floats) -> RuleBase:
    """`change` is, for each rule, its centres' moves in starting widths and its log widths'."""
    moves = change.reshape(len(start.states), 2, -1)
    return replace(
        start,
        centres=start.centres + moves[:, 0] * start.widths,
        widths=start.widths * np.exp(np.clip(moves[:, 1], -10, 10)),
    )


class Errors:
    """The errors of a base whose sets have moved by `change`, and their Jacobian.

    First come, for each row and state, those of a smooth stand-in for the decision: the degree to
    which the state is permitted and none before it in `order` is. Then comes each state's shortfall
    in its lead over the next, which holds the base's own preference to that order.
    """

    def __init__(
        self, start: RuleBase, change: Floats, order: Indices, X: Floats, states: Indices
    ) -> None:
        self.start, self.order = start, order
        self.base = base = moved(start, change)
        self.gaps, self.gap_slopes = base.gaps(base)
        self.radii = coherent_radii(self.gaps, base.states)
        self.offsets = base.offsets(X)
        self.distances = base.norm(self.offsets)[..., None]
        blurred = expit((self.distances - self.radii) / softness(base))
        self.permits = np.where(self.radii > 0, blurred, 1.0)
        self.permitted = self.permits.prod(axis=1)

        self.outputs, left = np.empty_like(self.permitted), np.ones(len(X))
        for state in order[:-1]:
            self.outputs[:, state] = left * self.permitted[:, state]
            left = left - self.outputs[:, state]
        self.outputs[:, order[-1]] = left  # A coherent base always permits some state.

        self.roots = np.sqrt(balanced_weights(states) / len(states))[:, None]
        misses = self.roots * (self.outputs - np.eye(len(order))[states])
        sums = base.activation(self.radii).sum(axis=0)
        self.shortfalls = np.maximum(np.diff(sums[order]) + _LEAD, 0.0)
        self.values = np.concatenate([misses.ravel(), _LEAD_WEIGHT * self.shortfalls])

    def jacobian(self) -> Floats:
        """Errors × parameters."""
        base, offsets = self.base, self.offsets
        if base.gaussian:
            by_offset = offsets / np.maximum(self.distances, 1e-300)
            by_radius = -2 * self.radii * base.activation(self.radii)
        else:
            by_offset = np.sign(offsets) * (np.abs(offsets) >= self.distances * (1 - 1e-12))
            by_radius = -np.ones_like(self.radii)
        distance_slopes = -np.stack([by_offset / base.widths, by_offset * offsets], axis=2)
        radius_slopes = [self._radius_slopes(state) for state in range(len(self.order))]

        slopes = np.empty((*self.outputs.shape, *distance_slopes.shape[1:]))
        left_slopes = np.zeros_like(distance_slopes)
        for state in self.order[:-1]:
            pulls = self.outputs[:, state, None] * (1 - self.permits[:, :, state]) / softness(base)
            slopes[:, state] = (
                pulls[..., None, None] * distance_slopes
                - np.tensordot(pulls, radius_slopes[state], axes=1)
                + self.permitted[:, state, None, None, None] * left_slopes
            )
            left_slopes -= slopes[:, state]
        slopes[:, self.order[-1]] = left_slopes
        slopes *= self.roots[..., None, None, None]

        sum_slopes = np.einsum("js,sj...->s...", by_radius, radius_slopes)
        lead_slopes = _LEAD_WEIGHT * np.diff(sum_slopes[self.order], axis=0)
        lead_slopes[self.shortfalls == 0] = 0.0
        both = np.concatenate([slopes.reshape(-1, *slopes.shape[2:]), lead_slopes])
        both[:, :, 0] *= self.start.widths
        return both.reshape(len(both), -1)

    def _radius_slopes(self, state: int) -> Floats:
        """A radius follows the gap to the nearest rule for `state`, so both rules move it."""
        rules = np.arange(len(self.gaps))
        partners = np.where(self.base.states == state, self.gaps, np.inf).argmin(axis=1)
        slopes = np.zeros_like(self.gap_slopes)
        slopes[rules, rules] += self.gap_slopes[rules, partners]
        slopes[rules, partners] += self.gap_slopes[partners, rules]
        return slopes


def tune_sets(
    start: RuleBase, order: Indices, X: Floats, states: Indices, n_steps: int, stiffness: float
) -> tuple[RuleBase, list[float]]:
    """The base after at most `n_steps` trial steps, and its error after each that was accepted.

    A trial base is judged with its consequents lifted until it is coherent, so no step that is
    accepted can leave it otherwise. `stiffness` weighs the squared change of the sets.
    """
    change = np.zeros(2 * start.centres.size)
    errors = Errors(start, change, order, X, states)
    history, damping, accepted = [float(errors.values @ errors.values)], 0.01, True
    for _ in range(n_steps):
        if accepted:
            slopes = errors.jacobian()
            curvature, gradient = slopes.T @ slopes, errors.values @ slopes + stiffness * change
        damped = curvature + (stiffness + damping) * np.eye(len(change))
        trial = change - np.linalg.solve(damped, gradient)
        trial_errors = Errors(start, trial, order, X, states)
        error = float(trial_errors.values @ trial_errors.values + stiffness * trial @ trial)
        if accepted := error < history[-1]:
            change, errors = trial, trial_errors
            history.append(error)
        damping = max(damping / 3, 1e-9) if accepted else damping * 4
        if damping > 1e3:
            break
    return errors.base, history

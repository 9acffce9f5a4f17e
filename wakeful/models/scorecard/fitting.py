"""Fitting the numbers of a scorecard to target probabilities, by penalised cross-entropy.

Arrays here have windows on their last axis and are float32, which halves the memory traffic.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from wakeful.models._utils.ramps import Ramp
from wakeful.models.scorecard.points import Scorecard

Floats = NDArray[np.floating[Any]]

# The prior variance of a state's points, which all its rules share.
_POINTS_VARIANCE = 2.0
# What it costs, in units of one window's loss, to move a ramp's end by the ramp's width.
_RAMP_STIFFNESS = 20.0
_NARROWEST_RAMP = 0.02
_MOST_STEPS = 12
_MOST_HALVINGS = 8
_TOLERANCE = 1e-4
_JITTER = 1e-5


class Objective(NamedTuple):
    targets: Floats
    """States × windows: the probabilities to reproduce."""
    shares: Floats
    """Each window's weight; they sum to 1."""

    @property
    def window_share(self) -> float:
        """One over the effective number of windows."""
        return float(self.shares @ self.shares)

    def ridge(self, n_premises: int) -> float:
        """The penalty on the weight of a standardised premise, among `n_premises`."""
        return n_premises * self.window_share / _POINTS_VARIANCE

    def loss(self, points: Floats) -> tuple[float, Floats]:
        """The cross-entropy of states × windows of points, and their probabilities."""
        points = points - points.max(axis=0)
        powers = np.exp(points)
        total = powers.sum(axis=0)
        losses = np.log(total) - (self.targets * points).sum(axis=0)
        return float(np.sum(losses * self.shares, dtype=float)), powers / total

    def derivatives(
        self, slopes: Floats, states: NDArray[np.intp], probabilities: Floats
    ) -> tuple[Floats, Floats]:
        """Gradient and Gauss-Newton Hessian, where parameter i moves `states[i]` by `slopes[i]`."""
        errors = (probabilities - self.targets) * self.shares
        gradient = (slopes @ errors.T)[np.arange(len(states)), states].astype(float)
        if len(probabilities) == 2:
            scaled = slopes * np.sqrt(self.shares * probabilities.prod(axis=0))
            return gradient, (scaled @ scaled.T) * np.where(states[:, None] == states, 1.0, -1.0)
        roots = np.sqrt(probabilities)[states]
        own = slopes * np.sqrt(self.shares) * roots
        shared = own * roots
        hessian = (own @ own.T) * (states[:, None] == states) - shared @ shared.T
        return gradient, hessian.astype(float)


def fit_dense(basis: Floats, goal: Objective, start: Floats | None = None) -> tuple[Floats, Floats]:
    """States × rows of weights for all of a standardised `basis`, and the probabilities.

    The first row of `basis` is ones. L-BFGS needs no Hessian, so the basis can be large.
    """
    shape = (len(goal.targets), len(basis))
    # Two states split one weight between them, which would halve its penalty.
    ridge = np.full(len(basis), goal.ridge(len(basis) - 1) * (2 if shape[0] == 2 else 1))
    ridge[0] = 0

    def loss_and_gradient(flat: Floats) -> tuple[float, Floats]:
        weights = flat.reshape(shape)
        loss, probabilities = goal.loss(weights.astype(np.float32) @ basis)
        gradient = ((probabilities - goal.targets) * goal.shares) @ basis.T + ridge * weights
        return loss + float(np.sum(ridge * weights**2)) / 2, gradient.ravel()

    flat = (np.zeros(shape) if start is None else start).ravel()
    options = {"maxiter": 100, "ftol": _TOLERANCE / 10}
    weights = minimize(loss_and_gradient, flat, jac=True, method="L-BFGS-B", options=options).x
    weights = weights.reshape(shape)
    return weights, goal.loss(weights.astype(np.float32) @ basis)[1]


def fit_weights(
    basis: Floats, states: NDArray[np.intp], ridge: Floats, goal: Objective, start: Floats
) -> tuple[Floats, Floats]:
    """A weight for each row of `basis` on its one state, and the Hessian there."""
    membership = np.eye(len(goal.targets), dtype=np.float32)[:, states]

    def evaluate(weights: Floats) -> tuple[float, Callable[[], tuple[Floats, Floats]]]:
        loss, probabilities = goal.loss((membership * weights.astype(np.float32)) @ basis)
        return loss, lambda: goal.derivatives(basis, states, probabilities)

    return _newton(evaluate, start, np.zeros_like(start), ridge, lambda weights: weights)


def tune_ramps(card: Scorecard, X: NDArray[np.float64], goal: Objective) -> Scorecard:
    """Move both ends of every ramp, within the data, and all weights with them."""
    ramps = [ramp for premise in card.premises for ramp in premise]
    if not ramps:
        return card
    n_states, n_rules = len(card.starting_points), len(card.premises)
    lengths = np.array([len(premise) for premise in card.premises])
    rule_of, firsts = np.repeat(np.arange(n_rules), lengths), np.cumsum(lengths) - lengths
    pairs = firsts[lengths == 2]
    # Measured along its present ramp, each condition starts at 0 and ends at 1.
    along = np.array([np.clip(ramp.position(X), -10, 11) for ramp in ramps], dtype=np.float32)
    lowest, highest = along.min(axis=1), along.max(axis=1)
    states = np.concatenate([np.arange(n_states), card.states, *[card.states[rule_of]] * 2])
    membership = np.eye(n_states, dtype=np.float32)[:, card.states]
    ones = np.ones((n_states, len(X)), dtype=np.float32)
    cuts = np.cumsum([n_states, n_rules, len(ramps)])

    def evaluate(values: Floats) -> tuple[float, Callable[[], tuple[Floats, Floats]]]:
        bias, weights, starts, ends = np.split(values.astype(np.float32), cuts)
        position = (along - starts[:, None]) / (ends - starts)[:, None]
        degrees = np.clip(position, 0, 1)
        fired = degrees[firsts]
        fired[lengths == 2] *= degrees[pairs + 1]
        loss, probabilities = goal.loss(bias[:, None] + (membership * weights) @ fired)

        def derivatives() -> tuple[Floats, Floats]:
            pull = (position == degrees) * (-weights[rule_of] / (ends - starts))[:, None]
            pull[pairs] *= degrees[pairs + 1]
            pull[pairs + 1] *= degrees[pairs]
            slopes = np.concatenate([ones, fired, pull * (1 - degrees), pull * degrees])
            return goal.derivatives(slopes, states, probabilities)

        return loss, derivatives

    def allowed(values: Floats) -> Floats:
        bias, weights, starts, ends = np.split(values, cuts)
        if n_states > 2:
            # "Not (A and B)" is no rule, so a pair cannot turn against its state.
            weights = np.where(lengths == 2, np.maximum(weights, 0), weights)
        starts = np.clip(starts, lowest, highest - _NARROWEST_RAMP)
        ends = np.clip(ends, starts + _NARROWEST_RAMP, highest)
        return np.concatenate([bias, weights, starts, ends])

    degrees = np.clip(along, 0, 1)
    fired = np.multiply.reduceat(degrees, firsts)
    variances = np.square(fired) @ goal.shares - np.square(fired @ goal.shares)
    stiffness = np.full(2 * len(ramps), _RAMP_STIFFNESS * goal.window_share)
    ridge = np.concatenate([np.zeros(n_states), goal.ridge(n_rules) * variances, stiffness])
    untouched = np.repeat([0.0, 1.0], len(ramps))
    start = np.concatenate([card.starting_points, card.weights, untouched])
    prior = np.concatenate([np.zeros(n_states + n_rules), untouched])
    bias, weights, starts, ends = np.split(_newton(evaluate, start, prior, ridge, allowed)[0], cuts)
    moved = (
        Ramp(column, *(float(start + step * (end - start)) for step in steps))
        for (column, start, end), *steps in zip(ramps, starts, ends, strict=True)
    )
    premises = [tuple(next(moved) for _ in premise) for premise in card.premises]
    return Scorecard(premises, card.states, weights, bias)


def _newton(
    evaluate: Callable[[Floats], tuple[float, Callable[[], tuple[Floats, Floats]]]],
    start: Floats,
    prior: Floats,
    ridge: Floats,
    allowed: Callable[[Floats], Floats],
) -> tuple[Floats, Floats]:
    """Minimise a loss plus a ridge about `prior`, halving any step that does not lower it."""

    def penalised(values: Floats) -> tuple[float, Callable[[], tuple[Floats, Floats]]]:
        loss, derivatives = evaluate(values)
        return loss + float(ridge @ np.square(values - prior)) / 2, derivatives

    values = start
    loss, derivatives = penalised(values)
    for _ in range(_MOST_STEPS):
        gradient, hessian = derivatives()
        gradient = gradient + ridge * (values - prior)
        hessian = hessian + np.diag(ridge + _JITTER)
        step = -np.linalg.solve(hessian, gradient)
        for _ in range(_MOST_HALVINGS):
            trial = allowed(values + step)
            trial_loss, derivatives = penalised(trial)
            if trial_loss < loss:
                break
            step /= 2
        else:
            break
        values, gain, loss = trial, loss - trial_loss, trial_loss
        if gain < _TOLERANCE:
            break
    return values, hessian

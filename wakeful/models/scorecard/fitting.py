"""Fitting the numbers of a scorecard to target probabilities, by penalised cross-entropy.

Arrays here have windows on their last axis and are float32, which halves the memory traffic.
"""

from collections.abc import Callable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakeful.models._utils.base import Floats, Indices
from wakeful.models._utils.ramps import Ramp
from wakeful.models.scorecard.points import Scorecard

AnyFloats = NDArray[np.floating[Any]]
Loss = tuple[float, Callable[[], tuple[AnyFloats, AnyFloats]]]
"""A loss, and a function that computes its gradient and Hessian if they are needed."""

# These are our own, chosen by judgement.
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
    targets: AnyFloats
    """States × windows: the probabilities to reproduce."""
    shares: AnyFloats
    """Each window's weight; they sum to 1."""

    @property
    def window_share(self) -> float:
        """One over the effective number of windows."""
        return float(self.shares @ self.shares)

    def ridge(self, n_premises: int) -> float:
        """Give the penalty on the weight of a standardised premise, among `n_premises`."""
        return n_premises * self.window_share / _POINTS_VARIANCE

    def loss(self, points: AnyFloats) -> tuple[float, AnyFloats]:
        """Compute the cross-entropy of states × windows of points, and their probabilities."""
        points = points - points.max(axis=0)
        powers = np.exp(points)
        total = powers.sum(axis=0)
        losses = np.log(total) - (self.targets * points).sum(axis=0)
        return float(np.sum(losses * self.shares, dtype=float)), powers / total

    def derivatives(
        self, slopes: AnyFloats, states: Indices, probabilities: AnyFloats
    ) -> tuple[AnyFloats, AnyFloats]:
        """Give the gradient and Gauss-Newton Hessian. Value i moves `states[i]` by `slopes[i]`."""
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


def fit_dense(
    basis: AnyFloats, goal: Objective, start: AnyFloats | None = None
) -> tuple[AnyFloats, AnyFloats]:
    """Fit states × rows of weights to a standardised `basis`. Return the probabilities too.

    The first row of `basis` is ones. L-BFGS needs no Hessian, so the basis can be large.
    """
    from scipy.optimize import minimize  # Applying a model is spared this slow import.

    shape = (len(goal.targets), len(basis))
    # Two states split one weight between them, which would halve its penalty.
    ridge = np.full(len(basis), goal.ridge(len(basis) - 1) * (2 if shape[0] == 2 else 1))
    ridge[0] = 0

    def loss_and_gradient(flat: AnyFloats) -> tuple[float, AnyFloats]:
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
    basis: AnyFloats, states: Indices, ridge: AnyFloats, goal: Objective, start: AnyFloats
) -> tuple[AnyFloats, AnyFloats]:
    """Fit a weight for each row of `basis` on its one state. Return the Hessian too."""
    membership = np.eye(len(goal.targets), dtype=np.float32)[:, states]

    def evaluate(weights: AnyFloats) -> Loss:
        loss, probabilities = goal.loss((membership * weights.astype(np.float32)) @ basis)
        return loss, lambda: goal.derivatives(basis, states, probabilities)

    return _newton(evaluate, start, np.zeros_like(start), ridge, lambda weights: weights)


def tune_ramps(card: Scorecard, X: Floats, goal: Objective) -> Scorecard:
    """Move both ends of every ramp, within the data, and all weights with them."""
    ramps = list(chain.from_iterable(card.premises))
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

    def evaluate(values: AnyFloats) -> Loss:
        bias, weights, starts, ends = np.split(values.astype(np.float32), cuts)
        position = (along - starts[:, None]) / (ends - starts)[:, None]
        degrees = np.clip(position, 0, 1)
        fired = degrees[firsts]
        fired[lengths == 2] *= degrees[pairs + 1]
        loss, probabilities = goal.loss(bias[:, None] + (membership * weights) @ fired)

        def derivatives() -> tuple[AnyFloats, AnyFloats]:
            pull = (position == degrees) * (-weights[rule_of] / (ends - starts))[:, None]
            pull[pairs] *= degrees[pairs + 1]
            pull[pairs + 1] *= degrees[pairs]
            slopes = np.concatenate([ones, fired, pull * (1 - degrees), pull * degrees])
            return goal.derivatives(slopes, states, probabilities)

        return loss, derivatives

    def allowed(values: AnyFloats) -> AnyFloats:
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
    fitted, _ = _newton(evaluate, start, prior, ridge, allowed)
    bias, weights, starts, ends = np.split(fitted, cuts)
    moved = []
    for ramp, first, last in zip(ramps, starts, ends, strict=True):
        width = ramp.end - ramp.start
        new_start, new_end = ramp.start + first * width, ramp.start + last * width
        moved.append(Ramp(ramp.column, float(new_start), float(new_end)))
    premises = [tuple(moved[at : at + n]) for at, n in zip(firsts, lengths, strict=True)]
    return Scorecard(premises, card.states, weights, bias)


def _newton(
    evaluate: Callable[[AnyFloats], Loss],
    start: AnyFloats,
    prior: AnyFloats,
    ridge: AnyFloats,
    allowed: Callable[[AnyFloats], AnyFloats],
) -> tuple[AnyFloats, AnyFloats]:
    """Minimise a loss plus a ridge about `prior`, halving any step that does not lower it."""

    def penalised(values: AnyFloats) -> Loss:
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

"""SONFIN's Gaussian sets: firing strengths, adding a rule, and gradient tuning.

Everything here is in standardised units. Rules share sets, so `sets` is a table with a centre and
a log width in each row, and `premises` (rules × inputs) holds row numbers of that table.
"""

import numpy as np
from numba import njit

from wakeful.models._utils.base import Floats, Indices, softmax

# These are our own, chosen by judgement.
_LEAST_LOG_WIDTH = -5.0
# The threshold for a new rule has decayed to its square after about 1.7 times this many rows.
_DECAY_ROWS = 200


def log_firing(X: Floats, sets: Floats, premises: Indices) -> Floats:
    """Compute the log of the product of exp(-(x - centre)² / width²) over the inputs.

    Parameters
    ----------
    X : ndarray of shape (n_rows, n_inputs)
        The standardised inputs.
    sets : ndarray of shape (n_sets, 2)
        Each set's centre and log width.
    premises : ndarray of shape (n_rules, n_inputs)
        Each rule's sets, as rows of `sets`.

    Returns
    -------
    ndarray of shape (n_rows, n_rules)
        At most 0, but for rounding.
    """
    centres, precisions = sets[premises, 0], np.exp(-2 * sets[premises, 1])
    logs: Floats = 2 * X @ (precisions * centres).T - X**2 @ precisions.T
    logs -= (precisions * centres**2).sum(axis=1)
    return logs


def regressors(X: Floats, sets: Floats, premises: Indices, linear: bool) -> Floats:
    """Compute what the consequents multiply: each rule's share of the firing, times 1 and X."""
    shares = softmax(log_firing(X, sets, premises))
    if not linear:
        return shares
    terms = np.column_stack([np.ones(len(X)), X])
    products: Floats = shares[:, :, None] * terms[:, None, :]
    return products.reshape(len(X), -1)


def overlap(sets: Floats, centre: float, log_width: float) -> Floats:
    """Compute the cosine between each set's curve and another's: 1 if they coincide."""
    squares = np.exp(2 * sets[:, 1]) + np.exp(2 * log_width)
    alike = np.sqrt(2 * np.exp(sets[:, 1] + log_width) / squares)
    cosines: Floats = alike * np.exp(-((sets[:, 0] - centre) ** 2) / squares)
    return cosines


def grow_rules(
    X: Floats,
    sets: Floats,
    premises: Indices,
    *,
    n_seen: int,
    first_width: float,
    threshold: float,
    width_factor: float,
    share_overlap: float,
    max_rules: int,
) -> tuple[Floats, Indices]:
    """Take the rows in turn, and let each start a rule if none covers it.

    Firing is taken per input (its geometric mean), so that one threshold suits any number of them.

    Parameters
    ----------
    X : ndarray of shape (n_rows, n_inputs)
        The standardised inputs.
    sets : ndarray of shape (n_sets, 2)
        Each set's centre and log width.
    premises : ndarray of shape (n_rules, n_inputs)
        Each rule's sets, as rows of `sets`.
    n_seen : int
        Rows that came before these, over which the threshold has decayed.
    first_width : float
        The width of the first rule's sets.
    threshold, width_factor, share_overlap, max_rules : float or int
        As for `SONFINRegressor`.

    Returns
    -------
    sets, premises : ndarray
        The same tables, with any new rows at the end.
    """
    limits = np.log(threshold) * (1 + np.log1p((n_seen + np.arange(len(X))) / _DECAY_ROWS))
    best = log_firing(X, sets, premises).max(axis=1, initial=-np.inf) / X.shape[1]
    row = -1
    while len(premises) < max_rules:
        uncovered = np.flatnonzero(best[row + 1 :] < limits[row + 1 :])
        if not len(uncovered):
            break
        row += 1 + int(uncovered[0])
        # An outlier would otherwise start a rule so wide that it covers everything.
        widening = np.clip(-width_factor * best[row], 0.5, 1.5) if len(premises) else 1.0
        log_width = float(np.log(first_width * widening))
        premise = []
        for centre, used in zip(X[row], premises.T, strict=True):
            overlaps = overlap(sets[used], centre, log_width)
            if overlaps.max(initial=0.0) > share_overlap:
                premise.append(used[overlaps.argmax()])
            else:
                premise.append(len(sets))
                sets = np.vstack([sets, [centre, log_width]])
        if not (premises == premise).all(axis=1).any():
            premises = np.vstack([premises, premise])
            best = np.maximum(best, log_firing(X, sets, premises[-1:])[:, 0] / X.shape[1])
    return sets, premises


@njit(nogil=True, cache=True)
def error_gradient(
    X: Floats, y: Floats, sets: Floats, premises: Indices, consequents: Floats
) -> Floats:
    """Compute the gradient of the mean squared error with respect to `sets`.

    Parameters
    ----------
    X : ndarray of shape (n_rows, n_inputs)
        The standardised inputs.
    sets : ndarray of shape (n_sets, 2)
        Each set's centre and log width.
    premises : ndarray of shape (n_rules, n_inputs)
        Each rule's sets, as rows of `sets`.
    y : ndarray of shape (n_rows,)
        The standardised target.
    consequents : ndarray of shape (n_rules, 1 or 1 + n_inputs)
        Each rule's constant, and any slopes.

    Returns
    -------
    ndarray of shape (n_sets, 2)
        By each centre and log width.
    """
    n_rules, n_inputs = premises.shape
    inverse_widths = np.exp(-sets[:, 1])
    gradient = np.zeros_like(sets)
    offsets = np.empty((n_rules, n_inputs))
    firing, outputs = np.empty(n_rules), np.empty(n_rules)
    for row in range(len(X)):
        for rule in range(n_rules):
            total = 0.0
            for i in range(n_inputs):
                s = premises[rule, i]
                offsets[rule, i] = (X[row, i] - sets[s, 0]) * inverse_widths[s]
                total += offsets[rule, i] ** 2
            firing[rule] = -total
            outputs[rule] = consequents[rule, 0]
            for i in range(1, consequents.shape[1]):
                outputs[rule] += consequents[rule, i] * X[row, i - 1]
        strongest, total, predicted = firing.max(), 0.0, 0.0
        for rule in range(n_rules):
            firing[rule] = np.exp(firing[rule] - strongest)
            total += firing[rule]
            predicted += firing[rule] * outputs[rule]
        predicted /= total
        miss = 4 * (predicted - y[row]) / (total * len(X))
        for rule in range(n_rules):
            pull = miss * firing[rule] * (outputs[rule] - predicted)
            for i in range(n_inputs):
                s = premises[rule, i]
                gradient[s, 0] += pull * offsets[rule, i] * inverse_widths[s]
                gradient[s, 1] += pull * offsets[rule, i] ** 2
    return gradient


@njit(nogil=True, cache=True)
def tune_sets(
    X: Floats,
    y: Floats,
    sets: Floats,
    premises: Indices,
    consequents: Floats,
    anchors: Floats,
    stiffness: float,
    rate: float,
    batch_rows: int,
    widen_together: bool,
) -> Floats:
    """Move the sets by one pass of Adam over the rows, with a spring from each to its anchor.

    `widen_together` frees the common width of all sets, which is how smoothly the rules blend.
    """
    sets = sets.copy()
    mean, square = np.zeros_like(sets), np.zeros_like(sets)
    for step, start in enumerate(range(0, len(X), batch_rows)):
        rows = slice(start, start + batch_rows)
        gradient = error_gradient(X[rows], y[rows], sets, premises, consequents)
        shift = sets - anchors
        if widen_together:
            shift[:, 1] -= shift[:, 1].mean()
        size = rate * len(y[rows]) / batch_rows
        size *= np.sqrt(1 - 0.99 ** (step + 1)) / (1 - 0.9 ** (step + 1))
        for s in range(len(sets)):
            for part in range(2):
                slope = gradient[s, part] + 2 * stiffness * shift[s, part]
                mean[s, part] += 0.1 * (slope - mean[s, part])
                square[s, part] += 0.01 * (slope**2 - square[s, part])
                sets[s, part] -= size * mean[s, part] / (np.sqrt(square[s, part]) + 1e-6)
            sets[s, 1] = max(sets[s, 1], _LEAST_LOG_WIDTH)
    return sets

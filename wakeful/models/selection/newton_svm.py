"""A linear SVM for many windows and few columns, by Newton's method on the squared hinge loss.

The loss is least squares on the windows inside the margin. So all states start from one Gram
matrix, and a step only adds or removes the windows that crossed the margin.
"""

import numpy as np
from numpy.typing import NDArray

from wakeful.models._utils.base import Floats, Indices

# These are our own, chosen by judgement.
_MOST_STEPS = 30
_MOST_HALVINGS = 12
# The fit ends when a step lowers the loss by less than this share.
_TOLERANCE = 1e-3


def svm_coefficients(
    design: NDArray[np.float32], labels: Indices, weights: Floats
) -> NDArray[np.float32]:
    """Fit each state against the rest. The last column of `design` is all ones.

    It is the SVM with C = 1 on standardised columns, with an intercept that is all but free.

    Parameters
    ----------
    design : ndarray of shape (n_windows, n_columns + 1)
        The features, and a column of ones.
    labels, weights : ndarray of shape (n_windows,)
        Each window's state, numbered from 0, and its weight.

    Returns
    -------
    ndarray of shape (n_columns + 1, n_states)
        ``design @ coefficients`` gives each state's margin.
    """
    root = np.sqrt(weights).astype(np.float32)
    rows = design * root[:, None]
    gram = (rows.T @ rows).astype(np.float64)
    share = np.full(len(design), 1 / len(design), dtype=np.float32)
    variance = share @ np.square(design) - np.square(share @ design)
    # The floor outweighs float32 rounding in the Gram matrix when columns are constant or equal.
    ridge = np.maximum(variance / 2, 1e-6 * gram.diagonal() + 1e-6)

    def against_the_rest(state: int) -> NDArray[np.float32]:
        return _minimise(rows, np.where(labels == state, root, -root), gram + np.diag(ridge), ridge)

    if labels.max() == 1:
        second = against_the_rest(1)
        return np.column_stack([-second, second])
    return np.column_stack([against_the_rest(state) for state in range(labels.max() + 1)])


def _minimise(
    rows: NDArray[np.float32],
    targets: NDArray[np.float32],
    hessian: Floats,
    ridge: Floats,
) -> NDArray[np.float32]:
    sides = np.sign(targets)
    coefficients = np.zeros(rows.shape[1], dtype=np.float32)
    inside = np.ones(len(rows), dtype=bool)
    residuals, loss = targets, float(targets @ targets)
    for _ in range(_MOST_STEPS):
        descent = residuals @ rows - ridge * coefficients
        step = np.linalg.solve(hessian, descent).astype(np.float32)
        for _ in range(_MOST_HALVINGS):
            trial = coefficients + step
            residuals = targets - rows @ trial
            now_inside = residuals * sides > 0
            residuals *= now_inside
            trial_loss = float(residuals @ residuals + ridge @ np.square(trial))
            if trial_loss < loss:
                break
            step /= 2
        else:
            break
        coefficients, gain, loss = trial, loss - trial_loss, trial_loss
        if gain < _TOLERANCE * loss:
            break
        entered = rows.compress(now_inside & ~inside, axis=0)
        left = rows.compress(inside & ~now_inside, axis=0)
        hessian += entered.T @ entered - left.T @ left
        inside = now_inside
    return coefficients

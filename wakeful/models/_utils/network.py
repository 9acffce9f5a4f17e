"""A feed-forward network of tanh units, trained on squared error by back-propagation."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from wakeful.models._utils.base import Floats

# A layer is (inputs + 1) × units: its weights, then a row of biases.
Layers = list[Floats]


def activations(layers: Layers, X: Floats, logistic: bool) -> list[Floats]:
    """List the input, then the output of each layer. The last is logistic or linear."""
    values = [X]
    for layer in layers[:-1]:
        values.append(np.tanh(values[-1] @ layer[:-1] + layer[-1]))
    output = values[-1] @ layers[-1][:-1] + layers[-1][-1]
    return [*values, expit(output) if logistic else output]


def error_and_gradient(
    layers: Layers, X: Floats, targets: Floats, row_weights: Floats, decay: float, logistic: bool
) -> tuple[float, Layers]:
    """Compute the weighted squared error plus `decay` times the squared weights, and its slope.

    Parameters
    ----------
    layers : list of ndarray of shape (n_inputs + 1, n_units)
        Each layer's weights, then its biases.
    X, targets : ndarray of shape (n_rows, n_features) and (n_rows, n_outputs)
        The inputs and the wanted outputs.
    row_weights : ndarray of shape (n_rows,)
        How much each row counts.
    decay : float
        The weight of the squared weights.
    logistic : bool
        Whether the outputs are logistic, or else linear.

    Returns
    -------
    error : float
        The value to minimise.
    gradient : list of ndarray
        In the shapes of `layers`.
    """
    *inputs, output = activations(layers, X, logistic)
    miss = output - targets
    error = float(row_weights @ (miss**2).sum(axis=1))
    delta = 2 * row_weights[:, None] * miss
    if logistic:
        delta *= output * (1 - output)
    gradient = []
    for layer, below in zip(reversed(layers), reversed(inputs), strict=True):
        weights = layer[:-1]
        error += decay * float((weights**2).sum())
        gradient.append(np.vstack([below.T @ delta + 2 * decay * weights, delta.sum(axis=0)]))
        if below is not X:
            delta = (delta @ weights.T) * (1 - below**2)
    return error, gradient[::-1]


def train_network(
    X: Floats,
    targets: Floats,
    row_weights: Floats,
    *,
    hidden: Sequence[int],
    logistic: bool,
    weight_decay: float,
    n_steps: int,
    random: np.random.RandomState,
) -> Layers:
    """Fit the layers by at most `n_steps` L-BFGS steps. The row weights sum to 1."""
    sizes = [X.shape[1], *hidden, targets.shape[1]]
    start = [
        np.vstack([random.normal(0, below**-0.5, (below, units)), np.zeros(units)])
        for below, units in pairwise(sizes)
    ]
    ends = np.cumsum([layer.size for layer in start])[:-1]
    # Training on centred inputs converges in far fewer steps; the biases take the shift back.
    mean = row_weights @ X
    centred = X - mean

    def unpack(vector: Floats) -> Layers:
        parts = zip(np.split(vector, ends), start, strict=True)
        return [part.reshape(layer.shape) for part, layer in parts]

    def objective(vector: Floats) -> tuple[float, Floats]:
        error, gradient = error_and_gradient(
            unpack(vector), centred, targets, row_weights, weight_decay / len(X), logistic
        )
        return error, np.concatenate(gradient, axis=None)

    vector = np.concatenate(start, axis=None)
    found = minimize(objective, vector, jac=True, method="L-BFGS-B", options={"maxiter": n_steps})
    layers = unpack(found.x)
    layers[0][-1] -= mean @ layers[0][:-1]
    return layers

"""The Gaussian kernel exp(-distance² / (2 width²)), in blocks of bounded memory."""

from collections.abc import Iterator

import numpy as np

from wakeful.models._utils.base import Floats

# A block then takes 32 MB, which was chosen by judgement.
_BLOCK_CELLS = 4_000_000


def squared_distances(X: Floats, centres: Floats) -> Floats:
    squares = X @ centres.T
    squares *= -2.0
    squares += np.einsum("ij,ij->i", X, X)[:, None]
    squares += np.einsum("ij,ij->i", centres, centres)
    return np.maximum(squares, 0.0, out=squares)


def mean_distance(X: Floats) -> float:
    """Compute the mean distance between two different rows, or 1 where they all coincide."""
    distances = np.sqrt(squared_distances(X, X))
    np.fill_diagonal(distances, 0.0)
    return float(distances.sum() / max(len(X) * (len(X) - 1), 1)) or 1.0


def gaussian_kernel(X: Floats, centres: Floats, width: float) -> Floats:
    values = squared_distances(X, centres)
    values *= -0.5 / width**2
    return np.exp(values, out=values)


def kernel_blocks(X: Floats, centres: Floats, width: float) -> Iterator[tuple[slice, Floats]]:
    """Yield blocks of rows, each with its kernel values against every centre."""
    step = max(1, _BLOCK_CELLS // max(len(centres), 1))
    for start in range(0, len(X), step):
        rows = slice(start, start + step)
        yield rows, gaussian_kernel(X[rows], centres, width)


def kernel_sum(X: Floats, centres: Floats, width: float, weights: Floats) -> Floats:
    """Compute the weighted sum of each row's kernel values."""
    return np.concatenate([block @ weights for _, block in kernel_blocks(X, centres, width)])


def libsvm_gamma(width: float) -> float:
    return 0.5 / width**2

"""Scaling columns. A scaling is an array of two rows: the origins, then the units."""

from typing import Any

import numpy as np

from wakeful.models._utils.base import Floats, Mask

# Scaled values are held within this, so that their squares and sums stay finite and exact enough.
# It was chosen by judgement.
_FARTHEST = 1e6


def range_scaling(X: Floats) -> Floats:
    """Find the origin and unit that put each column in [0, 1]."""
    return _scaling(X, X.min(axis=0), np.ptp(X, axis=0))


def standard_scaling(X: Floats) -> Floats:
    """Find the origin and unit that give each column mean 0 and standard deviation 1."""
    return _scaling(X, X.mean(axis=0), X.std(axis=0))


def _scaling(X: Floats, origin: Floats, unit: Floats) -> Floats:
    return np.array([origin, np.where(varies(X), unit, 1.0)])


def varies(X: Floats) -> Mask:
    """Tell whether each column varies by more than rounding."""
    varying: Mask = np.ptp(X, axis=0) > least_spread(np.abs(X).max(axis=0))
    return varying


def least_spread(size: Any) -> Any:
    """Give the spread that rounding alone can cause among values of this size."""
    return 1e-12 * size + 1e-150


def scaled(X: Floats, scaling: Floats) -> Floats:
    with np.errstate(over="ignore"):
        values: Floats = np.subtract(X, scaling[0], order="C") / scaling[1]
    return np.clip(values, -_FARTHEST, _FARTHEST, out=values)


def unscaled(values: Floats, scaling: Floats) -> Floats:
    restored: Floats = scaling[0] + scaling[1] * values
    return restored

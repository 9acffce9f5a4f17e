"""Which electrodes can be interpolated from which, and with what weights."""

from collections.abc import Collection, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from wakeful.recordings.channels.positions import position

NEIGHBOUR_M = 0.09
"""Adjacent sites of the 10-20 system are up to 8 cm apart."""

# These three are set by judgement, and checked by benchmarks/electrodes.py.
_SAME_PLACE_M = 0.04
_FARTHEST_M = 0.12
_FEWEST_SOURCES = 4
# The first is that of MNE's `interpolate_bads`, which is too slow for a live window.
_SMOOTHINGS = (1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2)
_HEAD_CENTRE_M = np.array([0.0, -0.016, 0.003])


@lru_cache(maxsize=64)
def sites(names: tuple[str, ...]) -> NDArray[np.float64]:
    """Each electrode's position in metres, or NaN for a bipolar pair or an unknown name.

    Where most names are unknown (a cap numbered A1 to D32 has a C3 too), all are.
    """
    found = np.full((len(names), 3), np.nan)
    for row, name in enumerate(names):
        if "-" not in name and (xyz := position(name)) is not None:
            found[row] = xyz
    return found if 2 * np.isnan(found[:, 0]).sum() <= len(names) else found * np.nan


def distances(names: tuple[str, ...]) -> NDArray[np.float64]:
    return np.asarray(np.linalg.norm(sites(names)[:, None] - sites(names), axis=2))


def repairable(wanted: Sequence[str], good: Collection[str]) -> list[str]:
    """Those of `wanted` that are not in `good`, and have enough good neighbours."""
    names = tuple(dict.fromkeys([*wanted, *good]))
    is_good = np.array([name in good for name in names])
    return [names[row] for row in _within_reach(names, is_good, len(wanted))]


@lru_cache(maxsize=256)
def spline_weights(
    names: tuple[str, ...], good: tuple[bool, ...], n_wanted: int
) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.float32]]:
    """Compute spherical-spline weights (Perrin et al. 1989) for the electrodes that allow it.

    On a sparse cap, and at any cap's edge, a spline multiplies each source's own noise and so the
    power. There it is smoothed until its weights have a norm of at most 1.

    Parameters
    ----------
    names : tuple of str
        The electrodes.
    good : tuple of bool
        Which of them work.
    n_wanted : int
        The first so many make up the cap. The others only lend their signal.

    Returns
    -------
    targets, sources : ndarray of int
        Indices into `names`.
    weights : ndarray of shape (n_targets, n_sources)
        Each row sums to 1, so the result keeps the recording's reference.
    """
    xyz = sites(names) - _HEAD_CENTRE_M
    targets = _within_reach(names, np.array(good), n_wanted)
    sources = np.flatnonzero(np.array(good) & np.isfinite(xyz[:, 0]))
    if len(targets) == 0:
        return targets, sources, np.empty((0, len(sources)), np.float32)
    weights = np.full((len(targets), len(sources)), np.inf)
    for smoothing in _SMOOTHINGS:
        if (amplifies := np.linalg.norm(weights, axis=1) > 1).any():
            at = xyz[targets[amplifies]]
            weights[amplifies] = _interpolation_matrix(xyz[sources], at, smoothing)
    return targets, sources, weights.astype(np.float32)


def _interpolation_matrix(
    sources: NDArray[np.float64], targets: NDArray[np.float64], smoothing: float
) -> NDArray[np.float64]:
    """Solve for the spline and its constant term, as weights of shape (n_targets, n_sources)."""
    count = len(sources)
    directions = np.vstack([sources, targets])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    # Perrin's g, with a stiffness of 4. Terms beyond the fiftieth are below rounding.
    orders = np.arange(1.0, 51)
    terms = (2 * orders + 1) / (orders * (orders + 1)) ** 4 / (4 * np.pi)
    kernel = np.polynomial.legendre.legval(directions @ directions[:count].T, [0, *terms])
    rows = np.column_stack([kernel, np.ones(len(kernel))])
    system = np.vstack([rows[:count], [*np.ones(count), 0]])
    system[range(count), range(count)] += smoothing
    return np.asarray(rows[count:] @ np.linalg.pinv(system)[:, :count])


def _within_reach(
    names: tuple[str, ...], good: NDArray[np.bool_], n_wanted: int
) -> NDArray[np.intp]:
    apart = distances(names)[:n_wanted, good]
    n_sources = np.isfinite(sites(names)[good, 0]).sum()
    reached = (apart <= _SAME_PLACE_M).any(axis=1) & (n_sources > 1)
    if n_sources >= _FEWEST_SOURCES:
        reached |= (apart <= NEIGHBOUR_M).sum(axis=1) >= 2
        if 2 * n_sources >= n_wanted:
            reached |= (apart <= _FARTHEST_M).any(axis=1)
    return np.flatnonzero(reached & ~good[:n_wanted])

"""Finding EEG electrodes that are noisy, or unrelated to the others, in one window at a time."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from wakeful.features.recipe import Recipe

Samples = NDArray[np.float32]
Mask = NDArray[np.bool_]

# These limits are set by judgement, and checked by benchmarks/electrodes.py.
COMPARED_AT_HZ = 62.5
# Slow waves correlate by chance, so most of each sample is taken from the next.
WHITENING = 0.7
# Blinks and rhythms can be as large as noise, but they show on several electrodes.
_SHARED_CORRELATION = 0.5
_FEWEST_FOR_NOISY = 3
_FEWEST_FOR_UNRELATED = 8
# On a cap where few electrodes resemble each other, one that resembles none proves nothing.
_USUAL_CORRELATION = 0.6


def whitened_covariance(samples: Samples, rate_hz: float) -> Samples:
    """Compute the covariance of the signal below about 30 Hz, with its slow waves damped.

    Parameters
    ----------
    samples : ndarray of shape (n_windows, n_channels, n_samples)
        The signal, in µV.
    rate_hz : float
        Its sampling rate.

    Returns
    -------
    ndarray of shape (n_windows, n_channels, n_channels)
        In µV², up to a common factor.
    """
    group = max(1, min(round(rate_hz / COMPARED_AT_HZ), samples.shape[2] // 4))
    whitened: Samples = _whitened(np.ascontiguousarray(samples), (0,) * group)
    return whitened @ whitened.mT


def find_noisy_and_unrelated(samples: Samples, usable: Mask, recipe: Recipe) -> tuple[Mask, Mask]:
    """Compare each usable electrode with the other usable ones, before any re-referencing.

    Parameters
    ----------
    samples : ndarray of shape (n_windows, n_channels, n_samples)
        Filtered EEG, in µV.
    usable : ndarray of shape (n_windows, n_channels)
        False for an electrode that is already known to be bad.
    recipe : Recipe
        Gives the rate and the thresholds.

    Returns
    -------
    noisy, unrelated : ndarray of shape (n_windows, n_channels)
        No electrode is both.
    """
    limits, count = recipe.quality, usable.sum(axis=1, keepdims=True)
    noisy, unrelated = np.zeros((2, *usable.shape), bool)
    if count.max() < _FEWEST_FOR_NOISY:
        return noisy, unrelated
    covariance = whitened_covariance(samples, recipe.rate_hz)
    best = _best_correlations(covariance, usable)
    if limits.noisy_ratio:
        fast, whole = np.sqrt(np.einsum("wii->wi", covariance)), _deviations(samples)
        judged = usable & (count >= _FEWEST_FOR_NOISY) & (whole > limits.noisy_uv)
        noisy = judged & (fast > limits.noisy_ratio * _median(fast, usable))
        noisy &= best < _SHARED_CORRELATION
        large = judged & ~noisy & (whole > limits.noisy_ratio * _median(whole, usable))
        if len(windows := np.flatnonzero(large.any(axis=1))):
            centred = samples[windows] - samples[windows].mean(axis=2, keepdims=True)
            alone = _best_correlations(centred @ centred.mT, usable[windows]) < _SHARED_CORRELATION
            noisy[windows] |= large[windows] & alone
    if limits.min_correlation:
        judged = (count >= _FEWEST_FOR_UNRELATED) & (_median(best, usable) > _USUAL_CORRELATION)
        unrelated = judged & usable & ~noisy & (best < limits.min_correlation)
    return noisy, unrelated


def _median(values: NDArray[np.floating], usable: Mask) -> NDArray[np.floating]:
    ordered = np.sort(np.where(usable, values, np.inf), axis=1)
    return np.take_along_axis(ordered, (usable.sum(axis=1, keepdims=True) - 1) // 2, axis=1)


def _best_correlations(covariance: Samples, usable: Mask) -> Samples:
    """Each channel's strongest correlation with another that is usable, of either sign."""
    variance = np.einsum("wii->wi", covariance)
    scale = usable / np.sqrt(np.maximum(variance, np.float32(1e-20)))
    strength = np.abs(covariance) * scale[:, :, None]
    np.einsum("wii->wi", strength)[:] = 0
    best: Samples = strength.max(axis=1) * scale
    return best


@njit(nogil=True, cache=True, fastmath={"reassoc"})
def _whitened(samples: Samples, group: tuple[int, ...]) -> Samples:
    """`group` is a tuple, since the compiler then knows its length and unrolls the sum."""
    size = len(group)
    count = samples.shape[2] // size - 1
    result = np.empty((*samples.shape[:2], count), np.float32)
    sums = np.empty(count + 1, np.float32)
    for window, channel in np.ndindex(samples.shape[:2]):
        row, whitened, mean = samples[window, channel], result[window, channel], np.float32(0)
        for index in range(count + 1):
            total = np.float32(0)
            for step in range(size):
                total += row[index * size + step]
            sums[index] = total
        for index in range(count):
            whitened[index] = sums[index + 1] - np.float32(WHITENING) * sums[index]
            mean += whitened[index]
        mean /= np.float32(count)
        for index in range(count):
            whitened[index] -= mean
    return result


@njit(nogil=True, cache=True, fastmath={"reassoc"})
def _deviations(samples: Samples) -> NDArray[np.float64]:
    result, length = np.empty(samples.shape[:2]), samples.shape[2]
    for window, channel in np.ndindex(samples.shape[:2]):
        row, total, squares = samples[window, channel], np.float32(0), np.float32(0)
        for index in range(length):
            total += row[index] - row[0]
            squares += (row[index] - row[0]) ** 2
        result[window, channel] = max(squares / length - (total / length) ** 2, 0.0) ** 0.5
    return result

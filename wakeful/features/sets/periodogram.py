"""The power in each frequency bin of a window, in single precision for speed."""

import math
from collections.abc import Iterable

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy import fft

from wakeful.features.recipe import Recipe
from wakeful.features.sets.base import Samples
from wakeful.features.sets.spectra import Band

# Tapering only the outer quarters leaks little, and is less noisy than a Hann window. The share
# was chosen by judgement.
_TAPERED_SHARE = 0.5


class Periodogram:
    """Bins below `top_hz`, scaled so that their sum is the signal's variance."""

    def __init__(self, recipe: Recipe, top_hz: float) -> None:
        length = recipe.window_samples
        self.top_hz = top_hz
        self._bin_hz = recipe.rate_hz / length
        self.frequencies_hz = np.arange(self.bins((0, top_hz)).stop) * self._bin_hz
        taper = _tukey(length)
        self._taper = (taper * math.sqrt(2 / (length * np.sum(taper**2)))).astype(np.float32)

    def bins(self, band: Band) -> slice:
        """Find the bins from the band's lower edge up to, but without, its upper edge."""
        low, high = (math.ceil(hz / self._bin_hz - 1e-9) for hz in band)
        return slice(low, high)

    def coefficients(self, windows: Samples) -> NDArray[np.complex64]:
        """Compute windows × channels × bins of Fourier coefficients, in µV."""
        rows = np.ascontiguousarray(windows, np.float32).reshape(-1, len(self._taper))
        spectra: NDArray[np.complex64] = fft.rfft(_tapered(rows, self._taper))
        return spectra.reshape(*windows.shape[:2], spectra.shape[1])

    def power_of(self, coefficients: NDArray[np.complex64]) -> NDArray[np.float32]:
        rows = coefficients.reshape(-1, coefficients.shape[2])
        power: NDArray[np.float32] = _squares(rows, len(self.frequencies_hz))
        return power.reshape(*coefficients.shape[:2], power.shape[1])

    def power(self, windows: Samples) -> NDArray[np.float32]:
        """Compute windows × channels × bins of power, in µV²."""
        return self.power_of(self.coefficients(windows))

    def in_bands(self, power: NDArray[np.float32], bands: Iterable[Band]) -> NDArray[np.float32]:
        """Sum over the last axis, which becomes one of bands."""
        edges = np.array([(bins.start, bins.stop) for bins in map(self.bins, bands)], np.intp)
        sums: NDArray[np.float32] = _sums(power, edges.reshape(-1, 2))
        return sums


def _tukey(length: int) -> NDArray[np.float64]:
    """Make a periodic Tukey window, which is flat between two halves of a cosine."""
    position = np.arange(length) / length
    from_edge = np.minimum(position, 1 - position)
    rise = np.minimum(from_edge / (_TAPERED_SHARE / 2), 1)
    return np.asarray((1 - np.cos(np.pi * rise)) / 2)


@njit(nogil=True, cache=True, fastmath={"reassoc"})
def _tapered(rows: Samples, taper: Samples) -> Samples:
    result = np.empty_like(rows)
    for row in range(len(rows)):
        total = 0.0
        for index in range(len(taper)):
            total += rows[row, index]
        mean = np.float32(total / len(taper))
        for index in range(len(taper)):
            result[row, index] = (rows[row, index] - mean) * taper[index]
    return result


@njit(nogil=True, cache=True)
def _squares(spectra: NDArray[np.complex64], n_bins: int) -> NDArray[np.float32]:
    power = np.empty((len(spectra), n_bins), np.float32)
    for row in range(len(spectra)):
        for index in range(n_bins):
            value = spectra[row, index]
            power[row, index] = value.real * value.real + value.imag * value.imag
    return power


@njit(nogil=True, cache=True, fastmath={"reassoc"})
def _sums(power: NDArray[np.float32], edges: NDArray[np.intp]) -> NDArray[np.float32]:
    sums = np.empty((*power.shape[:2], len(edges)), np.float32)
    for window, channel, band in np.ndindex(sums.shape):
        inside, total = power[window, channel, edges[band, 0] : edges[band, 1]], np.float32(0)
        for index in range(len(inside)):
            total += inside[index]
        sums[window, channel, band] = total
    return sums

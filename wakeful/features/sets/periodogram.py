"""The power in each frequency bin of a window, in single precision for speed."""

import math
from collections.abc import Iterable

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy import fft, signal

from wakeful.features.recipe import Recipe
from wakeful.features.sets.base import Samples
from wakeful.features.sets.spectra import Band

# Tapering only the outer quarters leaks little, and is less noisy than a Hann window.
_TAPERED_SHARE = 0.5
# So many values at a time stay in the processor's cache.
_CACHED_VALUES = 1 << 16


class Periodogram:
    """Bins below `top_hz`, scaled so that their sum is the signal's variance."""

    def __init__(self, recipe: Recipe, top_hz: float) -> None:
        length = recipe.window_samples
        self.top_hz = top_hz
        self._bin_hz = recipe.rate_hz / length
        self.frequencies_hz = np.arange(self.bins((0, top_hz)).stop) * self._bin_hz
        taper = signal.get_window(("tukey", _TAPERED_SHARE), length)
        self._taper = (taper * math.sqrt(2 / (length * np.sum(taper**2)))).astype(np.float32)

    def bins(self, band: Band) -> slice:
        """From the band's lower edge up to, but without, its upper edge."""
        low, high = (math.ceil(hz / self._bin_hz - 1e-9) for hz in band)
        return slice(low, high)

    def power(self, windows: Samples) -> NDArray[np.float32]:
        """Windows × channels × bins, in µV²."""
        rows = np.ascontiguousarray(windows).reshape(-1, len(self._taper))
        power = np.empty((len(rows), len(self.frequencies_hz)), np.float32)
        # The FFT takes rows in fours or eights.
        step = 8 * (1 + _CACHED_VALUES // (8 * len(self._taper)))
        tapered = np.empty((step, len(self._taper)), np.float32)
        for start in range(0, len(rows), step):
            some = rows[start : start + step]
            _centre_and_taper(some, self._taper, tapered)
            _square(fft.rfft(tapered[: len(some)]), power[start : start + step])
        return power.reshape(*windows.shape[:2], -1)

    def in_bands(self, power: NDArray[np.float32], bands: Iterable[Band]) -> NDArray[np.float32]:
        """Sums over the last axis, which becomes one of bands."""
        return np.stack([np.einsum("wcb->wc", power[..., self.bins(b)]) for b in bands], axis=-1)


@njit(nogil=True, cache=True, fastmath={"reassoc"})
def _centre_and_taper(rows: Samples, taper: Samples, result: Samples) -> None:
    for row in range(len(rows)):
        total = 0.0
        for sample in range(len(taper)):
            total += rows[row, sample]
        mean = np.float32(total / len(taper))
        for sample in range(len(taper)):
            result[row, sample] = (rows[row, sample] - mean) * taper[sample]


@njit(nogil=True, cache=True)
def _square(spectra: NDArray[np.complex64], power: NDArray[np.float32]) -> None:
    for row in range(len(power)):
        for index in range(power.shape[1]):
            value = spectra[row, index]
            power[row, index] = value.real * value.real + value.imag * value.imag

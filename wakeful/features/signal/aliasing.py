"""Removing mains hum that a low sampling rate has folded into the EEG's own frequencies."""

import math

import numpy as np
from numpy.typing import NDArray

from wakeful.features.recipe import Recipe
from wakeful.features.signal.filters import MAINS_HZ

# Lower down, a narrow peak may be a rhythm of the brain.
_LOWEST_HZ = 25.0
# How many times the power on either side a line must have.
_LINE_RATIO = 10.0
_HALF_WIDTH_HZ = 0.2


def alias_frequencies(rate_hz: float) -> dict[float, float]:
    """Where each mains frequency that is beyond the Nyquist frequency appears."""
    folded = {hz: abs(hz - rate_hz * round(hz / rate_hz)) for hz in MAINS_HZ if 2 * hz > rate_hz}
    return {hz: alias for hz, alias in folded.items() if alias >= _LOWEST_HZ}


class AliasRemover:
    """Subtracts a line at `alias_hz` from each channel of each window in which one stands out.

    A fixed notch would also take EEG from recordings that have no hum.
    """

    def __init__(self, recipe: Recipe, alias_hz: float) -> None:
        length_s = recipe.windows.length_s
        degree = 1 + math.ceil(2 * _HALF_WIDTH_HZ * length_s)
        # Mains wanders, so the line's amplitude and phase may change slowly.
        shapes = np.polynomial.legendre.legvander(np.linspace(-1, 1, recipe.window_samples), degree)
        times_s = np.arange(recipe.window_samples)[:, None] / recipe.rate_hz

        def basis(hz: float) -> NDArray[np.float32]:
            phases = 2 * np.pi * hz * times_s
            waves = np.hstack([shapes * np.cos(phases), shapes * np.sin(phases)])
            return np.asarray(np.linalg.qr(waves)[0], np.float32)

        self._line = basis(alias_hz)
        steps_hz = np.array([-2.4, -1.2, 1.2, 2.4]) * (degree + 1) / length_s
        self._sides = np.hstack([basis(alias_hz + step_hz) for step_hz in steps_hz])

    def remove(self, samples: NDArray[np.float32]) -> NDArray[np.bool_]:
        """Changes windows × channels × samples in place, and gives where it did."""
        centred = samples - samples.mean(axis=2, keepdims=True)
        line = centred @ self._line
        beside = np.square((centred - line @ self._line.T) @ self._sides).mean(axis=2)
        found: NDArray[np.bool_] = np.square(line).mean(axis=2) > _LINE_RATIO * beside
        samples[found] -= line[found] @ self._line.T
        return found

"""Statistics of the db2 sub-bands that stand for delta, theta, alpha and beta."""

from itertools import product
from typing import Literal

import numpy as np

from wakeful.columns import Feature
from wakeful.features.recipe import USABLE_SHARE_OF_RATE, Recipe
from wakeful.features.sets.base import (
    ENERGY_UNIT,
    Calculator,
    FeatureSet,
    Samples,
    Values,
    log_energy,
)
from wakeful.features.sets.spectra import band_notes, resampled, usable_bands

# The rate, levels and sub-bands are those of Bameshki and colleagues.
_RATE_HZ = 150.0
_LEVELS = 4
_SHORTEST_S = 3 * 2**_LEVELS / _RATE_HZ
# In the order in which the transform gives them.
_SUB_BANDS = {"A4": (0.0, 4.6875), "D4": (4.6875, 9.375), "D3": (9.375, 18.75), "D2": (18.75, 37.5)}
_STATISTICS = {"mean magnitude": "µV", "mean power": ENERGY_UNIT, "standard deviation": "µV"}


class WaveletStatistics(FeatureSet):
    """Columns such as `D4 mean power at Cz`, twelve a channel, always computed at 150 Hz."""

    kind: Literal["wavelet_statistics"] = "wavelet_statistics"
    """The name of this set."""
    logarithm: bool = True
    """Store logarithms, so that one artefact does not set a column's range. The paper does not."""

    def columns(self, recipe: Recipe) -> list[Feature]:
        self._require_window(recipe, _SHORTEST_S, f"{_LEVELS} levels of db2", "use band_energy")
        combinations = product(recipe.names("eeg"), _bands(recipe), _STATISTICS)
        return [
            Feature(f"{band} {statistic}", channel, _STATISTICS[statistic], self.logarithm)
            for channel, band, statistic in combinations
        ]

    def notes(self, recipe: Recipe) -> list[str]:
        return band_notes(_SUB_BANDS, recipe)

    def top_frequency_hz(self, recipe: Recipe) -> float:
        # db2 is no sharp filter: D2 takes in much from above its nominal band.
        return min(recipe.max_frequency_hz, USABLE_SHARE_OF_RATE * _RATE_HZ)

    def calculator(self, recipe: Recipe) -> Calculator:
        import pywt

        eeg, n_bands = recipe.rows("eeg"), len(_bands(recipe))

        def calculate(windows: Samples) -> Values:
            signal = resampled(windows[:, eeg], recipe.rate_hz, _RATE_HZ)
            statistics = []
            for band in pywt.wavedec(signal, "db2", level=_LEVELS)[:n_bands]:
                statistics += [np.abs(band).mean(-1), np.square(band).mean(-1), band.std(-1)]
            values = np.stack(statistics, axis=-1).reshape(len(windows), -1)
            return log_energy(values) if self.logarithm else values

        return calculate


def _bands(recipe: Recipe) -> list[str]:
    return list(usable_bands(_SUB_BANDS, recipe)) or ["A4"]

"""The energy of each rhythm at each EEG channel."""

from itertools import combinations
from typing import Literal

import numpy as np

from wakeful.columns import Feature
from wakeful.errors import WakefulError
from wakeful.features.recipe import Recipe
from wakeful.features.sets.base import (
    Calculator,
    FeatureSet,
    Samples,
    SpectralCalculator,
    Values,
    energy,
    log_energy,
)
from wakeful.features.sets.spectra import RHYTHMS, Bands, band_notes, usable_bands


class BandEnergy(FeatureSet):
    """Columns such as `theta at P3`: the mean square of the signal within a band."""

    kind: Literal["band_energy"] = "band_energy"
    """The name of this set."""
    bands: Bands = RHYTHMS
    """Each band's name, with its lower and upper edge in Hz."""
    ratios: bool = False
    """Also give the ratio of each pair of bands, such as `delta/beta at P3`."""

    def columns(self, recipe: Recipe) -> list[Feature]:
        bands = usable_bands(self.bands, recipe)
        if not bands:
            raise WakefulError(
                f"Feature set {self.kind}: every band lies above {recipe.max_frequency_hz:g} Hz, "
                "the highest usable frequency. Choose lower bands, or a higher sampling rate."
            )
        for name, (low, high) in bands.items():
            self._require_window(recipe, 1 / (high - low), f"the {name} band", "widen the band")
        columns = []
        for channel in recipe.names("eeg"):
            columns += [energy(band, channel) for band in bands]
            if self.ratios:
                columns += [
                    Feature("/".join(pair), channel, log10=True) for pair in combinations(bands, 2)
                ]
        return columns

    def notes(self, recipe: Recipe) -> list[str]:
        return band_notes(self.bands, recipe)

    def top_frequency_hz(self, recipe: Recipe) -> float:
        return max((high for _, high in usable_bands(self.bands, recipe).values()), default=0.0)

    def calculator(self, recipe: Recipe) -> Calculator:
        from wakeful.features.sets.periodogram import Periodogram

        bands = usable_bands(self.bands, recipe).values()
        periodogram = Periodogram(recipe, self.top_frequency_hz(recipe))

        def calculate(windows: Samples, power: Samples) -> Values:
            energies = periodogram.in_bands(power, bands)
            logs = log_energy(energies)
            if self.ratios:
                above, below = np.triu_indices(len(bands), 1)
                logs = np.concatenate([logs, logs[..., above] - logs[..., below]], axis=-1)
            return logs.reshape(len(windows), -1)

        return SpectralCalculator(recipe, calculate)

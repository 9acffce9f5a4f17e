"""The covariance of the EEG channels, for models that work in its tangent space."""

from itertools import combinations_with_replacement
from typing import Literal

import numpy as np
from pydantic import field_validator

from wakeful.columns import Feature
from wakeful.errors import WakefulError
from wakeful.features.recipe import Recipe
from wakeful.features.sets.base import ENERGY_UNIT, Calculator, FeatureSet, Samples, Values
from wakeful.features.sets.spectra import Band, band_notes, check_bands, usable_bands


class Covariance(FeatureSet):
    """The upper triangle of the sample covariance, in the order of `numpy.triu_indices`."""

    kind: Literal["covariance"] = "covariance"
    """The name of this set."""
    band_hz: Band | None = None
    """The lower and upper edge of the only frequencies that count. By default all do."""

    @field_validator("band_hz")
    @classmethod
    def _is_a_band(cls, band: Band | None) -> Band | None:
        return band and check_bands({"band_hz": band})["band_hz"]

    def columns(self, recipe: Recipe) -> list[Feature]:
        if band := self._band(recipe):
            self._require_window(recipe, 1 / (band[1] - band[0]), "band_hz", "widen the band")
        pairs = combinations_with_replacement(recipe.names("eeg"), 2)
        return [Feature.covariance(first, second, ENERGY_UNIT) for first, second in pairs]

    def notes(self, recipe: Recipe) -> list[str]:
        return band_notes({self.kind: self.band_hz}, recipe) if self.band_hz else []

    def top_frequency_hz(self, recipe: Recipe) -> float:
        band = self._band(recipe)
        return band[1] if band else recipe.max_frequency_hz

    def calculator(self, recipe: Recipe) -> Calculator:
        eeg, band, length = recipe.rows("eeg"), self._band(recipe), recipe.window_samples
        rows, columns = np.triu_indices(eeg.stop)
        frequencies_hz = np.arange(length // 2 + 1) * recipe.rate_hz / length

        def calculate(windows: Samples) -> Values:
            signal = windows[:, eeg].astype(np.float64)
            signal -= signal.mean(axis=-1, keepdims=True)
            if band:
                inside = (frequencies_hz >= band[0]) & (frequencies_hz < band[1])
                signal = np.fft.irfft(np.fft.rfft(signal) * inside, length)
            return np.asarray((signal @ signal.mT)[:, rows, columns] / (length - 1))

        return calculate

    def _band(self, recipe: Recipe) -> Band | None:
        if self.band_hz is None:
            return None
        usable = usable_bands({self.kind: self.band_hz}, recipe)
        if not usable:
            raise WakefulError(
                f"Feature set {self.kind}: band_hz lies above {recipe.max_frequency_hz:g} Hz, the "
                "highest usable frequency. Choose a lower band."
            )
        return usable[self.kind]

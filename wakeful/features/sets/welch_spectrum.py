"""The Welch spectrum at whole frequencies."""

from itertools import product
from typing import Literal

from pydantic import Field

from wakeful.columns import Feature
from wakeful.errors import WakefulError
from wakeful.features.montage.scalp import places
from wakeful.features.recipe import Recipe
from wakeful.features.sets.base import (
    Calculator,
    FeatureSet,
    Samples,
    Values,
    energy,
    log_energy,
    mean_by_place,
)
from wakeful.features.sets.spectra import welch


class WelchSpectrum(FeatureSet):
    """Columns such as `10 Hz at O1`: the power in 1 Hz, from Hann-tapered pieces of 1 s."""

    kind: Literal["welch_spectrum"] = "welch_spectrum"
    """The name of this set."""
    high_hz: int = Field(default=30, ge=1, le=500)
    """The spectrum runs from 1 Hz to this."""
    per: Literal["channel", "area"] = "channel"
    """A spectrum for each EEG channel, or their geometric mean over each area of the scalp."""

    def columns(self, recipe: Recipe) -> list[Feature]:
        self._require_window(recipe, 1.0, "steps of 1 Hz", "use band_energy")
        frequencies = range(1, int(self.top_frequency_hz(recipe)) + 1)
        if not frequencies:
            raise WakefulError(
                f"Feature set {self.kind}: nothing is usable from 1 Hz up. Raise signal.lowpass_hz."
            )
        pairs = product(places(recipe, self.per), frequencies)
        return [energy(f"{hz} Hz", place) for place, hz in pairs]

    def notes(self, recipe: Recipe) -> list[str]:
        top_hz = self.top_frequency_hz(recipe)
        if top_hz == self.high_hz:
            return []
        return [f"The spectrum ends at {top_hz:g} Hz, since the signal is usable only that far."]

    def top_frequency_hz(self, recipe: Recipe) -> float:
        return min(self.high_hz, int(recipe.max_frequency_hz))

    def calculator(self, recipe: Recipe) -> Calculator:
        from scipy.signal import get_window

        taper = get_window("hann", round(recipe.rate_hz))
        bins = slice(1, int(self.top_frequency_hz(recipe)) + 1)
        eeg, where = recipe.rows("eeg"), places(recipe, self.per)

        def calculate(windows: Samples) -> Values:
            density = welch(windows[:, eeg], recipe.rate_hz, taper, len(taper))[..., bins]
            return mean_by_place(log_energy(density), where).reshape(len(windows), -1)

        return calculate

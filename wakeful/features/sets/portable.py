"""The `portable` feature set: spectral measures by scalp area, blinks and heart rate."""

from dataclasses import replace
from itertools import product
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from wakeful.columns import Feature
from wakeful.errors import WakefulError
from wakeful.features.montage.scalp import places
from wakeful.features.recipe import Recipe, SignalType
from wakeful.features.sets.base import (
    ENERGY_FLOOR,
    Calculator,
    FeatureSet,
    Samples,
    SpectralCalculator,
    Values,
    known_mean,
    mean_by_place,
)
from wakeful.features.sets.spectra import RHYTHMS, band_notes, usable_bands
from wakeful.features.sets.spectral_measures import SpectralMeasure, Spectrum, spectral_measures
from wakeful.settings import as_list

Measure = Literal[
    "power", "relative_power", "ratios", "slope", "peak_alpha", "hjorth", "blink_rate", "heart_rate"
]

# Gamma stops short of the mains, where amplifiers and countries differ most.
_BANDS = RHYTHMS | {"gamma": (30.0, 45.0)}
# These are our own, chosen by judgement.
_NEEDS_UP_TO_HZ = {"ratios": 14.0, "slope": 18.0, "peak_alpha": 13.0, "relative_power": 8.0}
_SHORTEST_FOR_HEART_S = 4.0
_WARN_FROM_BEATLESS_SHARE = 0.05
HEART_RATE = Feature("heart rate", unit="per minute")
_FOREHEAD = ("fp1", "fp2", "fpz")


class Portable(FeatureSet):
    """Columns such as `relative theta at occipital` and `heart rate`."""

    kind: Literal["portable"] = "portable"
    """The name of this set."""
    measures: Annotated[tuple[Measure, ...], BeforeValidator(as_list), Field(min_length=1)] = (
        "power",
        "relative_power",
        "ratios",
        "slope",
        "blink_rate",
        "heart_rate",
    )
    """What to measure. Those that the recordings cannot give are dropped, with a note."""
    per: Literal["channel", "area"] = "area"
    """EEG measures for each channel, or their mean over each area of the scalp."""

    def columns(self, recipe: Recipe) -> list[Feature]:
        self._require_window(recipe, 1.0, "its rhythms", "use band_energy")
        columns = []
        for place, measure in product(places(recipe, self.per), self._spectral(recipe)):
            columns += [replace(feature, channel=place) for feature in measure.features]
        if self._has("blink_rate", recipe):
            columns.append(Feature("blink rate", unit="per minute"))
        if self._has("heart_rate", recipe):
            columns.append(HEART_RATE)
        if not columns:
            raise WakefulError(
                f"Feature set {self.kind}: no measure is left. {' '.join(self.notes(recipe))} "
                "Choose other measures."
            )
        return columns

    def notes(self, recipe: Recipe) -> list[str]:
        notes = band_notes(_BANDS, recipe)
        for measure in self.measures:
            if need := _unmet_need(measure, recipe):
                notes.append(f"The measure {measure} is dropped, since it needs {need}.")
        return notes

    def doubts(self, recipe: Recipe, values: Values, good: NDArray[np.bool_]) -> list[str]:
        if not (self._has("heart_rate", recipe) and good.any()):
            return []
        beatless = np.isnan(values[good, self.columns(recipe).index(HEART_RATE)])
        if beatless.mean() < _WARN_FROM_BEATLESS_SHARE:
            return []
        return [
            f"No heartbeat stands out in {beatless.sum():,} of its {good.sum():,} good windows, "
            "so their heart rate is unknown. Check the ECG, if there is one."
        ]

    def signal_types(self) -> tuple[SignalType, ...]:
        leads: dict[Measure, SignalType] = {"blink_rate": "eog", "heart_rate": "ecg"}
        return ("eeg", *(leads[measure] for measure in self.measures if measure in leads))

    def top_frequency_hz(self, recipe: Recipe) -> float:
        return min(recipe.max_frequency_hz, _BANDS["gamma"][1])

    def calculator(self, recipe: Recipe) -> Calculator:
        from wakeful.features.sets.periodogram import Periodogram
        from wakeful.features.sets.pulses import blink_rates, heart_rates

        periodogram = Periodogram(recipe, self.top_frequency_hz(recipe))
        bands, spectral = usable_bands(_BANDS, recipe), self._spectral(recipe)
        where = places(recipe, self.per)
        eyes = _eye_rows(recipe) if self._has("blink_rate", recipe) else []
        has_heart = self._has("heart_rate", recipe)

        def calculate(windows: Samples, power: Samples) -> Values:
            parts = []
            if spectral:
                power = power[:, :, : len(periodogram.frequencies_hz)] + np.float32(ENERGY_FLOOR)
                energies = np.moveaxis(periodogram.in_bands(power, bands.values()), -1, 0)
                spectrum = Spectrum(periodogram, power, dict(zip(bands, energies, strict=True)))
                values = []
                for measure in spectral:
                    values += measure.values(spectrum)
                by_place = mean_by_place(np.stack(values, axis=-1), where)
                parts.append(by_place.reshape(len(windows), -1))
            if eyes:
                parts.append(blink_rates(known_mean(windows[:, eyes]), recipe.rate_hz))
            if has_heart:
                parts.append(heart_rates(windows[:, recipe.rows("ecg").start], recipe.rate_hz))
            return np.column_stack(parts)

        return SpectralCalculator(recipe, calculate)

    def _has(self, measure: str, recipe: Recipe) -> bool:
        return measure in self.measures and not _unmet_need(measure, recipe)

    def _spectral(self, recipe: Recipe) -> list[SpectralMeasure]:
        measures = spectral_measures(list(usable_bands(_BANDS, recipe)))
        return [each for name, each in measures.items() if self._has(name, recipe)]


def _unmet_need(measure: str, recipe: Recipe) -> str | None:
    if measure == "blink_rate":
        return None if _eye_rows(recipe) else "an EOG, or EEG from the forehead"
    if measure == "heart_rate":
        if recipe.windows.length_s < _SHORTEST_FOR_HEART_S:
            return f"windows of at least {_SHORTEST_FOR_HEART_S:g} s"
        return None if recipe.names("ecg") else "an ECG"
    top_hz = _NEEDS_UP_TO_HZ.get(measure, 4.0)
    return None if recipe.max_frequency_hz >= top_hz else f"frequencies up to {top_hz:g} Hz"


def _eye_rows(recipe: Recipe) -> list[int]:
    """Find where blinks show best: a vertical EOG, then the forehead, then any other EOG."""
    eog = list(range(len(recipe.channels))[recipe.rows("eog")])
    vertical = [row for row in eog if recipe.channels[row].name.upper().startswith("V")]
    names = recipe.names("eeg")
    forehead = [row for row, name in enumerate(names) if name.casefold().startswith(_FOREHEAD)]
    return vertical[:1] or forehead or eog[:1]

"""The base class of feature sets."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from wakeful.columns import Feature
from wakeful.errors import WakefulError
from wakeful.features.recipe import Recipe, SignalType
from wakeful.settings import Settings

Samples = NDArray[np.float32]
Values = NDArray[np.floating[Any]]
Calculator = Callable[[Samples], Values]
"""From windows × recipe channels × samples in µV, to windows × columns."""

ENERGY_UNIT = "µV²"
ENERGY_FLOOR = 1e-10
"""It keeps the logarithm of a flat signal finite, and is far below any amplifier's noise."""


@dataclass(frozen=True)
class SpectralCalculator:
    """A calculator that can use a spectrum which is there already."""

    recipe: Recipe
    with_power: Callable[[Samples, Samples], Values]
    """From the windows and the `Periodogram.power` of their EEG, to windows × columns."""

    def __call__(self, windows: Samples) -> Values:
        from wakeful.features.sets.periodogram import Periodogram

        periodogram = Periodogram(self.recipe, self.recipe.rate_hz / 2)
        return self.with_power(windows, periodogram.power(windows[:, self.recipe.rows("eeg")]))


@dataclass(frozen=True)
class WholeRecording:
    """What a set that is not causal may learn from."""

    names: tuple[str, ...]
    """The names that the recording goes by, the most specific first."""
    seed: int
    good_signal: Callable[[float, float], Iterator[Samples]]
    """`good_signal(length_s, limit_s)`: batches of good pieces, spread over the recording."""


@dataclass(frozen=True)
class RecordingFit:
    calculator: Calculator
    details: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


class FeatureSet(Settings):
    """A family of columns, and the options that shape it."""

    kind: str
    """The set's key in `FEATURE_SETS`."""

    causal: ClassVar[bool] = True
    """False if the set needs the whole recording, and so cannot follow a live stream."""

    @abstractmethod
    def columns(self, recipe: Recipe) -> list[Feature]:
        """List the set's columns. Raise `WakefulError` if the recipe cannot give them."""

    @abstractmethod
    def calculator(self, recipe: Recipe) -> Calculator:
        """Make a function of each window alone. What rests on a NaN channel is NaN."""

    def notes(self, recipe: Recipe) -> list[str]:
        """Say what the recipe forces the set to cut or drop."""
        return []

    def doubts(self, recipe: Recipe, values: Values, good: NDArray[np.bool_]) -> list[str]:
        """Warn about one recording, given its windows × columns and which windows are good."""
        return []

    def signal_types(self) -> tuple[SignalType, ...]:
        """List the types of channel that the set uses if the cohort has them."""
        return ("eeg",)

    def top_frequency_hz(self, recipe: Recipe) -> float:
        """Give the highest frequency that a recording must hold to give the same values."""
        return recipe.max_frequency_hz

    def fit(self, recipe: Recipe, recording: WholeRecording) -> RecordingFit:
        """Make the calculator for one recording. Only a set that is not causal looks at it."""
        return RecordingFit(self.calculator(recipe))

    def _require_window(self, recipe: Recipe, length_s: float, need: str, other_fix: str) -> None:
        if recipe.windows.length_s < length_s - 1e-9:
            raise WakefulError(
                f"Feature set {self.kind}: windows of {recipe.windows.length_s:g} s are too short "
                f"for {need}. Set windows.length_s to at least {np.ceil(length_s * 100) / 100:g}, "
                f"or {other_fix}."
            )


def energy(measure: str, channel: str | None) -> Feature:
    return Feature(measure, channel, ENERGY_UNIT, log10=True)


def log_energy(values: Values) -> Values:
    result: Values = np.log10(np.maximum(values, ENERGY_FLOOR))
    return result


def known_mean(values: Values) -> Values:
    """Average the known values over the second axis. Where all are NaN, so is the mean."""
    known = ~np.isnan(values)
    if known.size and known.all():
        return np.asarray(values.sum(axis=1) / values.shape[1])
    with np.errstate(invalid="ignore"):
        totals = np.where(known, values, 0).sum(axis=1)
        return np.asarray(totals / known.sum(axis=1, dtype=values.dtype))


def mean_by_place(values: Values, places: Mapping[str, list[int]]) -> Values:
    """Average windows × channels × measures to windows × places × measures."""
    return np.stack([known_mean(values[:, rows]) for rows in places.values()], axis=1)

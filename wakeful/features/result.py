"""The result of feature extraction: onsets, quality and features for each window."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakeful.features.quality.excerpts import Stretch, StretchMeter
from wakeful.features.quality.faults import Quality, blank_quality, rejections
from wakeful.features.recipe import Recipe
from wakeful.features.sets.base import Calculator, FeatureSet
from wakeful.features.signal.windows import Windows

OUTSIDE = "outside"


@dataclass(frozen=True)
class Extraction:
    """One row for each window."""

    onset_s: NDArray[np.float64]
    rejected: NDArray[np.object_]
    """A fault's name, `outside`, or None for a good window."""
    quality: Quality
    """Each fault and repair as booleans, and `peak_to_peak_uv`, as windows × recipe channels."""
    features: dict[str, NDArray[np.float32]]
    """Windows × columns for each set. NaN is unknown."""
    details: dict[str, Any] = field(default_factory=dict)
    """JSON values from the sets that fit something to the recording."""
    losses: list[str] = field(default_factory=list)
    """Warnings about rejected windows and bad electrodes, the same for all sets."""
    doubts: dict[str, list[str]] = field(default_factory=dict)
    """Each set's own warnings."""
    stretches: list[Stretch] = field(default_factory=list)
    """Those that these windows complete."""

    @property
    def good(self) -> NDArray[np.bool_]:
        return ~self.rejected.astype(bool)

    @property
    def warnings(self) -> list[str]:
        return [*self.losses, *(doubt for own in self.doubts.values() for doubt in own)]


class ExtractionBuilder:
    """Turns batches of windows into rows."""

    def __init__(
        self,
        recipe: Recipe,
        sets: Mapping[str, FeatureSet],
        calculators: Mapping[str, Calculator],
        meter: StretchMeter | None = None,
    ) -> None:
        self._recipe = recipe
        self._calculators = calculators
        self.meter = meter or StretchMeter(recipe)
        self._widths = {name: len(each.columns(recipe)) for name, each in sets.items()}

    def rows(self, windows: Windows, start_s: float) -> Extraction:
        features = {
            name: np.asarray(calculate(windows.samples), np.float32)
            for name, calculate in self._calculators.items()
        }
        rejected = rejections(windows.quality, self._recipe)
        stretches = self.meter.add(windows, ~rejected.astype(bool), start_s)
        onsets_s = start_s + windows.offset_s
        return Extraction(onsets_s, rejected, windows.quality, features, stretches=stretches)

    def blank(self, count: int) -> Extraction:
        """Rows for windows that are outside the recording, until something is put in them."""
        return Extraction(
            np.zeros(count),
            np.full(count, OUTSIDE, object),
            blank_quality(count, len(self._recipe.channels)),
            {name: np.full((count, n), np.nan, np.float32) for name, n in self._widths.items()},
        )

    def join(self, parts: Sequence[Extraction]) -> Extraction:
        whole = self.blank(sum(len(part.onset_s) for part in parts))
        done = 0
        for part in parts:
            put(whole, np.arange(done, done + len(part.onset_s)), part)
            done += len(part.onset_s)
        return whole


def put(whole: Extraction, rows: NDArray[np.intp], part: Extraction) -> None:
    whole.onset_s[rows] = part.onset_s
    whole.rejected[rows] = part.rejected
    whole.stretches.extend(part.stretches)
    for name, values in part.quality.items():
        whole.quality[name][rows] = values
    for name, columns in part.features.items():
        whole.features[name][rows] = columns

"""The result of feature extraction: onsets, quality and features for each window."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakeful.features.montage.resolve import Montage
from wakeful.features.quality.diagnosis import Diagnosis
from wakeful.features.quality.excerpts import Excerpt, ExcerptMeter
from wakeful.features.quality.faults import Quality, blank_quality, first_faults, rejections
from wakeful.features.sets.base import Calculator, FeatureSet
from wakeful.features.signal.windows import Windows
from wakeful.notices import Notice

OUTSIDE = "outside"

Batch = tuple[NDArray[np.intp], Windows]
"""Some windows, after their places among the rows of an extraction."""


@dataclass
class Extraction:
    """A table with one row for each window."""

    montage: Montage
    onset_s: NDArray[np.float64]
    rejected: NDArray[np.object_]
    """A fault's name, `outside`, or None for a good window."""
    quality: Quality
    """Each fault and repair as booleans, and `peak_to_peak_uv`, as windows × recipe channels."""
    faults: NDArray[np.object_]
    """Windows × recipe channels: the first fault that counts, or None."""
    features: dict[str, NDArray[np.float32]]
    """Windows × columns for each set. NaN is unknown."""
    unfamiliar: NDArray[np.object_]
    """When a model is in use, how each window is unlike those of training, or None."""
    excerpts: list[Excerpt]
    """The excerpts that these windows complete."""
    warnings: list[Notice] = field(default_factory=list)
    """The warnings that hold for all sets."""
    doubts: dict[str, list[str]] = field(default_factory=dict)
    """Each set's own warnings."""
    details: dict[str, Any] = field(default_factory=dict)
    """JSON values from the sets that fit something to the recording."""

    @property
    def good(self) -> NDArray[np.bool_]:
        return ~self.rejected.astype(bool)


class ExtractionBuilder:
    """Turns the windows of one recording or stream into rows.

    With `diagnose`, it also compares them with a model's training recordings.
    """

    def __init__(
        self,
        montage: Montage,
        sets: Mapping[str, FeatureSet],
        calculators: Mapping[str, Calculator],
        *,
        diagnose: bool,
    ) -> None:
        self._montage = montage
        self._calculators = calculators
        self._widths = {name: len(each.columns(montage.recipe)) for name, each in sets.items()}
        self._meter = ExcerptMeter(montage.recipe)
        self._diagnosis = None
        if diagnose and montage.recipe.quality.warn_unfamiliar:
            self._diagnosis = Diagnosis(montage)

    def build(
        self, onsets_s: NDArray[np.float64], batches: Iterable[Batch], *, is_whole: bool = False
    ) -> Extraction:
        """Make a row for each onset. One that no batch fills is outside the recording."""
        recipe, count = self._montage.recipe, len(onsets_s)
        rejected = np.full(count, OUTSIDE, object)
        quality = blank_quality(count, len(recipe.channels))
        features = {
            name: np.full((count, n), np.nan, np.float32) for name, n in self._widths.items()
        }
        excerpts = []
        for rows, windows in batches:
            rejected[rows] = rejections(windows.quality, recipe)
            for name, values in windows.quality.items():
                quality[name][rows] = values
            for name, calculate in self._calculators.items():
                features[name][rows] = calculate(windows.samples)
            good = ~rejected[rows].astype(bool)
            excerpts += self._meter.add(windows.samples, windows.quality, good, onsets_s[rows])
        if is_whole:
            excerpts += self._meter.finish()
        extraction = Extraction(
            montage=self._montage,
            onset_s=onsets_s,
            rejected=rejected,
            quality=quality,
            faults=first_faults(quality, recipe),
            features=features,
            unfamiliar=np.full(count, None, object),
            excerpts=excerpts,
        )
        if self._diagnosis:
            ends_s = onsets_s + recipe.windows.length_s
            extraction.unfamiliar = self._diagnosis.mark(ends_s, excerpts, is_whole=is_whole)
            extraction.warnings = self._diagnosis.new_warnings()
        return extraction

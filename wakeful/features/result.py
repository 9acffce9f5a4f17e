"""The result of feature extraction: onsets, quality and features for each window."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakeful.features.montage.resolve import Montage
from wakeful.features.quality.excerpts import Excerpt, RecentWindows
from wakeful.features.quality.faults import Quality, blank_quality, first_faults, rejections
from wakeful.features.quality.marking import Marker
from wakeful.features.quality.summary import Summariser
from wakeful.features.sets.base import Calculator, FeatureSet, SpectralCalculator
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
    measures: dict[str, NDArray[np.float32]]
    """What the window check goes by. They are NaN for a rejected window."""
    unusual: NDArray[np.bool_]
    """When a model is in use, the windows that its checks keep out of baselines and context."""
    unfamiliar: NDArray[np.object_]
    """When a model is in use, how each window is unlike those of training, or None."""
    excerpts: list[Excerpt]
    """For training, an average of every 40 s."""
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
        self._summariser = Summariser(montage.recipe, min(montage.eeg_rates_hz))
        self._recent = None if diagnose else RecentWindows(montage.recipe)
        self._marker = None
        if diagnose and montage.recipe.quality.warn_unfamiliar:
            self._marker = Marker(montage)

    def build(
        self, onsets_s: NDArray[np.float64], batches: Iterable[Batch], *, is_whole: bool = False
    ) -> Extraction:
        """Make a row for each onset. One that no batch fills is outside the recording."""
        recipe, count = self._montage.recipe, len(onsets_s)
        rejected = np.full(count, OUTSIDE, object)
        quality = blank_quality(count, len(recipe.channels))
        unknown = partial(np.full, fill_value=np.nan, dtype=np.float32)
        features = {name: unknown((count, n)) for name, n in self._widths.items()}
        measures: dict[str, NDArray[np.float32]] = defaultdict(partial(unknown, count))
        unusual, unfamiliar = np.zeros(count, bool), np.full(count, None, object)
        excerpts: list[Excerpt] = []
        for rows, windows in batches:
            rejected[rows] = rejections(windows.quality, recipe)
            for name, values in windows.quality.items():
                quality[name][rows] = values
            good = ~rejected[rows].astype(bool)
            summaries, power = self._summariser.summarise(windows.samples, windows.quality)
            for name, calculate in self._calculators.items():
                if isinstance(calculate, SpectralCalculator):
                    features[name][rows] = calculate.with_power(windows.samples, power)
                else:
                    features[name][rows] = calculate(windows.samples)
            for name, values in summaries.measures.items():
                measures[name][rows[good]] = values[good]
            if self._marker:
                unusual[rows], unfamiliar[rows] = self._marker.mark(onsets_s[rows], summaries, good)
            if self._recent:
                excerpts += self._recent.excerpts(summaries, good, onsets_s[rows])
        # A recording that is too short for a whole excerpt gives what it has.
        if is_whole and self._recent and self._recent.new_s and not excerpts:
            excerpts.append(self._recent.average())
        return Extraction(
            montage=self._montage,
            onset_s=onsets_s,
            rejected=rejected,
            quality=quality,
            faults=first_faults(quality, recipe),
            features=features,
            measures=measures,
            unusual=unusual,
            unfamiliar=unfamiliar,
            excerpts=excerpts,
            warnings=self._marker.new_warnings(is_last=is_whole) if self._marker else [],
        )

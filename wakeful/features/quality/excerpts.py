"""The average of the latest windows' summaries, which is steady enough to name a cause by."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wakeful.arrays import known_median
from wakeful.features.quality.electrodes import Mask
from wakeful.features.quality.summary import Floats, Summaries
from wakeful.features.recipe import Recipe

EXCERPT_S = 40.0


@dataclass(frozen=True)
class Excerpt:
    """A channel that was bad in half of the excerpt's windows is NaN."""

    end_s: float
    spectrum: Floats
    """EEG channels × bands: the median over windows of log10 µV²/Hz."""
    covariance: Floats
    """EEG channels × EEG channels, scaled so that the mean variance is 1."""
    has_alias: bool = False
    has_other_reference: bool = False
    signal_s: float = EXCERPT_S
    """How much signal it averages. A recording's first excerpts have less than the others."""
    newest: "Excerpt | None" = None
    """The latest window alone, with its covariance unscaled."""


class RecentWindows:
    """The latest 40 s of good windows that do not overlap."""

    def __init__(self, recipe: Recipe) -> None:
        self._length_s = recipe.windows.length_s
        self._recent: deque[tuple[Summaries, int]] = deque(
            maxlen=int(np.ceil(EXCERPT_S / self._length_s))
        )
        self._end_s = -np.inf
        self.new_s = 0.0
        """How much signal has come since the last `average`."""

    def add(self, summaries: Summaries, index: int, onset_s: float) -> None:
        """Take one of the summarised windows, which come in time order."""
        self._newest = summaries.spectrum[index], summaries.covariance[index]
        if onset_s < self._end_s - 1e-6:
            return
        self._recent.append((summaries, index))
        self._end_s = onset_s + self._length_s
        self.new_s += self._length_s

    def excerpts(self, summaries: Summaries, good: Mask, onsets_s: Floats) -> Iterator[Excerpt]:
        """Take the good windows, and give an excerpt whenever all of it is new."""
        for index in np.flatnonzero(good).tolist():
            self.add(summaries, index, onsets_s[index])
            if self.new_s >= EXCERPT_S:
                yield self.average()

    def average(self) -> Excerpt:
        self.new_s = 0.0
        spectra = np.array([each.spectrum[index] for each, index in self._recent])
        covariances = np.array([each.covariance[index] for each, index in self._recent])
        bad = np.mean([each.bad[index] for each, index in self._recent], axis=0)
        aliases = [each.has_alias[index] for each, index in self._recent]
        references = [each.has_other_reference[index] for each, index in self._recent]

        lacking = (bad >= 0.5) | np.isnan(spectra[:, :, 0]).any(axis=0)
        spectrum = known_median(spectra, axis=0).astype(np.float64)
        # Each window counts alike, so that one artefact does not set the pattern.
        variances = np.einsum("wii->wi", covariances)[:, ~lacking]
        sizes = np.maximum(variances.sum(axis=1, dtype=float), 1e-20) / max(1, (~lacking).sum())
        covariances = covariances / sizes[:, None, None]
        spectrum[lacking] = covariances[:, lacking] = covariances[:, :, lacking] = np.nan
        own_spectrum, own_covariance = (each.astype(np.float64) for each in self._newest)
        own_spectrum[lacking] = own_covariance[lacking] = own_covariance[:, lacking] = np.nan
        return Excerpt(
            end_s=float(self._end_s),
            spectrum=spectrum,
            covariance=covariances.mean(axis=0),
            has_alias=bool(np.mean(aliases) >= 0.5),
            has_other_reference=bool(np.mean(references) >= 0.5),
            signal_s=min(len(spectra) * self._length_s, EXCERPT_S),
            newest=Excerpt(float(self._end_s), own_spectrum, own_covariance),
        )

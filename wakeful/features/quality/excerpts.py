"""The spectrum and covariance of a recording's EEG, over 40 s in every two minutes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wakeful.features.quality.electrodes import Samples, whitened_covariance
from wakeful.features.quality.faults import ALIAS, OTHER_REFERENCE, Quality, bad_channels
from wakeful.features.recipe import Recipe
from wakeful.features.sets.base import log_energy

BANDS_AN_OCTAVE = 4

_SIGNAL_S = 40.0
# With gaps between windows, so many of them within a minute are enough.
_ENOUGH_WINDOWS, _LATEST_S = 8, 50.0
_SHORTEST_S = 10.0
_EVERY_S = 120.0

Floats = NDArray[np.float64]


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


def band_edges_hz(recipe: Recipe) -> Floats:
    """Quarter octaves from 1 Hz, so that a wrong sampling rate shifts the spectrum along them."""
    count = max(1, int(BANDS_AN_OCTAVE * np.log2(recipe.max_frequency_hz)))
    return 2 ** (np.arange(count + 1) / BANDS_AN_OCTAVE)


class ExcerptMeter:
    """Takes windows in time order, also across gaps, and gives each excerpt once it is complete."""

    def __init__(self, recipe: Recipe) -> None:
        from wakeful.features.sets.periodogram import Periodogram

        self._recipe = recipe
        self._edges_hz = band_edges_hz(recipe)
        self._periodogram = Periodogram(recipe, recipe.rate_hz / 2)
        bin_hz = recipe.rate_hz / recipe.window_samples
        centres_hz = self._periodogram.frequencies_hz[:, None]
        upper = np.minimum(centres_hz + bin_hz / 2, self._edges_hz[1:])
        overlap = (upper - np.maximum(centres_hz - bin_hz / 2, self._edges_hz[:-1])).clip(0)
        self._weights = (overlap / bin_hz / np.diff(self._edges_hz)).astype(np.float32)
        self._windows: list[NDArray[np.float32]] = []
        self._bad: list[NDArray[np.bool_]] = []
        self._marks: list[list[bool]] = []
        self._first_s = self._end_s = self._next_s = -np.inf
        self._has_given = False

    def add(
        self, samples: Samples, quality: Quality, good: NDArray[np.bool_], onsets_s: Floats
    ) -> list[Excerpt]:
        eeg, length_s = self._recipe.rows("eeg"), self._recipe.windows.length_s
        excerpts = []
        for index in np.flatnonzero(good):
            onset_s = onsets_s[index]
            if onset_s < self._next_s - 1e-6:
                continue
            if not self._windows:
                self._first_s = onset_s
            self._windows.append(samples[index, eeg].copy())
            self._bad.append(bad_channels(quality, self._recipe)[index, eeg])
            self._marks.append([quality[n][index].any() for n in (ALIAS, OTHER_REFERENCE)])
            self._next_s = self._end_s = onset_s + length_s
            is_late = self._end_s - self._first_s >= _LATEST_S
            count = len(self._windows)
            if count * length_s >= _SIGNAL_S or (is_late and count >= _ENOUGH_WINDOWS):
                excerpts.append(self._measure())
        return excerpts

    def finish(self) -> list[Excerpt]:
        """A recording that is too short for a whole excerpt gives what it has."""
        is_enough = len(self._windows) * self._recipe.windows.length_s >= _SHORTEST_S
        return [self._measure()] if is_enough and not self._has_given else []

    def _measure(self) -> Excerpt:
        samples, bad = np.stack(self._windows), np.stack(self._bad)
        marks = (np.mean(self._marks, axis=0) >= 0.5).tolist()
        self._windows, self._bad, self._marks, self._has_given = [], [], [], True
        self._next_s = max(self._next_s, self._first_s + _EVERY_S)
        lacking = (bad.mean(axis=0) >= 0.5) | np.isnan(samples[:, :, 0]).any(axis=0)
        samples[:, lacking] = 0
        spectrum = np.median(log_energy(self._periodogram.power(samples) @ self._weights), axis=0)
        covariances = whitened_covariance(samples, self._recipe.rate_hz).astype(np.float64)
        # Each window counts alike, so that one artefact does not set the pattern.
        sizes = np.maximum(np.einsum("wii->w", covariances), 1e-20) / max(1, (~lacking).sum())
        covariance = (covariances / sizes[:, None, None]).mean(axis=0)
        spectrum[lacking] = covariance[lacking] = covariance[:, lacking] = np.nan
        return Excerpt(float(self._end_s), spectrum.astype(np.float64), covariance, *marks)

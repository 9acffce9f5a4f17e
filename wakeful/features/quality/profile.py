"""A small summary of the training recordings, and how far an excerpt of signal lies from it."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numba import njit
from numpy.typing import NDArray
from pydantic import BaseModel

from wakeful.arrays import known_median, rounded
from wakeful.features.quality.excerpts import Excerpt
from wakeful.features.quality.summary import Floats, band_edges_hz
from wakeful.features.quality.window_check import WindowCheck
from wakeful.features.recipe import Recipe

# The limits in this file are set by judgement, and checked by benchmarks/electrodes.py.
# Shares of the variance that are in the channels' mean, with and without an average reference.
_AVERAGED_SHARE = 0.01
NEARLY_AVERAGED_SHARE = 0.03
UNAVERAGED_SHARE = 0.1
GAIN_BAND_HZ = (2.0, 22.0)
_PLATEAU_HZ = (13.0, 25.0)
# Beyond its filter a recording has under this share of the power that a 1/f spectrum would.
_CUT_OFF_SHARE = 0.1
# A few people understate how people differ, so each spread is pooled with a usual one.
_PRIOR_PEOPLE = 3
_USUAL_LOG_POWER_SD = 0.2
_USUAL_LIKENESS_SD = 0.35
_USUAL_SHARE_SD = 0.1


class Spread(NamedTuple):
    mean: float
    sd: float


class TrainingProfile(BaseModel):
    """Averages over people. It holds no signal, and nothing of any one person."""

    spectrum: list[list[float | None]]
    """EEG channels × bands, in log10 µV²/Hz."""
    gain_sd: float
    shape_sd: list[float]
    covariance: list[list[float]]
    likeness: Spread
    """Fisher's z of `likeness`, as recorded."""
    placement: Spread
    """The same after an average reference, which leaves only where the electrodes sit."""
    share_sd: float
    share_range: tuple[float, float]
    """The lowest and highest `common_share`."""
    references: tuple[str, ...] = ()
    """Release 0.2.0 kept each file's commonest reference here. The recipe has them now."""
    has_mixed_references: bool = False
    """Whether the cohort's signals show several references, all of which were taken as recorded."""
    pass_band_hz: tuple[float | None, float | None]
    """The highest stated high-pass and the lowest stated low-pass."""
    window_check: WindowCheck | None = None
    """Release 0.2.0 and earlier had none."""

    @cached_property
    def spectrum_array(self) -> Floats:
        return np.array(self.spectrum, float)

    @cached_property
    def covariance_array(self) -> Floats:
        return np.array(self.covariance)

    @property
    def was_averaged(self) -> bool:
        """Whether every training recording had an average reference."""
        return self.share_range[1] < _AVERAGED_SHARE

    @property
    def was_not_averaged(self) -> bool:
        """Whether clearly none had."""
        return self.share_range[0] > UNAVERAGED_SHARE

    @classmethod
    def of(
        cls,
        excerpts: Sequence[Excerpt],
        recipe: Recipe,
        n_people: int,
        pass_bands_hz: Sequence[tuple[float | None, float | None]],
    ) -> Self:
        spectrum = known_median(np.array([each.spectrum for each in excerpts]), axis=0)
        covariances = np.array([each.covariance for each in excerpts])
        counts = np.isfinite(covariances).sum(axis=0)
        covariance = np.nansum(covariances, axis=0) / np.maximum(counts, 1)
        gains, shapes = zip(
            *(gain_and_shape(each.spectrum, spectrum, recipe) for each in excerpts), strict=True
        )
        shares = np.array([common_share(each) for each in covariances])

        def sd(values: Floats, usual: float) -> float:
            known = values[np.isfinite(values)]
            squares = (n_people - 1) * (known.var() if len(known) else usual**2)
            pooled = (squares + _PRIOR_PEOPLE * usual**2) / (n_people - 1 + _PRIOR_PEOPLE)
            # A newcomer lies farther from the average than those who made it.
            return round(float(np.sqrt(max(pooled * (1 + 2 / n_people), usual**2 / 3))), 3)

        def spread(*, averaged: bool) -> Spread:
            values = np.array(
                [likeness(each, covariance, averaged=averaged) for each in covariances]
            )
            z = np.arctanh(values.clip(-0.999, 0.999))
            return Spread(
                round(float(np.nan_to_num(known_median(z))), 3), sd(z, _USUAL_LIKENESS_SD)
            )

        lows, highs = ([hz for hz in edge if hz] for edge in zip(*pass_bands_hz, strict=True))
        known_shares = np.nan_to_num(shares, nan=float(np.nan_to_num(known_median(shares))))
        return cls(
            spectrum=[[None if np.isnan(v) else round(v, 3) for v in row] for row in spectrum],
            gain_sd=sd(np.array(gains), _USUAL_LOG_POWER_SD),
            shape_sd=[sd(band, _USUAL_LOG_POWER_SD) for band in np.array(shapes).T],
            covariance=rounded(covariance, 4),
            likeness=spread(averaged=False),
            placement=spread(averaged=True),
            share_sd=sd(shares, _USUAL_SHARE_SD),
            share_range=(round(known_shares.min(), 3), round(known_shares.max(), 3)),
            pass_band_hz=(max(lows, default=None), min(highs, default=None)),
        )


def has_mixed_references(shares: Sequence[float]) -> bool:
    """Tell from their `common_share` whether only some recordings have an average reference."""
    return bool(shares) and min(shares) < NEARLY_AVERAGED_SHARE and max(shares) > UNAVERAGED_SHARE


def band_centres_hz(recipe: Recipe) -> Floats:
    edges_hz = band_edges_hz(recipe)
    return np.asarray(np.sqrt(edges_hz[1:] * edges_hz[:-1]))


def bandwidth_hz(spectrum: Floats, recipe: Recipe) -> float:
    """The highest band that no filter has emptied, from channels × bands; NaN if unknown."""
    centres_hz = band_centres_hz(recipe)
    level = known_median(spectrum, axis=0) + np.log10(centres_hz)
    plateau = known_median(level[(centres_hz >= _PLATEAU_HZ[0]) & (centres_hz <= _PLATEAU_HZ[1])])
    passed = centres_hz[level >= plateau + np.log10(_CUT_OFF_SHARE)]
    return float(passed.max()) if len(passed) else np.nan


def gain_and_shape(spectrum: Floats, usual: Floats, recipe: Recipe) -> tuple[float, Floats]:
    """Split a spectrum's departure from the usual one into its level and the rest.

    Parameters
    ----------
    spectrum, usual : ndarray of shape (n_channels, n_bands)
        Log10 power, NaN where unknown.
    recipe : Recipe
        Gives the bands.

    Returns
    -------
    gain : float
        The departure over 2-22 Hz, at the median channel. Twice the amplitude gives 0.6.
    shape : ndarray of shape (n_bands,)
        Each band's departure, less `gain`.
    """
    departure, centres_hz = known_median(spectrum - usual, axis=0), band_centres_hz(recipe)
    middle = departure[(centres_hz >= GAIN_BAND_HZ[0]) & (centres_hz <= GAIN_BAND_HZ[1])]
    middle = middle[np.isfinite(middle)]
    gain = float(middle.mean()) if len(middle) else np.nan
    return gain, departure - gain


def common_share(covariance: Floats) -> float:
    """The share of the variance that is in the channels' mean: 0 under an average reference."""
    known = np.diag(covariance) > 0
    if known.sum() < 2:
        return np.nan
    covariance = among(covariance, known)
    return float(covariance.sum() / len(covariance) / covariance.trace())


def among(covariance: Floats, known: NDArray[np.bool_]) -> Floats:
    """Keep the rows and columns of the `known` channels. A whole cap needs no copy."""
    return covariance if known.all() else covariance[np.ix_(known, known)]


@njit(nogil=True, cache=True, error_model="numpy")
def correlations(covariance: Floats, averaged: bool) -> Floats:
    """Give the correlation of each pair of channels, as recorded or against their average."""
    count = len(covariance)
    shifts = np.zeros(count)
    if averaged:
        means = covariance.sum(axis=1) / count
        shifts = means - means.mean() / 2
    scales = 1 / np.sqrt(np.maximum(np.diag(covariance) - 2 * shifts, 1e-12))
    pairs, at = np.empty(count * (count - 1) // 2), 0
    for first in range(count):
        for second in range(first + 1, count):
            shared = covariance[first, second] - shifts[first] - shifts[second]
            pairs[at] = shared * scales[first] * scales[second]
            at += 1
    return pairs


def likeness(covariance: Floats, usual: Floats, *, averaged: bool) -> float:
    """Pearson's r between two patterns of correlation, over the channels that both know."""
    known = (np.diag(covariance) > 0) & (np.diag(usual) > 0)
    if known.sum() < 4:
        return np.nan
    own, other = (correlations(among(c, known), averaged) for c in (covariance, usual))
    own, other = own - own.mean(), other - other.mean()
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(own @ other / np.sqrt((own @ own) * (other @ other)))

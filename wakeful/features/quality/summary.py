"""One summary of each window's EEG, on which every comparison with training is built."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from wakeful.arrays import known_median
from wakeful.features.montage.scalp import nearest_neighbours
from wakeful.features.quality.electrodes import COMPARED_AT_HZ, WHITENING, Mask, Samples
from wakeful.features.quality.faults import ALIAS, OTHER_REFERENCE, UNKNOWN, Quality, bad_channels
from wakeful.features.recipe import Recipe
from wakeful.features.sets.base import known_mean, log_energy
from wakeful.spacing import evenly_spaced

BANDS_AN_OCTAVE = 4

# These were chosen with benchmarks/no_brain.py. The measures join quarter octaves into wider
# bands, and leave out how alpha spreads over the head, since that changes as the eyes close.
_POWER_EDGES = (0, 4, 8, 10, 12, 14, 16, 18, 20, 22, 24, 28)
_PATTERN_BANDS_HZ = {"delta": (1, 4), "theta": (4, 8), "beta": (13, 32)}
# Muscle shows from 22 to 45 Hz, and often only on the few channels above it.
_MUSCLE_BANDS = slice(18, 22)
_LOUD_QUANTILE = 0.85
MUSCLE = "muscle"
_WAVE_CHANNELS = 5
_SHORTEST_REPEAT_S = 0.25
_LEAST_OVERLAP = 0.2
_LAGS_A_SECOND = 200
# A steady rhythm on one or two channels comes this near to repeating.
_CHANCE_REPEAT = 0.9
_MOST_ABSENT_SHARE = 0.25
_ABSENT_FAULTS = ("missing", "marked", "flat", "not_finite")
_MOST_CORRELATION = 0.999

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Summaries:
    """The summaries of some windows. What draws on an unknown channel is NaN."""

    spectrum: Samples
    """Windows × EEG channels × quarter octaves, in log10 µV²/Hz."""
    covariance: Samples
    """Windows × EEG channels × EEG channels, below 32 Hz and with the slow waves damped."""
    measures: dict[str, Samples]
    """A few numbers for each window. Each name is a kind, and then any band."""
    bad: Mask
    """Windows × EEG channels."""
    has_alias: Mask
    has_other_reference: Mask


def band_edges_hz(recipe: Recipe) -> Floats:
    """Quarter octaves from 1 Hz, so that a wrong sampling rate shifts the spectrum along them."""
    count = max(1, int(BANDS_AN_OCTAVE * np.log2(recipe.max_frequency_hz)))
    return 2 ** (np.arange(count + 1) / BANDS_AN_OCTAVE)


class Summariser:
    """Summarises each window by itself, of a recording that was sampled at `rate_hz`."""

    def __init__(self, recipe: Recipe, rate_hz: float) -> None:
        from wakeful.features.sets.periodogram import Periodogram

        self._recipe = recipe
        self._edges_hz = band_edges_hz(recipe)
        self._n_usable = np.count_nonzero(self._edges_hz[1:] <= rate_hz / 2)
        self._periodogram = Periodogram(recipe, recipe.rate_hz / 2)
        bin_hz = recipe.rate_hz / recipe.window_samples
        centres_hz = self._periodogram.frequencies_hz[:, None]
        upper = np.minimum(centres_hz + bin_hz / 2, self._edges_hz[1:])
        overlap = (upper - np.maximum(centres_hz - bin_hz / 2, self._edges_hz[:-1])).clip(0)
        self._weights = (overlap / bin_hz / np.diff(self._edges_hz)).astype(np.float32)
        self._lag = max(1, min(round(recipe.rate_hz / COMPARED_AT_HZ), recipe.window_samples // 4))
        self._whitening = _whitening_gain(centres_hz[:, 0] / recipe.rate_hz, self._lag)
        names = recipe.names("eeg")
        # Both are places in a flattened matrix of channels × channels.
        self._pairs = np.flatnonzero(np.triu(np.ones((len(names), len(names))), 1))
        self._neighbours = [own * len(names) + near for own, near in nearest_neighbours(names)]
        self._wave_rows = evenly_spaced(len(names), _WAVE_CHANNELS)

    def summarise(self, samples: Samples, quality: Quality) -> tuple[Summaries, Samples]:
        """Take windows × recipe channels × samples, in µV. Also give the EEG's periodogram."""
        rows = self._recipe.rows("eeg")
        eeg = samples[:, rows]
        coefficients = self._periodogram.coefficients(eeg)
        in_bins = self._periodogram.power_of(coefficients)
        power = in_bins @ self._weights
        covariances = self._band_covariances(coefficients)
        with np.errstate(invalid="ignore", divide="ignore"):
            levels = self._levels(power)
            patterns = self._patterns(covariances) | self._muscle(power)
            waves = self._waves(eeg[:, self._wave_rows])

        # Part of a cap differs from the whole, though nothing is wrong with what it records.
        absent = np.any([quality[name][:, rows] for name in _ABSENT_FAULTS], axis=0)
        _forget(patterns, absent)
        _forget(levels, quality[UNKNOWN][:, rows])
        covariance = np.sum(list(covariances.values()), axis=0)
        summaries = Summaries(
            spectrum=log_energy(power),
            covariance=covariance,
            measures=levels | patterns | waves,
            bad=bad_channels(quality, self._recipe)[:, rows],
            has_alias=np.asarray(quality[ALIAS].any(axis=1)),
            has_other_reference=np.asarray(quality[OTHER_REFERENCE].any(axis=1)),
        )
        return summaries, in_bins

    def _band_covariances(self, coefficients: NDArray[np.complex64]) -> dict[str, Samples]:
        covariances = {}
        for name, (low, high) in (_PATTERN_BANDS_HZ | {"alpha": (8, 13)}).items():
            bins = self._periodogram.bins((low, min(high, self._periodogram.top_hz)))
            # Real and imaginary parts side by side give the real part of the cross-spectrum.
            parts = (coefficients[:, :, bins] * self._whitening[bins]).view(np.float32)
            covariances[name] = parts @ parts.mT
        return covariances

    def _levels(self, power: Samples) -> dict[str, Samples]:
        """Give the median channel's power in each band."""
        edges = np.array([edge for edge in _POWER_EDGES[:-1] if edge < power.shape[2]])
        stops = np.minimum(_POWER_EDGES[1 : len(edges) + 1], power.shape[2])
        sums = np.add.reduceat(power[:, :, : stops[-1]], edges, axis=2)
        levels = known_median(log_energy(sums / (stops - edges)), axis=1).astype(np.float32)
        levels[:, stops > self._n_usable] = np.nan
        names = [f"power {hz:.0f}" for hz in self._edges_hz[edges]]
        return dict(zip(names, levels.T, strict=True))

    def _patterns(self, covariances: dict[str, Samples]) -> dict[str, Samples]:
        """Tell for each band how the channels differ in size, and how they correlate."""
        patterns: dict[str, Samples] = {}
        n_channels = covariances["alpha"].shape[1]
        for band in _PATTERN_BANDS_HZ if n_channels > 1 else ():
            variances = np.einsum("wii->wi", covariances[band])
            scale = 1 / np.sqrt(variances)
            correlation = covariances[band] * scale[:, :, None] * scale[:, None]
            correlation = correlation.reshape(len(correlation), -1)
            pairs = correlation.take(self._pairs, axis=1)
            patterns[f"sizes {band}"] = np.log10(_known_sd(np.log10(variances)) + 0.05)
            patterns[f"correlation {band}"] = _fisher(known_mean(pairs))
            if n_channels > 2:
                patterns[f"pattern {band}"] = np.log10(_known_sd(_fisher(pairs)) + 0.01)
            if self._neighbours:
                near = correlation.take(self._neighbours, axis=1)
                patterns[f"neighbours {band}"] = known_mean(_fisher(near))
        return patterns

    def _muscle(self, power: Samples) -> dict[str, Samples]:
        """Tell how far the loudest channels lie above the median one in fast activity."""
        if power.shape[1] < 3 or power.shape[2] < _MUSCLE_BANDS.stop:
            return {}
        levels = np.sort(log_energy(power[:, :, _MUSCLE_BANDS].mean(axis=2)), axis=1)
        n_known = np.count_nonzero(~np.isnan(levels), axis=1)
        places = np.ceil(_LOUD_QUANTILE * (n_known - 1)).astype(int)
        excess = levels[np.arange(len(levels)), places] - known_median(levels, axis=1)
        if self._n_usable < _MUSCLE_BANDS.stop:
            excess[:] = np.nan
        return {MUSCLE: excess.astype(np.float32)}

    def _waves(self, eeg: Samples) -> dict[str, Samples]:
        """Tell how far the signal consists of spikes, and how exactly it repeats."""
        slopes = eeg[:, :, self._lag :] - eeg[:, :, : -self._lag]
        squares = np.mean(slopes**2, axis=2)
        spikiness = np.log10(squares / np.abs(slopes).mean(axis=2) ** 2 - 0.95)
        scaled = np.nan_to_num(slopes / np.sqrt(squares)[:, :, None], posinf=0, neginf=0)
        return {
            "spikes": known_median(spikiness, axis=1).astype(np.float32),
            "repeats": _fisher(
                np.maximum(_best_repeat(scaled, self._recipe.rate_hz), _CHANCE_REPEAT)
            ),
        }


def _whitening_gain(cycles: Floats, group: int) -> Samples:
    """Give the gain of `whitened_covariance`'s filter, at frequencies in cycles a sample."""
    summing = np.sinc(cycles * group) / np.sinc(cycles)
    damping = 1 - WHITENING * np.exp(2j * np.pi * cycles * group)
    return np.asarray(np.abs(summing * damping), np.float32)


def _best_repeat(signal: Samples, rate_hz: float) -> Samples:
    """Give each window's highest correlation with itself at a later time."""
    length = signal.shape[2]
    # After resampling, a buffer repeats after no whole number of samples.
    parts = math.ceil(_LAGS_A_SECOND / rate_hz)
    shortest = max(1, min(_SHORTEST_REPEAT_S * rate_hz, length // 4))
    steps = np.arange(shortest * parts, length * (1 - _LEAST_OVERLAP) * parts, dtype=int)
    padded = fft.next_fast_len(2 * length, real=True)
    coefficients = fft.rfft(signal, padded)
    power = (coefficients.real**2 + coefficients.imag**2).sum(axis=1)
    products = parts * fft.irfft(power, parts * padded)[:, steps]
    energy, lags = (signal**2).sum(axis=1).cumsum(axis=1), steps // parts
    early, late = energy[:, length - 1 - lags], energy[:, -1:] - energy[:, lags - 1]
    return np.asarray((products / np.sqrt(early * late)).max(axis=1, initial=0))


def _fisher(correlation: Samples) -> Samples:
    """Give the inverse hyperbolic tangent, several times as fast as NumPy's."""
    clipped = correlation.clip(-_MOST_CORRELATION, _MOST_CORRELATION)
    return np.asarray(np.log((1 + clipped) / (1 - clipped)) / 2)


def _known_sd(values: Samples) -> Samples:
    return np.asarray(np.sqrt(known_mean((values - known_mean(values)[:, None]) ** 2)))


def _forget(measures: dict[str, Samples], lacking: Mask) -> None:
    """Make the measures unknown in the windows that lack many channels."""
    for values in measures.values():
        values[lacking.mean(axis=1) > _MOST_ABSENT_SHARE] = np.nan

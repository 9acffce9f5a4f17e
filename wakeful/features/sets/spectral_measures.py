"""Band powers, ratios and other measures of a spectrum, for the `portable` set."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from wakeful.columns import PEAK_ALPHA_HZ, Feature
from wakeful.features.sets.base import Samples, Values, energy, log_energy

if TYPE_CHECKING:
    from wakeful.features.sets.periodogram import Periodogram

_RATIOS = {
    "theta/alpha": (("theta",), "alpha"),
    "theta/beta": (("theta",), "beta"),
    "alpha/beta": (("alpha",), "beta"),
    "(theta+alpha)/beta": (("theta", "alpha"), "beta"),
}
# These lie either side of the alpha peak, which would tilt the fit. They were chosen by judgement.
_SLOPE_BANDS = (*pairwise((2.0, 3.0, 5.0, 7.0)), *pairwise((14.0, 18.0, 23.0, 30.0)))
_HJORTH_FROM_HZ = 0.5


@dataclass(frozen=True)
class Spectrum:
    periodogram: "Periodogram"
    power: Samples
    """Windows × channels × bins, all above zero."""
    bands: dict[str, Values]
    """Each rhythm's energy, as windows × channels."""

    def within(self, low_hz: float, high_hz: float) -> tuple[Values, Values]:
        """Give the frequencies of a band's bins, and their power."""
        bins = self.periodogram.bins((low_hz, high_hz))
        return self.periodogram.frequencies_hz[bins], self.power[..., bins].astype(np.float64)


@dataclass(frozen=True)
class SpectralMeasure:
    features: list[Feature]
    values: Callable[[Spectrum], list[Values]]
    """Windows × channels for each of the features."""


def spectral_measures(bands: Sequence[str]) -> dict[str, SpectralMeasure]:
    relative = [Feature(f"relative {band}", unit="%", log10=True) for band in bands]
    hjorth = [energy("activity", None), Feature("mobility", unit="Hz"), Feature("complexity")]
    return {
        "power": SpectralMeasure([energy(band, None) for band in bands], _power),
        "relative_power": SpectralMeasure(relative, _relative_power),
        "ratios": SpectralMeasure([Feature(name, log10=True) for name in _RATIOS], _ratios),
        "slope": SpectralMeasure([Feature("spectral slope")], _slope),
        "peak_alpha": SpectralMeasure([Feature("peak alpha", unit="Hz")], _peak_alpha),
        "hjorth": SpectralMeasure(hjorth, _hjorth),
    }


def _power(spectrum: Spectrum) -> list[Values]:
    return [log_energy(band) for band in spectrum.bands.values()]


def _relative_power(spectrum: Spectrum) -> list[Values]:
    total = sum(spectrum.bands.values())
    return [np.log10(100 * band / total) for band in spectrum.bands.values()]


def _ratios(spectrum: Spectrum) -> list[Values]:
    ratios = []
    for above, below in _RATIOS.values():
        total = sum(spectrum.bands[name] for name in above)
        ratios.append(np.log10(total / spectrum.bands[below]))
    return ratios


def _slope(spectrum: Spectrum) -> list[Values]:
    """Fit log power against log frequency by least squares. 1/f noise gives about -1."""
    parts = [spectrum.within(*band) for band in _SLOPE_BANDS]
    parts = [(frequencies, power) for frequencies, power in parts if len(frequencies)]
    x = np.array([np.log(frequencies).mean() for frequencies, _ in parts])
    y = np.stack([np.log(power.mean(axis=-1)) for _, power in parts], axis=-1)
    x -= x.mean()
    return [(y * x).sum(axis=-1) / (x @ x)]


def _peak_alpha(spectrum: Spectrum) -> list[Values]:
    """Find the centre of the squared spectrum, which follows a peak but does not jump."""
    frequencies, power = spectrum.within(*PEAK_ALPHA_HZ)
    return [(power**2 * frequencies).sum(axis=-1) / (power**2).sum(axis=-1)]


def _hjorth(spectrum: Spectrum) -> list[Values]:
    """Use spectral moments, since differences of samples would depend on the sampling rate."""
    frequencies, power = spectrum.within(_HJORTH_FROM_HZ, spectrum.periodogram.top_hz)
    m0, m2, m4 = ((power * frequencies**order).sum(axis=-1) for order in (0, 2, 4))
    return [log_energy(m0), np.sqrt(m2 / m0), np.sqrt(m4 * m0) / m2]

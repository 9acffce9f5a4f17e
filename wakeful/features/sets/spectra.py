"""Frequency bands, Welch spectra and resampling, for the sets that share them."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Annotated

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from wakeful.features.recipe import Recipe
from wakeful.features.sets.base import Values

Band = tuple[float, float]

# Al-Ani and Mesbah's bands, but for delta's lower edge, which is our own.
RHYTHMS: dict[str, Band] = {
    "delta": (0.5, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 100.0),
}

# Chosen by judgement.
_NARROWEST_CUT_HZ = 1.0


def check_bands(bands: dict[str, Band]) -> dict[str, Band]:
    for name, (low, high) in bands.items():
        if not name or " at " in f"{name} ":
            raise ValueError(f"the band name '{name}' must not be empty or hold the word 'at'")
        if not 0 <= low < high:
            raise ValueError(f"the band '{name}' must be [low, high] in Hz, with 0 <= low < high")
    if len({name.casefold() for name in bands}) < len(bands):
        raise ValueError("band names must differ by more than letter case")
    return bands


Bands = Annotated[dict[str, Band], Field(min_length=1, max_length=200), AfterValidator(check_bands)]


def usable_bands(bands: Mapping[str, Band], recipe: Recipe) -> dict[str, Band]:
    """Cut the bands at the recipe's highest frequency, and drop those with little left."""
    top = recipe.max_frequency_hz
    return {
        name: (low, min(high, top))
        for name, (low, high) in bands.items()
        if high <= top or top - low >= _NARROWEST_CUT_HZ
    }


def band_notes(bands: Mapping[str, Band], recipe: Recipe) -> list[str]:
    usable, notes = usable_bands(bands, recipe), []
    for name, (low, high) in bands.items():
        if usable.get(name) != (low, high):
            fate = "cut" if name in usable else "dropped"
            notes.append(
                f"The {name} band ({low:g}-{high:g} Hz) is {fate}, since the signal is usable "
                f"only up to {recipe.max_frequency_hz:g} Hz."
            )
    return notes


def welch(signal: Values, rate_hz: float, taper: NDArray[np.float64], n_fft: int) -> Values:
    """Average the density, in µV²/Hz, of half-overlapping pieces along the last axis."""
    from scipy.fft import rfft

    pieces = sliding_window_view(signal, len(taper), axis=-1)
    pieces = pieces[..., :: len(taper) - len(taper) // 2, :]
    tapered = pieces - pieces.mean(axis=-1, keepdims=True)
    tapered *= (taper * math.sqrt(2 / (rate_hz * np.sum(taper**2)))).astype(signal.dtype)
    spectra = rfft(tapered, n_fft)
    density: Values = (spectra.real**2 + spectra.imag**2).mean(axis=-2)
    return density


def resampled(signal: Values, from_hz: float, to_hz: float) -> Values:
    """Resample each window by itself, for a method that fixes its own rate."""
    from scipy.signal import resample_poly

    up, down = Fraction(to_hz / from_hz).limit_denominator(1000).as_integer_ratio()
    result: Values = resample_poly(signal, up, down, axis=-1, padtype="reflect")
    return result

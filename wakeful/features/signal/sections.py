"""The coefficients of the filters, as second-order sections in SciPy's layout.

`scipy.signal` has these too, but importing it would slow every short `predict`.
"""

import math

import numpy as np
from numpy.typing import NDArray

from wakeful.features.recipe import Recipe

_HIGHPASS_ORDER = 2
_LOWPASS_ORDER = 6
_NOTCH_QUALITY = 25.0

Section = list[float]


def filter_sections(recipe: Recipe) -> NDArray[np.float64]:
    """Give the recipe's filters at the recipe's rate, as rows of b0, b1, b2, 1, a1, a2."""
    sections = []
    if recipe.highpass_hz:
        sections += _butterworth(_HIGHPASS_ORDER, recipe.highpass_hz / recipe.rate_hz, high=True)
    if recipe.lowpass_hz:
        sections += _butterworth(_LOWPASS_ORDER, recipe.lowpass_hz / recipe.rate_hz, high=False)
    for hz in recipe.notch_hz:
        sections.append(_notch(hz / recipe.rate_hz))
    return np.array(sections).reshape(-1, 6)


def settled_state(sections: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give the two values that each section holds after an input that has always been 1."""
    state = np.empty((len(sections), 2))
    level = 1.0
    for number, (b0, b1, b2, _, a1, a2) in enumerate(sections):
        output = level * (b0 + b1 + b2) / (1 + a1 + a2)
        state[number] = output - b0 * level, b2 * level - a2 * output
        level = output
    return state


def _butterworth(order: int, cycles_a_sample: float, *, high: bool) -> list[Section]:
    """Apply the bilinear transform to each pair of poles. The order must be even."""
    warped = math.tan(math.pi * cycles_a_sample)
    square = warped**2
    numerator = [1.0, -2.0, 1.0] if high else [square, 2 * square, square]
    sections = []
    for pair in reversed(range(order // 2)):
        damping = 2 * warped * math.sin(math.pi * (2 * pair + 1) / (2 * order))
        denominator = [1 + damping + square, 2 * (square - 1), 1 - damping + square]
        sections.append([value / denominator[0] for value in numerator + denominator])
    return sections


def _notch(cycles_a_sample: float) -> Section:
    """Follow Orfanidis, Introduction to Signal Processing, section 11.3."""
    gain = 1 / (1 + math.tan(math.pi * cycles_a_sample / _NOTCH_QUALITY))
    middle = -2 * gain * math.cos(2 * math.pi * cycles_a_sample)
    return [gain, middle, gain, 1.0, middle, 2 * gain - 1]

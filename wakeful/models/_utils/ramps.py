"""Conditions with a threshold in the feature's own unit, which hold by degree along a ramp."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakeful.columns import Feature
from wakeful.models._utils.base import Floats
from wakeful.models._utils.rules import Condition

HOW_RAMPS_HOLD = (
    "A condition holds by degree: 0 up to the start of its ramp, one half at its threshold, 1 from "
    "the end on. A ramp rises evenly; a log ramp, by equal ratios."
)


class Ramp(NamedTuple):
    """A condition that is false up to `start` and true from `end` on. Either can be the larger."""

    column: int
    start: float
    end: float

    @property
    def term(self) -> str:
        return "high" if self.end > self.start else "low"

    def position(self, X: Floats) -> Floats:
        return np.asarray((X[:, self.column] - self.start) / (self.end - self.start))

    def degree(self, X: Floats) -> Floats:
        position = self.position(X)
        return position.clip(0, 1, out=position)

    def opposite(self) -> "Ramp":
        return Ramp(self.column, self.end, self.start)

    def rounded(self) -> "Ramp":
        """Move the ramp's middle and both ends to round numbers."""
        half = (self.end - self.start) / 2
        places = -math.floor(math.log10(abs(half) / 30))
        middle, half = round(self.start + half, places), round(half, places)
        start, end = round(middle - half, places), round(middle + half, places)
        return self if start == end else Ramp(self.column, start + 0.0, end + 0.0)

    def condition(self, feature: Feature) -> Condition:
        """Put the ramp into words, with none of its values outside what `feature` can be."""
        middle = round((self.start + self.end) / 2, 3 - math.floor(math.log10(self._width)))
        threshold = feature.nearest_possible(middle)
        # Where the middle lies past a limit, the limit itself can be more than half true.
        if self.term == "high":
            side = "at least" if threshold > middle else "above"
        else:
            side = "at most" if threshold < middle else "below"
        kind = "log ramp" if feature.log10 else "ramp"
        ends = f"{self._mark(feature, self.start)} to {self._mark(feature, self.end)}"
        words = f"{side} {self._number(feature, threshold)} ({kind} {ends})"
        low, high = sorted((self.start, self.end))
        span = (low - self._width / 4, high + self._width / 4)
        return Condition.on(self.column, feature, self.term, words, span)

    def marks(self, feature: Feature) -> list[str]:
        """Write the values, without their unit, at which it is 0, ¼, ½, ¾ and 1 true."""
        marks = [self._mark(feature, value) for value in np.linspace(self.start, self.end, 5)]
        if feature.unit:
            return [mark.replace(f" {feature.unit}", "") for mark in marks]
        return marks

    def _mark(self, feature: Feature, value: float) -> str:
        """Write a point of the ramp. An impossible one becomes the limit, with its own degree."""
        possible = feature.nearest_possible(value)
        number = self._number(feature, possible)
        if possible == value:
            return number
        degree = np.clip((possible - self.start) / (self.end - self.start), 0, 1)
        return f"{number} [degree {abs(degree):.3g}]"

    @property
    def _width(self) -> float:
        return abs(self.end - self.start)

    def _number(self, feature: Feature, value: float) -> str:
        """Write `value` with digits enough to place it within a thousandth of the ramp."""
        value = round(float(value), 6 - math.floor(math.log10(self._width))) + 0.0
        exact = feature.quantity(value)
        allowed = abs(feature.quantity(value + self._width / 1000) - exact)
        for digits in range(3, 13):
            if abs(float(f"{exact:.{digits}g}") - exact) <= allowed:
                break
        return feature.format(value, digits)


Premise = tuple[Ramp, ...]


def stored_premise(ramps: list[Any]) -> Premise:
    """Rebuild a premise from the plain lists that a stored model holds."""
    return tuple(map(Ramp._make, ramps))


def worded(premise: Premise, features: list[Feature]) -> list[Condition]:
    return [ramp.condition(features[ramp.column]) for ramp in premise]


def degrees(premise: Premise, X: Floats) -> Floats:
    """Compute how far each condition holds, as windows × conditions."""
    return np.column_stack([ramp.degree(X) for ramp in premise])


def strengths(premises: list[Premise], X: Floats, dtype: Any = float) -> NDArray[Any]:
    """Compute premises × windows of strengths. AND is the product."""
    result = np.ones((len(premises), len(X)), dtype=dtype)
    for row, premise in zip(result, premises, strict=True):
        for ramp in premise:
            row *= ramp.degree(X)
    return result

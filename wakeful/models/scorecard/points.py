"""Weighted rules over ramps: each rule adds points to one state, and the most points win."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakeful.columns import Feature


class Ramp(NamedTuple):
    """A condition that is false up to `start` and true from `end` on. Either can be the larger."""

    column: int
    start: float
    end: float

    def position(self, X: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray((X[:, self.column] - self.start) / (self.end - self.start))

    def degree(self, X: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.clip(self.position(X), 0, 1)

    def opposite(self) -> "Ramp":
        return Ramp(self.column, self.end, self.start)

    def rounded(self) -> "Ramp":
        """The ramp with its middle and both ends on round numbers."""
        half = (self.end - self.start) / 2
        places = -math.floor(math.log10(abs(half) / 30))
        middle, half = round(self.start + half, places), round(half, places)
        start, end = round(middle - half, places), round(middle + half, places)
        return self if start == end else Ramp(self.column, start + 0.0, end + 0.0)

    def text(self, feature: Feature) -> str:
        middle = round((self.start + self.end) / 2, 3 - math.floor(math.log10(self._width)))
        threshold, start, end = (self._number(feature, x) for x in (middle, self.start, self.end))
        side = "above" if self.end > self.start else "below"
        kind = "log ramp" if feature.log10 else "ramp"
        return f"{feature.name} is {side} {threshold} ({kind} {start} to {end})"

    @property
    def _width(self) -> float:
        return abs(self.end - self.start)

    def _number(self, feature: Feature, value: float) -> str:
        """`value` with digits enough to place it within a thousandth of the ramp."""
        exact = feature.quantity(value)
        allowed = abs(feature.quantity(value + self._width / 1000) - exact)
        enough = (n for n in range(3, 12) if abs(float(f"{exact:.{n}g}") - exact) <= allowed)
        return feature.format(value, next(enough, 12))


Premise = tuple[Ramp, ...]


def strengths(premises: list[Premise], X: NDArray[np.float64], dtype: Any = float) -> NDArray[Any]:
    """Premises × windows. AND is the product."""
    result = np.ones((len(premises), len(X)), dtype=dtype)
    for row, premise in zip(result, premises, strict=True):
        for ramp in premise:
            row *= ramp.degree(X)
    return result


class Scorecard(NamedTuple):
    premises: list[Premise]
    states: NDArray[np.intp]
    """The state that each rule adds points to."""
    weights: NDArray[Any]
    starting_points: NDArray[Any]

    def points(self, X: NDArray[np.float64], usual: Any = 0.0) -> NDArray[np.float64]:
        """Windows × states. A line with an unknown input gives its `usual` points."""
        given = self.contributions(X)
        given = np.where(np.isnan(given), np.reshape(usual, (-1, 1)), given)
        points = np.tile(self.starting_points, (len(X), 1))
        for state, added in zip(self.states, given, strict=True):
            points[:, state] += added
        return points

    def contributions(self, X: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(self.weights[:, None] * strengths(self.premises, X))

    def scaled(self, factor: float) -> "Scorecard":
        return self._replace(
            weights=self.weights * factor, starting_points=self.starting_points * factor
        )

    def for_reading(self, X: NDArray[np.float64]) -> "Scorecard":
        """The same model with positive weights and round numbers, by state and then by weight."""
        starting_points, rules = self.starting_points.copy(), []
        two_states = len(starting_points) == 2
        for premise, state, weight in zip(self.premises, self.states, self.weights, strict=True):
            # With two states either wording is possible: say "above" unless that is the usual case.
            turn = premise[0].degree(X).mean() > 2 / 3 if two_states else weight < 0
            if len(premise) == 1 and turn:
                starting_points[state] += weight
                premise, weight = (premise[0].opposite(),), -weight
            if weight < 0:
                state, weight = 1 - state, -weight
            rules.append((int(state), float(weight), tuple(ramp.rounded() for ramp in premise)))
        largest = max((weight for _, weight, _ in rules), default=0.0) or 1.0
        places = max(2, 2 - math.floor(math.log10(largest)))
        rules = [rule for rule in rules if round(rule[1], places)]
        rules.sort(key=lambda rule: (rule[0], -rule[1]))
        return Scorecard(
            [premise for _, _, premise in rules],
            np.array([state for state, _, _ in rules], dtype=np.intp),
            np.array([round(weight, places) for _, weight, _ in rules]),
            np.round(starting_points - starting_points.min(), places),
        )

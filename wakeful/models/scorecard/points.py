"""Weighted rules over ramps: each rule adds points to one state, and the most points win."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakeful.models._utils.base import Floats, Indices
from wakeful.models._utils.ramps import Premise, Ramp, strengths


class _Line(NamedTuple):
    state: int
    weight: float
    premise: Premise


class Scorecard(NamedTuple):
    premises: list[Premise]
    states: Indices
    """The state that each rule adds points to."""
    weights: NDArray[Any]
    starting_points: NDArray[Any]

    def points(self, X: Floats, usual: Any = 0.0) -> Floats:
        """Add up windows × states of points. A line with an unknown input gives its `usual`."""
        given = self.contributions(X)
        given = np.where(np.isnan(given), np.reshape(usual, (-1, 1)), given)
        points = np.tile(self.starting_points, (len(X), 1))
        for state, added in zip(self.states, given, strict=True):
            points[:, state] += added
        return points

    def contributions(self, X: Floats) -> Floats:
        return np.asarray(self.weights[:, None] * strengths(self.premises, X))

    def deciding_line(self, X: Floats, usual: Floats) -> Indices:
        """Find the winning state's line that is furthest above its `usual` points, or -1."""
        given, winners = self.contributions(X), self.points(X, usual).argmax(axis=1)
        eligible = (given > 0) & (self.states[:, None] == winners)
        surplus = np.where(eligible, given - usual[:, None], -np.inf)
        # The added first row wins only where no line is eligible.
        return np.asarray(np.vstack([np.full(len(X), -np.inf), surplus]).argmax(axis=0) - 1)

    def scaled(self, factor: float) -> "Scorecard":
        return self._replace(
            weights=self.weights * factor, starting_points=self.starting_points * factor
        )

    def for_reading(self, X: Floats, ranks: Sequence[int]) -> "Scorecard":
        """Restate the model with positive weights and round numbers, in the order of `ranks`."""
        starting_points, lines = self.starting_points.copy(), []
        two_states = len(starting_points) == 2
        for premise, state, weight in zip(self.premises, self.states, self.weights, strict=True):
            # With two states either wording is possible: say "above" unless that is the usual case.
            turn = premise[0].degree(X).mean() > 2 / 3 if two_states else weight < 0
            if len(premise) == 1 and turn:
                starting_points[state] += weight
                premise, weight = (premise[0].opposite(),), -weight
            if weight < 0:
                state, weight = 1 - state, -weight
            lines.append(_Line(state, float(weight), tuple(map(Ramp.rounded, premise))))
        largest = max((line.weight for line in lines), default=0.0) or 1.0
        places = max(2, 2 - math.floor(math.log10(largest)))
        lines = [line for line in lines if round(line.weight, places)]
        lines.sort(key=lambda line: (ranks[line.state], -line.weight))
        return Scorecard(
            premises=[line.premise for line in lines],
            states=np.array([line.state for line in lines], dtype=np.intp),
            weights=np.array([round(line.weight, places) for line in lines]),
            starting_points=np.round(starting_points - starting_points.min(), places),
        )

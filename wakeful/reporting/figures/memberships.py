"""The membership curves of a rule model, measured on the model itself."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from wakeful.columns import Feature
from wakeful.reporting.content import ReportedExperiment
from wakeful.reporting.palette import TERM_COLOURS, state_colours

MOST_PANELS = 48
_N_POINTS = 161
_MOST_TICKS = 4


@dataclass(frozen=True)
class Curve:
    label: str
    colour: str
    strengths: NDArray[np.float64]
    """They lie at even steps over the panel's span."""
    dashed: bool
    """It lies on another state's curve."""


@dataclass(frozen=True)
class Panel:
    """The curves of one feature."""

    feature: Feature
    span: tuple[float, float]
    curves: list[Curve]

    @property
    def axis_label(self) -> str:
        unit = self.feature.unit
        if not self.feature.log10:
            return unit
        return f"{unit}, log scale" if unit else "log scale"

    @property
    def key(self) -> dict[str, str]:
        """Give each curve's label and colour, from left to right."""
        by_peak = sorted(self.curves, key=lambda curve: curve.strengths.argmax())
        return {curve.label: curve.colour for curve in by_peak}

    def ticks(self) -> list[tuple[float, str]]:
        """Choose round numbers in the user's unit, each with its place from 0 to 1."""
        low, high = self.span
        values = _round_powers(low, high) if self.feature.log10 else []
        if len(values) < 2:
            ends = self.feature.quantity(low), self.feature.quantity(high)
            values = list(MaxNLocator(_MOST_TICKS, steps=[1, 2, 5, 10]).tick_values(*ends))
            values = [value for value in values if ends[0] <= value <= ends[1]]
        places = np.log10(np.maximum(values, 1e-300)) if self.feature.log10 else np.array(values)
        return [
            (float((place - low) / (high - low)), f"{value + 0.0:.6g}")
            for place, value in zip(places, values, strict=True)
        ]


def membership_panels(entry: ReportedExperiment) -> list[Panel]:
    """Make a panel for each feature, in the order of the rules."""
    model = entry.model
    spans = _spans(entry)
    if not spans:
        return []
    # A condition reads only its own column, so one table sweeps all of them.
    rows = np.tile(model.feature_means, (_N_POINTS, 1))
    for column, span in spans.items():
        rows[:, column] = np.linspace(*span, _N_POINTS)
    table = pd.DataFrame(rows, columns=[feature.name for feature in model.features])
    panels = {column: Panel(model.features[column], span, []) for column, span in spans.items()}
    colours = state_colours(model.states)
    by_rule = model.estimator.condition_strengths(table)
    for rule, strengths in zip(entry.rules, by_rule, strict=True):
        for condition, own in zip(rule.conditions, strengths.T, strict=True):
            if colours:
                label, colour = f"{condition.term} → {rule.outcome}", colours[rule.outcome]
            else:
                label, colour = condition.term, TERM_COLOURS[condition.term]
            curves = panels[condition.column].curves
            alike = [curve.label for curve in curves if np.allclose(curve.strengths, own)]
            if label not in alike:
                curves.append(Curve(label, colour, own, dashed=bool(alike)))
    return list(panels.values())


def _spans(entry: ReportedExperiment) -> dict[int, tuple[float, float]]:
    ends: dict[int, list[float]] = {}
    for rule in entry.rules:
        for condition in rule.conditions:
            ends.setdefault(condition.column, []).extend(condition.span)
    return {
        column: (min(own), max(own)) if np.ptp(own) else (own[0] - 1, own[0] + 1)
        for column, own in ends.items()
    }


def _round_powers(low: float, high: float) -> list[float]:
    decades = range(math.floor(max(low, -300)), math.ceil(min(high, 300)) + 1)
    for leads in ((1, 2, 5), (1, 3), (1,)):
        values = [
            lead * 10.0**decade
            for decade, lead in product(decades, leads)
            if low <= decade + np.log10(lead) <= high
        ]
        if len(values) <= _MOST_TICKS:
            return values
    return values[:: math.ceil(len(values) / _MOST_TICKS)]

"""Judging each window by one distance from the windows of training."""

from collections.abc import Mapping
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel

from wakeful.arrays import rounded
from wakeful.features.quality.electrodes import Mask, Samples
from wakeful.features.quality.summary import MUSCLE, Floats

# These were chosen with benchmarks/no_brain.py.
_UNMARKED_SHARE = 0.98
_SHRINKAGE = 0.1
_LEAST_SD = 0.02
# A few people understate how people differ. Both are in log10 of power.
_USUAL_GAIN_SD, _USUAL_BAND_SD = 0.2, 0.05
# The distances of normally distributed measures lie about the root of their number.
_LEAST_MARGIN = 1.0
# Someone who lies this many times as far as the others was badly recorded, and sets no limit.
_FAR_PERSON = 3.0
_MOST_GROUPS = 12
_FEWEST_WINDOWS = 20
_CLEAR_SD = 2.5
# Amplifiers filter differently from here on, so only too much power counts.
_FILTERED_FROM_HZ = 45
_DECIMALS = 5

_WORDS = {
    "slow": ("too little slow activity", "too much slow activity"),
    "middle": ("too little activity at 8-22 Hz", "too much activity at 8-22 Hz"),
    "fast": ("too little fast activity", "too much fast activity"),
    "sizes": ("channels too equal in size", "channels too unequal in size"),
    "correlation": ("channels too unlike", "channels too alike"),
    "pattern": ("odd pattern across channels", "odd pattern across channels"),
    "neighbours": ("channels too unlike", "channels too alike"),
    MUSCLE: ("odd signal", "fast activity on a few channels"),
    "spikes": ("too even a wave", "spikes or steps"),
    "repeats": ("odd signal", "repeating signal"),
}
_NO_CLEAR_CAUSE = "odd signal"

Measures: TypeAlias = Mapping[str, Samples] | pd.DataFrame


class WindowCheck(BaseModel):
    """The mean and covariance of the training windows' measures, and the usual distance."""

    names: list[str]
    mean: list[float]
    covariance: list[list[float]]
    limit: float
    """The Mahalanobis distance beyond which a window is unusual."""

    @classmethod
    def fit(
        cls, measures: pd.DataFrame, people: NDArray[np.intp], states: NDArray[np.intp]
    ) -> Self | None:
        """Fit it to training windows, and set its limit on people whom each trial fit leaves out.

        Every person and state weighs alike, and the limit suits the state that lies farthest. So a
        rare state, such as drowsiness, is marked no more often than is allowed for any other.
        """
        measures = measures.loc[:, np.isfinite(measures).mean() > 0.5]
        values = measures.to_numpy(np.float64)
        complete = np.isfinite(values).all(axis=1)
        values, people, states = values[complete], people[complete], states[complete]
        groups = people % _MOST_GROUPS
        if values.size == 0 or len(values) < _FEWEST_WINDOWS or len(np.unique(groups)) < 2:
            return None
        cells = people * (states.max() + 1) + states
        weights = 1 / np.bincount(cells)[cells]
        is_power = measures.columns.str.startswith("power")

        distances = np.empty(len(values))
        for group in np.unique(groups):
            own = groups == group
            mean, covariance = _moments(values[~own], weights[~own], is_power)
            distances[own] = _distances(values[own] - mean, covariance)
        medians = pd.Series(distances).groupby(people).median()
        is_sound = np.isin(people, medians.index[medians <= _FAR_PERSON * medians.median()])
        limits = [np.sqrt(values.shape[1]) + _LEAST_MARGIN]
        for state in np.unique(states[is_sound]):
            own = is_sound & (states == state)
            limits.append(
                np.quantile(
                    distances[own], _UNMARKED_SHARE, weights=weights[own], method="inverted_cdf"
                )
            )
        mean, covariance = _moments(values[is_sound], weights[is_sound], is_power)
        return cls(
            names=list(measures.columns),
            mean=rounded(mean, _DECIMALS),
            covariance=rounded(covariance, _DECIMALS),
            limit=round(float(max(limits)), 3),
        )

    def is_unusual(self, measures: Measures, ignoring: str = "") -> Mask:
        """Judge each window by the measures that are known for it, but for one kind."""
        departures = self._departures(measures)
        known = np.isfinite(departures) & [name.split()[0] != ignoring for name in self.names]
        kinds = known @ (1 << np.arange(len(self.names)))
        distances = np.zeros(len(departures))
        for kind in np.unique(kinds[kinds > 0]):
            rows = np.flatnonzero(kinds == kind)
            columns = np.flatnonzero(known[rows[0]])
            covariance = self._covariance[np.ix_(columns, columns)]
            distances[rows] = _distances(departures[np.ix_(rows, columns)], covariance)
        return distances > self.limit

    def oddities(self, measures: Measures) -> NDArray[np.object_]:
        """Say for each unusual window which measure lies farthest out. The others get None."""
        unusual = self.is_unusual(measures)
        z = np.nan_to_num(self._departures(measures)) / np.sqrt(np.diag(self._covariance))
        words = np.full(len(z), None, object)
        for row in np.flatnonzero(unusual):
            worst = int(np.abs(z[row]).argmax())
            words[row] = _in_words(self.names[worst], z[row, worst])
        return words

    def _departures(self, measures: Measures) -> Floats:
        departures: Floats = np.column_stack([measures[name] for name in self.names]) - self.mean
        departures[np.isinf(departures)] = np.nan
        for name, column in zip(self.names, departures.T, strict=True):
            is_filtered = name.startswith("power") and int(name.split()[1]) >= _FILTERED_FROM_HZ
            # Muscles relax in sleep, which is no fault.
            if is_filtered or name == MUSCLE:
                column[column < 0] = np.nan
        return departures

    @cached_property
    def _covariance(self) -> Floats:
        return np.array(self.covariance)


def _moments(values: Floats, weights: Floats, is_power: Mask) -> tuple[Floats, Floats]:
    mean = np.average(values, axis=0, weights=weights)
    centred = values - mean
    covariance = (centred.T * weights) @ centred / weights.sum()
    own = _SHRINKAGE * np.diag(covariance) + _LEAST_SD**2 + _USUAL_BAND_SD**2 * is_power
    return mean, covariance + np.diag(own) + _USUAL_GAIN_SD**2 * np.outer(is_power, is_power)


def _distances(departures: Floats, covariance: Floats) -> Floats:
    return np.asarray(np.sqrt((departures @ np.linalg.inv(covariance) * departures).sum(axis=1)))


def _in_words(name: str, z: float) -> str:
    if abs(z) < _CLEAR_SD:
        return _NO_CLEAR_CAUSE
    kind, _, band = name.partition(" ")
    if kind == "power":
        kind = ("slow", "middle", "fast")[np.digitize(int(band), (8, 22))]
    return _WORDS[kind][int(z > 0)]

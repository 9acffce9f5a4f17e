"""From a feature set's columns to a model's inputs: selection, calibration, then context."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wakeful.columns import Feature
from wakeful.errors import WakefulError, suggest
from wakeful.scoring.calibration import Baseline, Calibrator, Grid, Values, calibrated_feature
from wakeful.scoring.running_baseline import RunningBaseline
from wakeful.scoring.settings import Calibration
from wakeful.scoring.time import Mask, SkippingFilter, Times, TrailingMean


@dataclass(frozen=True)
class Preparation:
    """The steps before the model. None of them is fitted, or draws on another person."""

    columns: tuple[Feature, ...]
    """The columns that come in."""
    selected: tuple[Feature, ...]
    """Those of them that the experiment uses."""
    calibration: Calibration = field(default_factory=Calibration)
    are_covariances: bool = False
    context_s: tuple[float, ...] = ()
    grid: Grid = field(default_factory=Grid)

    @cached_property
    def features(self) -> tuple[Feature, ...]:
        """The columns that come out: the selected ones, and then their means over each span."""
        calibrated = [calibrated_feature(each, self.calibration) for each in self.selected]
        features = list(calibrated)
        for span_s in self.context_s:
            for each in calibrated:
                features.append(replace(each, measure=f"{each.measure} (last {span_s:g} s)"))
        return tuple(features)

    @cached_property
    def positions(self) -> NDArray[np.intp]:
        """Where the selected columns lie among those that come in."""
        return positions_of([each.name for each in self.selected], self.columns)


class Preparer:
    """Prepares one recording's good windows, all at once or a few at a time."""

    def __init__(self, preparation: Preparation, baseline: Baseline | None = None) -> None:
        self.preparation = preparation
        self._context = [SkippingFilter(TrailingMean(span_s)) for span_s in preparation.context_s]
        self._calibrator: Calibrator | RunningBaseline | None = None
        if baseline is not None:
            baseline = replace(baseline, values=self._select(baseline.values))
        if preparation.calibration.kind == "running":
            self._calibrator = RunningBaseline(
                preparation.calibration.seconds, preparation.grid.length_s
            )
        elif preparation.calibration.kind != "none":
            self._calibrator = Calibrator(
                preparation.calibration,
                preparation.grid,
                baseline,
                are_covariances=preparation.are_covariances,
            )

    def push(self, onsets_s: Times, values: Values, unusual: Mask) -> tuple[Mask, Values]:
        """Give which windows calibration leaves, and their values of `Preparation.features`."""
        kept = np.ones(len(onsets_s), bool)
        values = self._select(values)
        if self._calibrator and kept.any():
            kept, values = self._calibrator.push(onsets_s, values, unusual)
        if not kept.any():
            return kept, np.empty((0, len(self.preparation.features)), np.float32)
        means = [mean.push(onsets_s[kept], values, unusual[kept]) for mean in self._context]
        return kept, np.hstack([values, *means], dtype=np.float32)

    def _select(self, values: Values) -> Values:
        return values.take(self.preparation.positions, axis=1)


def positions_of(names: Sequence[str], features: Sequence[Feature]) -> NDArray[np.intp]:
    """Find the named columns among `features`."""
    position = {feature.name: column for column, feature in enumerate(features)}
    return np.array([position[name] for name in names], np.intp)


def select_features(
    features: Sequence[Feature], wanted: Sequence[str], types: Mapping[str, str]
) -> list[Feature]:
    """Keep the features of the wanted channels, areas or channel types; all, if none is named."""
    if not wanted:
        return list(features)
    names_of = {}
    for feature in features:
        for channel in feature.channels:
            names_of[channel] = {channel.casefold(), types.get(channel, "eeg")}
    known = sorted(set().union(*names_of.values()))
    folded = {name.casefold() for name in wanted}
    if unknown := sorted(folded.difference(known)):
        raise WakefulError(
            f"channels names '{unknown[0]}', which its feature set lacks. "
            f"{suggest(unknown[0], known)}"
        )
    kept = {channel for channel, names in names_of.items() if names & folded}
    return [each for each in features if each.channels and kept.issuperset(each.channels)]

"""Finding which inputs a model can do without, by scoring it with them withheld.

Inputs are lost by the source: a channel, a scalp area, or a measure such as the heart rate.
"""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakeful.columns import Feature
from wakeful.evaluation.dataset import Dataset, Rows, rows_by
from wakeful.features.montage.scalp import area
from wakeful.scoring.alarm import AlarmRule
from wakeful.scoring.predictor import Floats, Predictor
from wakeful.spacing import evenly_spaced

# These are set by judgement. A set of sources that is never tried counts as needed.
_KEPT_SHARE = 0.75
_MOST_TRIED = 64
_WINDOWS_A_STATE = 400
_FEWEST_A_FOLD = 20
# On a larger cap a single channel is interpolated, so what is lost is an area.
_MOST_SINGLE_CHANNELS = 6

Sources = frozenset[str]


class Trial(NamedTuple):
    """A model, the labelled rows that it is scored on, and any threshold of its alarm."""

    predictor: Predictor
    rows: Rows
    threshold: float | None = None


def find_dispensable(
    dataset: Dataset, trained: Trial, held_out: Sequence[Trial] = (), alarm: AlarmRule | None = None
) -> tuple[tuple[int, ...], ...]:
    """Give the largest sets of a model's columns without which each state keeps most of its recall.

    That must hold for the folds' models on their `held_out` rows. Those models may draw on other
    columns than the `trained` one, so it must also hold for that one on its training rows. For a
    regressor, the correlation stands for the recall. A model that knows less is less sure, so the
    alarm's states must also pass its threshold nearly as often.
    """
    predictor = trained.predictor
    sources = _sources_of(dataset.features)
    used = _with_plain_columns(_used_columns(predictor), dataset.features)
    checks = [_Withholding([trained], dataset, sources, alarm)]
    if held_out:
        checks.append(_Withholding(held_out, dataset, sources, alarm))

    def harmless(candidates: list[Sources]) -> list[Sources]:
        for check in checks:
            candidates = check.harmless(candidates)
        return candidates

    sets = []
    for lost in _largest_sets(sorted(set().union(*(sources[name] for name in used))), harmless):
        is_lost = [name not in used or bool(sources[name] & lost) for name in predictor.columns]
        sets.append(tuple(np.flatnonzero(is_lost).tolist()))
    return tuple(sets)


def _sources_of(features: Sequence[Feature]) -> dict[str, Sources]:
    n_channels = len({channel for each in features for channel in each.channels})
    sources = {}
    for feature in features:
        names = feature.channels or [feature.plain_measure]
        if n_channels > _MOST_SINGLE_CHANNELS:
            names = [area(name) or name for name in names]
        sources[feature.name] = frozenset(names)
    return sources


def _used_columns(predictor: Predictor) -> set[str]:
    if not predictor.has_rules or not predictor.classes:
        return set(predictor.columns)
    rules = predictor.estimator.rules()
    if predictor.fallback is not None:
        rules = [*rules, *predictor.fallback.rules()]
    return {condition.feature for rule in rules for condition in rule.conditions}


def _with_plain_columns(names: set[str], features: Sequence[Feature]) -> set[str]:
    """Add the column behind each trailing mean, since the mean outlives a lead that has died."""
    plain = [Feature(each.plain_measure, each.channel) for each in features if each.name in names]
    return names | {each.name for each in plain}


def _largest_sets(
    sources: Sequence[str], harmless: Callable[[list[Sources]], list[Sources]]
) -> list[Sources]:
    """Grow the harmless sets one source at a time. A set is tried only if all its parts are."""
    found = level = [Sources()]
    n_left = _MOST_TRIED
    while level and n_left:
        larger = {lost | {source} for lost in level for source in sources if source not in lost}
        candidates = []
        for lost in sorted(larger, key=sorted):
            if all(Sources(part) in level for part in combinations(lost, len(lost) - 1)):
                candidates.append(lost)
        candidates = candidates[:n_left]
        n_left -= len(candidates)
        level = harmless(candidates)
        found = found + level
    return [lost for lost in found if not any(lost < other for other in found)]


class _Withholding:
    """Scores some models together on a sample of their rows."""

    def __init__(
        self,
        trials: Sequence[Trial],
        dataset: Dataset,
        sources: dict[str, Sources],
        alarm: AlarmRule | None,
    ) -> None:
        self._sources = sources
        self._states = dataset.states
        self._alarm_states = alarm.states if alarm else ()
        self._inputs: list[tuple[Trial, Floats]] = []
        labels = []
        for trial in trials:
            rows = trial.rows
            groups = rows_by(dataset.windows, "state", rows).values() if dataset.states else [rows]
            most = max(_WINDOWS_A_STATE // len(trials), _FEWEST_A_FOLD)
            sample = np.concatenate([own[evenly_spaced(len(own), most)] for own in groups])
            self._inputs.append((trial, dataset.array(sample, trial.predictor.columns)))
            labels.append(dataset.labels(sample))
        self._labels = np.concatenate(labels)
        (self._with_all,) = self._scores([Sources()])

    def harmless(self, candidates: list[Sources]) -> list[Sources]:
        if not candidates:
            return []
        is_kept = (self._scores(candidates) >= _KEPT_SHARE * self._with_all).all(axis=1)
        return [lost for lost, kept in zip(candidates, is_kept, strict=True) if kept]

    def _scores(self, candidates: list[Sources]) -> Floats:
        """Count for each candidate the rows of each state that are right, and that alarm."""
        outputs = [(trial, self._values(trial, own, candidates)) for trial, own in self._inputs]
        if not self._states:
            answers = np.hstack([values[:, :, 0] for _, values in outputs])
            return np.array([[_correlation(own, self._labels)] for own in answers])
        is_right = np.hstack([_likeliest(*each) for each in outputs]) == self._labels
        hits = [is_right[:, self._labels == state] for state in np.unique(self._labels)]
        calls = np.hstack([_passes_threshold(*each, self._alarm_states) for each in outputs])
        hits.append(calls[:, np.isin(self._labels, self._alarm_states)])
        return np.column_stack([each.sum(axis=1, dtype=float) for each in hits])

    def _values(self, trial: Trial, inputs: Floats, candidates: list[Sources]) -> Floats:
        """Give the model's outputs, as candidates × rows × classes."""
        copies = []
        for lost in candidates:
            is_lost = [bool(self._sources[name] & lost) for name in trial.predictor.columns]
            copies.append(np.where(is_lost, np.nan, inputs))
        values = trial.predictor.predict(np.vstack(copies)).values
        return values.reshape(len(candidates), len(inputs), -1)


def _likeliest(trial: Trial, values: Floats) -> NDArray[np.str_]:
    states = np.array(trial.predictor.classes)[values.argmax(axis=2)]
    return np.where(np.isnan(values[:, :, 0]), "", states)


def _passes_threshold(trial: Trial, values: Floats, states: Sequence[str]) -> NDArray[np.bool_]:
    level = values[:, :, np.isin(trial.predictor.classes, states)].sum(axis=2)
    return np.asarray(level > (np.inf if trial.threshold is None else trial.threshold))


def _correlation(answers: Floats, targets: Floats) -> float:
    """Give Pearson's r, or 0 where it is lower or cannot be had."""
    known = ~np.isnan(answers)
    if known.sum() < 2 or np.ptp(answers[known]) == 0 or np.ptp(targets[known]) == 0:
        return 0.0
    return max(float(np.corrcoef(answers[known], targets[known])[0, 1]), 0.0)

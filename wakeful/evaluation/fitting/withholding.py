"""Finding which inputs a model can do without, by scoring it with them withheld.

Inputs are lost by the source: a channel, a scalp area, or a measure such as the heart rate.
"""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from wakeful.columns import Feature
from wakeful.evaluation.dataset import Dataset, Rows, rows_by
from wakeful.features.montage.scalp import area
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
Trial = tuple[Predictor, Rows]
"""A model, and the labelled rows that it is scored on."""


def find_dispensable(
    predictor: Predictor, dataset: Dataset, train: Rows, held_out: Sequence[Trial] = ()
) -> tuple[tuple[int, ...], ...]:
    """Give the largest sets of its columns without which each state keeps most of its recall.

    That must hold for the folds' models on their `held_out` rows. Those models may draw on other
    columns than this one, so it must also hold for this one on its `train` rows. For a regressor,
    the correlation stands for the recall.
    """
    sources = _sources_of(dataset.features)
    used = _used_columns(predictor)
    checks = [_Withholding([(predictor, train)], dataset, sources)]
    if held_out:
        checks.append(_Withholding(held_out, dataset, sources))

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
        names = feature.channels or [feature.measure.partition(" (")[0]]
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
        self, trials: Sequence[Trial], dataset: Dataset, sources: dict[str, Sources]
    ) -> None:
        self._sources = sources
        self._states = dataset.states
        self._inputs: list[tuple[Predictor, Floats]] = []
        labels = []
        for predictor, rows in trials:
            groups = rows_by(dataset.windows, "state", rows).values() if dataset.states else [rows]
            most = max(_WINDOWS_A_STATE // len(trials), _FEWEST_A_FOLD)
            sample = np.concatenate([own[evenly_spaced(len(own), most)] for own in groups])
            self._inputs.append((predictor, dataset.array(sample, predictor.columns)))
            labels.append(dataset.labels(sample))
        self._labels = np.concatenate(labels)
        (self._with_all,) = self._scores([Sources()])

    def harmless(self, candidates: list[Sources]) -> list[Sources]:
        if not candidates:
            return []
        is_kept = (self._scores(candidates) >= _KEPT_SHARE * self._with_all).all(axis=1)
        return [lost for lost, kept in zip(candidates, is_kept, strict=True) if kept]

    def _scores(self, candidates: list[Sources]) -> Floats:
        """Give candidates × states of recall, in which a row without an answer is a miss."""
        answers = np.hstack([self._answers(*each, candidates) for each in self._inputs])
        if not self._states:
            return np.array([[_correlation(own, self._labels)] for own in answers])
        is_right = answers == self._labels
        return np.column_stack(
            [is_right[:, self._labels == state].mean(axis=1) for state in np.unique(self._labels)]
        )

    def _answers(
        self, predictor: Predictor, inputs: Floats, candidates: list[Sources]
    ) -> NDArray[np.generic]:
        copies = []
        for lost in candidates:
            is_lost = [bool(self._sources[name] & lost) for name in predictor.columns]
            copies.append(np.where(is_lost, np.nan, inputs))
        values = predictor.predict(np.vstack(copies)).values
        answers = values[:, 0]
        if self._states:
            likeliest = np.array(predictor.classes)[values.argmax(axis=1)]
            answers = np.where(np.isnan(answers), "", likeliest)
        return answers.reshape(len(candidates), -1)


def _correlation(answers: Floats, targets: Floats) -> float:
    """Give Pearson's r, or 0 where it is lower or cannot be had."""
    known = ~np.isnan(answers)
    if known.sum() < 2 or np.ptp(answers[known]) == 0 or np.ptp(targets[known]) == 0:
        return 0.0
    return max(float(np.corrcoef(answers[known], targets[known])[0, 1]), 0.0)

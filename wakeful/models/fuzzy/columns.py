"""Regions, rhythms and neighbouring channels, parsed from the feature names."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wakeful.columns import Feature
from wakeful.errors import WakefulError, suggest
from wakeful.models._utils.base import Indices, Mask
from wakeful.models.fuzzy.pi_sets import NONE, TERMS, Terms
from wakeful.models.fuzzy.settings import TrainingSet
from wakeful.recordings.channels import positions

UNUSED = -1


def column_switches(
    features: Sequence[Feature], regions: Sequence[Sequence[str]] | None
) -> Indices:
    """Number each column's rhythm and region. A column outside all regions gets UNUSED.

    A channel in two regions belongs to the first. A column with no channel is its own rhythm.
    """
    channels = _channels(features)
    region_of: dict[str | None, int] = {None: -1}
    if regions is None:
        regions = [channels]
    for index, region in enumerate(regions):
        for channel in region:
            if channel not in channels:
                hint = "Name columns like 'theta at P3'."
                if channels:
                    hint = suggest(channel, channels)
                raise WakefulError(
                    f"FuzzyRuleClassifier: regions names '{channel}', which no column has. {hint}"
                )
            region_of.setdefault(channel, index)
    switches: dict[tuple[str, int], int] = {}
    indices = np.full(len(features), UNUSED, dtype=np.intp)
    for column, feature in enumerate(features):
        if feature.channel in region_of:
            switch = (feature.measure, region_of[feature.channel])
            indices[column] = switches.setdefault(switch, len(switches))
    if not switches:
        raise WakefulError(
            "FuzzyRuleClassifier: regions holds no channel. Name some, or leave the option out."
        )
    return indices


def adjacent_columns(data: TrainingSet, columns: Indices) -> Mask:
    """Mark the pairs of `columns` that hold one rhythm at neighbouring channels."""
    features = [data.features[column] for column in columns]
    rings = data.neighbours
    if rings is None:
        rings = positions.neighbours(_channels(features))
    column_of = {(f.measure, f.channel): column for column, f in enumerate(features)}
    adjacent = np.zeros((len(features), len(features)), dtype=bool)
    for (measure, channel), column in column_of.items():
        for neighbour in rings.get(channel or "", ()):
            if neighbour != channel and (measure, neighbour) in column_of:
                adjacent[column, column_of[measure, neighbour]] = True
    return adjacent | adjacent.T


def named_terms(
    rules: Mapping[Any, Sequence[Sequence[str]]], states: Sequence[Any], names: Sequence[str]
) -> Terms:
    """Read rules that are given as (feature, term) pairs. Those of other states are left out."""
    state_names = [str(state) for state in states]
    if not any(str(state) in state_names for state in rules):
        raise WakefulError(
            "FuzzyRuleClassifier: the rules to start from are for none of the training states. "
            f"Give a rule for one of: {', '.join(state_names)}."
        )
    terms = np.full((len(states), len(names)), NONE, dtype=np.int8)
    for state, conditions in rules.items():
        if str(state) not in state_names:
            continue
        for name, term in conditions:
            for word, known, kind in ((name, names, "feature in use"), (term, TERMS, "term")):
                if word not in known:
                    raise WakefulError(
                        f"FuzzyRuleClassifier: the starting rule for {state} has '{word}', which "
                        f"is no {kind}. {suggest(word, known)}"
                    )
            terms[state_names.index(str(state)), names.index(name)] = TERMS.index(term)
    return terms


def _channels(features: Sequence[Feature]) -> list[str]:
    return list(dict.fromkeys(f.channel for f in features if f.channel is not None))

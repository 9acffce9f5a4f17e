"""What each of the two searches is given, and what it hands back to `FuzzyRuleClassifier`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from wakeful.columns import Feature
from wakeful.models._utils.base import Floats, Indices
from wakeful.models._utils.options import Seed
from wakeful.models.fuzzy.pi_sets import Conjunction

Neighbours = Mapping[str, Sequence[str]]


@dataclass(frozen=True, kw_only=True)
class FixedSettings:
    """The settings of the published search. They are the classifier's options of these names."""

    population: int
    final_population: int
    n_generations: int
    crossover: float
    none_bias: float
    condition_penalty: float
    conflict_penalty: float
    fallback_credit: float
    conjunction: Conjunction
    initial_rules: Any


@dataclass(frozen=True, kw_only=True)
class TunedSettings:
    """The settings of the search that tunes its sets, worked out from the classifier's options."""

    sizes: list[int]
    """The limits on the number of conditions that a run grows through."""
    n_runs: int
    population: int
    final_population: int
    n_generations: int
    crossover: float
    drop_chance: float
    condition_penalty: float
    conjunction: Conjunction
    random_state: Seed


@dataclass(frozen=True, kw_only=True)
class TrainingSet:
    """The checked windows, and what is known of their columns and states."""

    X: Floats
    labels: Indices
    subjects: Indices
    states: list[Any]
    """The state that each label stands for."""
    ranks: list[int]
    """Each state's place from most to least alert."""
    features: list[Feature]
    switches: Indices
    """Each column's rhythm and region, from `column_switches`."""
    neighbours: Neighbours | None


@dataclass(frozen=True, kw_only=True)
class Solution:
    """The outcome of re-optimising the runs."""

    learned: dict[str, Any]
    """The classifier's attributes that depend on the kind of sets."""
    history: Floats
    n_evaluations: int
    conditions_found: list[set[tuple[int, int, str]]]
    """For each run, the state, column and term of each of its conditions."""

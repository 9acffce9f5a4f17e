"""One fuzzy rule a state, by bi-level differential evolution (Al-Ani and Mesbah)."""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from sklearn.utils.validation import check_is_fitted

from wakeful.columns import Feature
from wakeful.errors import WakefulError
from wakeful.models._utils.base import AbstainingMixin, ScoringClassifier
from wakeful.models._utils.labels import balanced_weights, coverage_and_precision
from wakeful.models._utils.options import Count, NonNegative, Seed, Share
from wakeful.models._utils.rules import Condition, Rule, column_features, rules_text
from wakeful.models._utils.sampling import random_stream
from wakeful.models._utils.states import alertness_order
from wakeful.models._utils.validation import rows_to_predict, training_data
from wakeful.models.fuzzy import pi_sets as sets
from wakeful.models.fuzzy.columns import UNUSED, adjacent_columns, column_switches, named_terms

if TYPE_CHECKING:
    from wakeful.models.fuzzy.search import RuleSearch, SearchResult

# A trial is made from its parent and three other members.
Population = Annotated[int, Field(ge=4, le=100_000)]
NamedRules = Mapping[Any, Sequence[Annotated[Sequence[str], Field(min_length=2, max_length=2)]]]

# Added to every strength before normalising, so that a faint rule gives no confident score.
_SCORE_FLOOR = 0.05
_FALLBACK_STRENGTH = 0.01


@dataclass(frozen=True)
class Run:
    """The result of one independent search, for `FuzzyRuleClassifier.fit`."""

    index: int
    outcome: "SearchResult"
    data_checksum: int


class FuzzyRuleClassifier(AbstainingMixin, ScoringClassifier):
    """One unweighted rule a state, over fixed low, medium and high sets. The strongest wins.

    Columns named like `theta at P3` tell the search their rhythm and channel; any other column is
    its own rhythm. docs/methods/fuzzy-rules.md describes every option.

    After `fit`: `terms_` (states × columns; 0 low, 1 medium, 2 high, 3 none), `breakpoints_`
    (columns × 4 percentiles), `fallback_` (an index in `classes_`), `unfired_share_`, `fitness_`,
    `agreement_`, `n_conditions_` and `n_evaluations_`.
    """

    def __init__(
        self,
        *,
        n_runs: Count = 15,
        population: Population = 50,
        final_population: Population = 500,
        n_generations: Count = 600,
        crossover: Share = 0.05,
        none_bias: Share = 0.4,
        condition_penalty: NonNegative = 0.002,
        conflict_penalty: NonNegative = 0.05,
        fallback_credit: Share = 0.9,
        conjunction: sets.Conjunction = "minimum",
        regions: Sequence[Sequence[str]] | None = None,
        neighbours: Mapping[str, Sequence[str]] | None = None,
        states: Sequence[Any] | None = None,
        initial_rules: NamedRules | None = None,
        warm_start: bool = False,
        random_state: Seed = None,
    ) -> None:
        self.n_runs = n_runs
        self.population = population
        self.final_population = final_population
        self.n_generations = n_generations
        self.crossover = crossover
        self.none_bias = none_bias
        self.condition_penalty = condition_penalty
        self.conflict_penalty = conflict_penalty
        self.fallback_credit = fallback_credit
        self.conjunction = conjunction
        self.regions = regions
        self.neighbours = neighbours
        self.states = states
        self.initial_rules = initial_rules
        self.warm_start = warm_start
        self.random_state = random_state

    def search(self, X: Any, y: Any, runs: Sequence[int]) -> list[Run]:
        """Make some of the runs, numbered from 0, for `fit`. The estimator is left unchanged."""
        worker = copy.copy(self)
        search, _, seeds = worker._prepare(X, y)
        return [worker._run(search, seeds, index) for index in runs]

    def fit(self, X: Any, y: Any, runs: Sequence[Run] | None = None) -> Self:
        """Make the runs, unless `search` has made them all, and re-optimise their rules."""
        search, used, seeds = self._prepare(X, y)
        if runs is None:
            runs = [self._run(search, seeds, index) for index in range(self.n_runs)]
        runs = sorted(runs, key=lambda run: run.index)
        expected = [(index, search.checksum) for index in range(self.n_runs)]
        if [(run.index, run.data_checksum) for run in runs] != expected:
            raise WakefulError(
                f"FuzzyRuleClassifier: fit needs runs 0 to {self.n_runs - 1}, once each, from "
                "search on the same windows and options. Search again, or pass no runs."
            )
        found = [run.outcome.terms for run in runs]
        rng = random_stream(self.random_state, self.n_runs)
        final = search.reoptimise(self.final_population, found, rng)
        self.terms_ = np.full((len(self.classes_), len(used)), sets.NONE, dtype=np.int8)
        self.terms_[:, used] = final.terms
        self.fitness_ = final.fitness
        histories = [np.max([run.outcome.history for run in runs], axis=0), final.history]
        self.fitness_history_ = np.maximum.accumulate(np.concatenate(histories)).round(6)
        self.n_conditions_ = int(np.count_nonzero(final.terms != sets.NONE))
        self.n_evaluations_ = final.n_evaluations + sum(run.outcome.n_evaluations for run in runs)
        self.agreement_ = self._agreement(found, np.flatnonzero(used))
        self._describe_training(search, final.terms)
        return self

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        """Each rule's strength plus 0.05, as a share of the total: a score, not calibrated."""
        strengths = self._strengths_or_fallback(X)
        scores = strengths + _SCORE_FLOOR
        # Adding the floor can round a lead away.
        scores[np.arange(len(scores)), strengths.argmax(axis=1)] += 1e-12
        return np.asarray(scores / scores.sum(axis=1, keepdims=True))

    def alertness(self, X: Any) -> NDArray[np.float64]:
        """A value a window, from 1 for the most alert of `states` to 0 for the least."""
        strengths = self._strengths_or_fallback(X)
        order = alertness_order(self.classes_.tolist(), self.states)
        ordered = np.zeros((len(strengths), len(order)))
        ordered[:, [order.index(state) for state in self.classes_.tolist()]] = strengths
        return np.clip(1 - sets.centroid(ordered) / (len(order) - 1), 0, 1)

    def rules(self, features: Mapping[str, Feature] | None = None) -> list[Rule]:
        check_is_fitted(self)
        names = self._column_names()
        return [
            Rule(
                tuple(
                    self._condition(int(c), names[c], rule[c])
                    for c in np.flatnonzero(rule != sets.NONE)
                ),
                str(state),
                *figures,
            )
            for state, rule, figures in zip(self.classes_, self.terms_, self.figures_, strict=True)
        ]

    def rule_notes(self) -> list[str]:
        return [
            f"AND is the {self.conjunction}. The strongest rule wins, and the first on a tie.",
            f"Where no rule fires ({self.unfired_share_:.0%} of training windows), "
            f"the state is {self.classes_[self.fallback_]}.",
        ]

    def condition_strengths(self, X: Any) -> list[NDArray[np.float64]]:
        X = rows_to_predict(self, X)
        return [sets.condition_memberships(X, self.breakpoints_, rule).T for rule in self.terms_]

    def deciding_rule(self, X: Any) -> NDArray[np.intp]:
        return sets.strongest(self._strengths(X))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "terms_")

    def __str__(self) -> str:
        return rules_text(self) if self.__sklearn_is_fitted__() else repr(self)

    def _strengths(self, X: Any) -> NDArray[np.float64]:
        conditions = [rule.T for rule in self.condition_strengths(X)]
        return sets.rule_strengths(conditions, self.conjunction)

    def _strengths_or_fallback(self, X: Any) -> NDArray[np.float64]:
        strengths = self._strengths(X)
        strengths[~strengths.any(axis=1), self.fallback_] = _FALLBACK_STRENGTH
        return strengths

    def _column_names(self) -> list[str]:
        return [feature.name for feature in column_features(self)]

    def _condition(self, column: int, name: str, term: int) -> Condition:
        first, *_, last = self.breakpoints_[column].tolist()
        margin = (last - first) / 4 or 1.0
        word = sets.TERMS[term]
        return Condition(column, name, word, f"{name} is {word}", (first - margin, last + margin))

    def _prepare(self, X: Any, y: Any) -> tuple["RuleSearch", NDArray[np.bool_], list[sets.Terms]]:
        """The search, the columns that it may use, and the rule set to start from, if any."""
        # Imported here so that predicting does not load numba.
        from wakeful.models.fuzzy.search import RuleSearch

        start = self.initial_rules
        if self.warm_start and self.__sklearn_is_fitted__():
            start = {
                rule.outcome: [(condition.feature, condition.term) for condition in rule.conditions]
                for rule in self.rules()
            }
        X, labels = training_data(self, X, y)
        if self.states is not None:
            alertness_order(self.classes_.tolist(), self.states)
        features = column_features(self)
        switches = column_switches(features, self.regions)
        used = switches != UNUSED
        self.breakpoints_ = np.percentile(X, sets.PERCENTILES, axis=0).T
        search = RuleSearch(
            np.asfortranarray(X[:, used]),
            labels,
            self.breakpoints_[used],
            switches[used],
            adjacent_columns([features[c] for c in np.flatnonzero(used)], self.neighbours),
            self.conjunction,
            self.fallback_credit,
            self.condition_penalty,
            self.conflict_penalty,
            self.n_generations,
            self.crossover,
            self.none_bias,
        )
        if start is None:
            return search, used, []
        names = [features[column].name for column in np.flatnonzero(used)]
        return search, used, [named_terms(start, self.classes_.tolist(), names)]

    def _run(self, search: "RuleSearch", seeds: list[sets.Terms], index: int) -> Run:
        outcome = search.run(self.population, seeds, random_stream(self.random_state, index))
        return Run(index, outcome, search.checksum)

    def _agreement(
        self, found: list[sets.Terms], columns: NDArray[np.intp]
    ) -> list[dict[str, Any]]:
        names, states = self._column_names(), self.classes_.tolist()
        counts = Counter(
            (state, columns[column], terms[state, column])
            for terms in found
            for state, column in np.argwhere(terms != sets.NONE)
        )
        return [
            {
                "state": states[state],
                "feature": names[column],
                "term": sets.TERMS[term],
                "share": count / len(found),
            }
            for (state, column, term), count in sorted(
                counts.items(), key=lambda item: (item[0][0], -item[1], item[0])
            )
        ]

    def _describe_training(self, search: "RuleSearch", terms: sets.Terms) -> None:
        winners, labels = search.winners(terms), search.labels
        unfired = winners < 0
        self.fallback_ = int(np.bincount(labels, balanced_weights(labels) * unfired).argmax())
        self.unfired_share_ = float(unfired.mean())
        self.figures_ = [
            coverage_and_precision(winners == state, labels == state) for state in range(len(terms))
        ]

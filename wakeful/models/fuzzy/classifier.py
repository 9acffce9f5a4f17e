"""Unweighted fuzzy rules, found by differential evolution (after Al-Ani and Mesbah)."""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field
from sklearn.utils.validation import check_is_fitted

from wakeful.columns import Feature
from wakeful.errors import WakefulError
from wakeful.models._utils.base import (
    Floats,
    Indices,
    row_shares,
)
from wakeful.models._utils.figures import Matches, decided_figures, figures_as_written
from wakeful.models._utils.labels import balanced_weights
from wakeful.models._utils.options import Count, NonNegative, Seed, Share, Size, plain_signatures
from wakeful.models._utils.ramps import HOW_RAMPS_HOLD, Premise, degrees, stored_premise, worded
from wakeful.models._utils.rule_estimator import RuleClassifier, strongest
from wakeful.models._utils.rules import Rule, column_features
from wakeful.models._utils.sampling import random_stream
from wakeful.models._utils.states import alertness_order, state_ranks
from wakeful.models._utils.validation import grouped_training_data, rows_to_predict
from wakeful.models.fuzzy import pi_sets
from wakeful.models.fuzzy.columns import column_switches
from wakeful.models.fuzzy.settings import FixedSettings, Neighbours, TrainingSet, TunedSettings

# A trial is made from its parent and three other members.
Population = Annotated[int, Field(ge=4, le=100_000)]
NamedRules = Mapping[Any, Sequence[Annotated[Sequence[str], Field(min_length=2, max_length=2)]]]

# These three were chosen by judgement.
_FALLBACK_STRENGTH = 0.01
_AUTO_SIZES = (4, 6, 9, 12)
# The options' defaults are set for fixed sets, which have no limit on their size.
_PRESSURE_ON_SIZE = 0.25


@dataclass(frozen=True)
class Run:
    """The result of one independent search, for `FuzzyRuleClassifier.fit`."""

    index: int
    outcome: Any
    data_checksum: int


@plain_signatures
class FuzzyRuleClassifier(RuleClassifier):
    """Unweighted IF-THEN rules, found by differential evolution. The strongest rule wins.

    With ``sets="fixed"`` it is the published method: one rule a state, over low, medium and high.
    With ``sets="tuned"`` a state has a few rules of up to three conditions, whose thresholds
    evolve too, and each rule must hold when read alone. That is far more accurate on new people.

    Parameters
    ----------
    sets : {"fixed", "tuned"}, default="fixed"
        Fixed sets come from percentiles. Tuned ones are ramps, in each column's own unit.
    max_conditions : int or "auto", default=12
        For tuned sets: the most conditions over all rules, up to 64. "auto" takes the smallest
        size, up to 12 or two a state, that is within one standard error of the best on held-out
        subjects.
    n_runs : int, default=15
        Independent searches, whose results are then re-optimised together.
    population : int, default=50
        Rule sets in a run.
    final_population : int, default=500
        Rule sets in the re-optimisation. Tuned sets use no more than `population`.
    n_generations : int, default=600
        Generations in each search. With "auto", a run shares twice as many among its sizes.
    crossover : float, default=0.05
        The chance that a gene (for tuned sets: some rules) comes from other members.
    none_bias : float, default=0.4
        The chance that a trial drops a condition. For tuned sets it is a quarter of this.
    condition_penalty : float, default=0.002
        The accuracy that each condition must earn. For tuned sets it is a quarter of this.
    conflict_penalty : float, default=0.05
        For fixed sets: the cost of one rhythm being low and high at neighbouring channels in one
        rule. The final rules, fixed or tuned, hold no such conflict.
    fallback_credit : float, default=0.9
        For fixed sets: what a window earns if no rule fires and the fallback state is right.
    conjunction : {"auto", "minimum", "product"}, default="auto"
        How AND joins degrees. "auto" is the minimum for fixed sets and the product for tuned ones.
    regions : list of list of str, optional
        Use only these channels. Columns named like ``theta at P3`` give their rhythm and channel.
    neighbours : mapping of str to list of str, optional
        Each channel's neighbours, for conflicts. By default from standard electrode positions.
    states : list, optional
        The states from most to least alert. Usual names, such as alert and drowsy, need none.
    initial_rules : mapping of state to list of (feature, term), optional
        For fixed sets: rules to start from, such as ``{"asleep": [("theta at P3", "high")]}``.
    warm_start : bool, default=False
        For fixed sets: a second `fit` starts from the fitted rules.
    random_state : int or RandomState, optional
        The seed. Each run has its own stream of it.

    Attributes
    ----------
    classes_ : ndarray of shape (n_states,)
        The states, in the order of the columns of `predict_proba`.
    n_conditions_ : int
        Conditions over all rules.
    agreement_ : list of dict
        For each condition that a run found: `state`, `feature`, `term` and the `share` of runs.
    fitness_ : float
        The fitness of the final rules.
    fitness_history_ : ndarray
        The best fitness after each generation: of the runs, then of the re-optimisation.
    n_evaluations_ : int
        Rule sets scored on the whole training set (tuned sets: on their search's whole sample).
    fallback_ : int
        The place in `classes_` of the state that is given where no rule fires.
    unfired_share_ : float
        The share of training windows in which no rule fires.
    terms_, breakpoints_ : ndarray
        For fixed sets: states × columns of 0 low, 1 medium, 2 high or 3 none; and columns × 4
        percentiles.
    size_ : int
        For tuned sets: the limit on conditions that was given or chosen.

    Notes
    -----
    A window's deciding rule is the strongest, or none where no rule fires.

    References
    ----------
    Al-Ani and Mesbah, "Fuzzy rule-based alertness state classification based on the optimization
    of EEG rhythm/channel combinations".

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from wakeful.models import FuzzyRuleClassifier
    >>> X = pd.DataFrame({"theta": np.linspace(10, 30, 200)})
    >>> y = np.where(X["theta"] > 20, "drowsy", "alert")
    >>> model = FuzzyRuleClassifier(sets="tuned", max_conditions=2, n_runs=2, random_state=0)
    >>> [(rule.conditions[0].term, rule.outcome) for rule in model.fit(X, y).rules()]
    [('low', 'alert'), ('high', 'drowsy')]
    >>> model.predict(pd.DataFrame({"theta": [12, 27]})).tolist()
    ['alert', 'drowsy']
    """

    _learned_attribute = "figures_"

    terms_: pi_sets.Terms
    breakpoints_: Floats
    ramps_: list[Any]
    sharpness_: float

    def __init__(
        self,
        *,
        sets: Literal["fixed", "tuned"] = "fixed",
        max_conditions: Size = 12,
        n_runs: Count = 15,
        population: Population = 50,
        final_population: Population = 500,
        n_generations: Count = 600,
        crossover: Share = 0.05,
        none_bias: Share = 0.4,
        condition_penalty: NonNegative = 0.002,
        conflict_penalty: NonNegative = 0.05,
        fallback_credit: Share = 0.9,
        conjunction: Literal["auto", "minimum", "product"] = "auto",
        regions: Sequence[Sequence[str]] | None = None,
        neighbours: Neighbours | None = None,
        states: Sequence[Any] | None = None,
        initial_rules: NamedRules | None = None,
        warm_start: bool = False,
        random_state: Seed = None,
    ) -> None:
        self.sets = sets
        self.max_conditions = max_conditions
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

    def search(self, X: Any, y: Any, runs: Sequence[int], groups: Any = None) -> list[Run]:
        """Make some of the runs for `fit`, so that threads or machines can share them.

        Parameters
        ----------
        X, y, groups : array-like
            As for `fit`.
        runs : list of int
            The numbers of the runs to make, from 0 to ``n_runs - 1``.

        Returns
        -------
        list of Run
            Give all of them to `fit`. The estimator is left unchanged.
        """
        training, _ = copy.copy(self)._prepare(X, y, groups)
        return [self._run(training, index) for index in runs]

    def fit(self, X: Any, y: Any, runs: Sequence[Run] | None = None, groups: Any = None) -> Self:
        """Find the rules.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_features)
            The features. A data frame's column names appear in the rules. Rows with NaN are left
            out, with a warning.
        y : array-like of shape (n_windows,)
            Each window's state.
        runs : list of Run, optional
            Every run, if `search` has made them already. The model is the same either way.
        groups : array-like of shape (n_windows,), optional
            Each window's subject. Give it, so that tuned sets are made to hold on new people.

        Returns
        -------
        self
        """
        if runs is not None and not all(isinstance(run, Run) for run in runs):
            raise WakefulError(
                "FuzzyRuleClassifier: the third argument of fit takes the result of search. "
                "Give the subjects by name: fit(X, y, groups=subjects)."
            )
        training, data = self._prepare(X, y, groups)
        if runs is None:
            runs = [self._run(training, index) for index in range(self.n_runs)]
        runs = sorted(runs, key=lambda run: run.index)
        expected = [(index, training.checksum) for index in range(self.n_runs)]
        if [(run.index, run.data_checksum) for run in runs] != expected:
            raise WakefulError(
                f"FuzzyRuleClassifier: fit needs runs 0 to {self.n_runs - 1}, once each, from "
                "search on the same windows and options. Search again, or pass no runs."
            )
        # An earlier fit may have had the other kind of sets.
        for name in ("terms_", "breakpoints_", "ramps_", "size_", "sharpness_"):
            self.__dict__.pop(name, None)
        results = [run.outcome for run in runs]
        final = training.finish(results, random_stream(self.random_state, self.n_runs))
        self.__dict__.update(final.learned)
        self.fitness_history_ = np.maximum.accumulate(final.history).round(6)
        self.n_evaluations_ = sum(result.n_evaluations for result in [*results, final])
        self.agreement_ = _agreement(final.conditions_found, data)
        self._measure_rules(data.X, data.labels)
        return self

    def predict_proba(self, X: Any) -> Floats:
        """Score each state by its strongest rule.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_features)
            The columns that `fit` was given. NaN stands for an unknown value.

        Returns
        -------
        ndarray of shape (n_windows, n_states)
            Rows sum to 1. With tuned sets they are calibrated on held-out subjects, for equally
            common states. With fixed sets they are scores, and no probabilities.
        """
        strengths = self._state_strengths(X)
        scores = strengths + pi_sets.SCORE_FLOOR
        if self._is_tuned:
            scores = (scores / scores.max(axis=1, keepdims=True)) ** self.sharpness_
        # Adding the floor can round a lead away.
        scores[np.arange(len(scores)), strengths.argmax(axis=1)] += 1e-12
        return row_shares(scores)

    def rule_strengths(self, X: Any) -> Floats:
        """Measure how strongly each rule fires.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_features)
            The columns that `fit` was given. NaN stands for an unknown value.

        Returns
        -------
        ndarray of shape (n_windows, n_rules)
            From 0 to 1; column i belongs to ``rules()[i]``. A rule with an unknown input has 0.
        """
        return self._rule_strengths(rows_to_predict(self, X))

    def alertness(self, X: Any) -> Floats:
        """Place each window on a scale of alertness, by defuzzifying the rules.

        Parameters
        ----------
        X : array-like of shape (n_windows, n_features)
            The columns that `fit` was given. NaN stands for an unknown value.

        Returns
        -------
        ndarray of shape (n_windows,)
            From 1 for the most alert of `states` to 0 for the least.
        """
        # Wide ramps leave every rule firing a little, which would draw each window to the middle.
        check_is_fitted(self)
        strengths = self.predict_proba(X) if self._is_tuned else self._state_strengths(X)
        order = alertness_order(self.classes_.tolist(), self.states)
        ordered = np.zeros((len(strengths), len(order)))
        ordered[:, [order.index(state) for state in self.classes_.tolist()]] = strengths
        return np.clip(1 - pi_sets.centroid(ordered) / (len(order) - 1), 0, 1)

    def _rules(self, features: list[Feature]) -> list[Rule]:
        rules = []
        for number, state in enumerate(self._outcomes):
            if self._is_tuned:
                conditions = worded(self._premises[number], features)
            else:
                conditions = pi_sets.conditions(self.terms_[number], self.breakpoints_, features)
            rules.append(self._rule(number, conditions, state, self.figures_[number]))
        return rules

    def _rule_notes(self) -> list[str]:
        notes = [
            f"AND is the {self._conjunction}. The strongest rule wins, and the first on a tie.",
            f"Where no rule fires ({self.unfired_share_:.0%} of training windows), "
            f"the state is {self.classes_[self.fallback_]}.",
        ]
        if self._is_tuned:
            notes.insert(0, HOW_RAMPS_HOLD)
        elif self.max_conditions != 12:
            notes.append("max_conditions applies to tuned sets only.")
        return notes

    def _deciding_rule(self, X: Floats) -> Indices:
        return strongest(self._rule_strengths(X))

    @property
    def _is_tuned(self) -> bool:
        return hasattr(self, "ramps_")

    @property
    def _conjunction(self) -> pi_sets.Conjunction:
        if self.conjunction == "auto":
            return "product" if self._is_tuned else "minimum"
        return self.conjunction

    @property
    def _premises(self) -> list[Premise]:
        return [stored_premise(premise) for _, premise in self.ramps_]

    @property
    def _outcomes(self) -> list[int]:
        if self._is_tuned:
            return [state for state, _ in self.ramps_]
        return list(range(len(self.terms_)))

    def _condition_strengths(self, X: Floats) -> list[Floats]:
        if self._is_tuned:
            return [degrees(premise, X) for premise in self._premises]
        return [pi_sets.condition_memberships(X, self.breakpoints_, rule).T for rule in self.terms_]

    def _rule_strengths(self, X: Floats) -> Floats:
        conditions = [rule.T for rule in self._condition_strengths(X)]
        return pi_sets.rule_strengths(conditions, self._conjunction)

    def _state_strengths(self, X: Any) -> Floats:
        of_rules = self.rule_strengths(X)
        strengths = pi_sets.state_strengths(of_rules, self._outcomes, len(self.classes_))
        if self._is_tuned:
            # A tie goes to the first rule, and their order is not that of `classes_`.
            winners = np.take(self._outcomes, of_rules.argmax(axis=1))
            strengths[np.arange(len(strengths)), winners] *= 1 + 1e-12
        strengths[~strengths.any(axis=1), self.fallback_] = _FALLBACK_STRENGTH
        return strengths

    def _prepare(self, X: Any, y: Any, groups: Any) -> tuple[Any, TrainingSet]:
        """Check the windows, and set up the search for this kind of sets."""
        # Imported here so that predicting does not load numba.
        from wakeful.models.fuzzy.fixed_search import FixedSearch
        from wakeful.models.fuzzy.tuned import TunedTraining

        start = self.initial_rules
        if self.warm_start and self.__sklearn_is_fitted__():
            start = {}
            for rule in self.rules():
                start[rule.outcome] = [(each.feature, each.term) for each in rule.conditions]
        X, labels, subjects = grouped_training_data(self, X, y, groups)
        states = self.classes_.tolist()
        if self.states is not None:
            alertness_order(states, self.states)
        features = column_features(self)
        data = TrainingSet(
            X=X,
            labels=labels,
            subjects=subjects,
            states=states,
            ranks=state_ranks(self),
            features=features,
            switches=column_switches(features, self.regions),
            neighbours=self.neighbours,
        )
        if self.sets == "fixed":
            return FixedSearch(data, self._fixed_settings(start)), data
        if start is not None:
            raise WakefulError(
                "FuzzyRuleClassifier: tuned sets cannot start from given rules. Leave out "
                "initial_rules and warm_start, or set sets to fixed."
            )
        return TunedTraining(data, self._tuned_settings()), data

    def _fixed_settings(self, initial_rules: NamedRules | None) -> FixedSettings:
        # Numba would compile its kernels again for a 0 where it had a 0.0.
        return FixedSettings(
            population=self.population,
            final_population=self.final_population,
            n_generations=self.n_generations,
            crossover=self.crossover,
            none_bias=float(self.none_bias),
            condition_penalty=float(self.condition_penalty),
            conflict_penalty=float(self.conflict_penalty),
            fallback_credit=float(self.fallback_credit),
            conjunction="product" if self.conjunction == "product" else "minimum",
            initial_rules=initial_rules,
        )

    def _tuned_settings(self) -> TunedSettings:
        return TunedSettings(
            sizes=_sizes(self.max_conditions, len(self.classes_)),
            n_runs=self.n_runs,
            population=self.population,
            final_population=min(self.population, self.final_population),
            n_generations=self.n_generations,
            crossover=float(self.crossover),
            drop_chance=_PRESSURE_ON_SIZE * self.none_bias,
            condition_penalty=_PRESSURE_ON_SIZE * self.condition_penalty,
            conjunction="minimum" if self.conjunction == "minimum" else "product",
            random_state=self.random_state,
        )

    def _run(self, training: Any, index: int) -> Run:
        outcome = training.run(index, random_stream(self.random_state, index))
        return Run(index, outcome, training.checksum)

    def _measure_rules(self, X: Floats, labels: Indices) -> None:
        deciding, conditions = self._deciding_rule(X), self._condition_strengths(X)
        unfired = deciding < 0
        self.n_conditions_ = sum(rule.shape[1] for rule in conditions)
        self.fallback_ = int(np.bincount(labels, balanced_weights(labels) * unfired).argmax())
        self.unfired_share_ = float(unfired.mean())
        self.figures_ = decided_figures(deciding, self._outcomes, labels)
        if not self._is_tuned:
            self.as_written_ = figures_as_written(Matches.of(conditions, self._outcomes), labels)


def _sizes(max_conditions: int | str, n_states: int) -> list[int]:
    if max_conditions == "auto":
        larger = [size for size in _AUTO_SIZES if size > 2 * n_states]
        return [n_states, 2 * n_states, *larger]
    if int(max_conditions) < n_states:
        raise WakefulError(
            f"FuzzyRuleClassifier: each of the {n_states} states needs a condition, but "
            f"max_conditions is {max_conditions}. Raise it."
        )
    return [int(max_conditions)]


def _agreement(found: list[set[tuple[int, int, str]]], data: TrainingSet) -> list[dict[str, Any]]:
    """List the conditions that the runs found, by state and then the commonest first."""
    counts = Counter(chain.from_iterable(found))
    return [
        {
            "state": data.states[state],
            "feature": data.features[column].name,
            "term": term,
            "share": counts[state, column, term] / len(found),
        }
        for state, column, term in sorted(counts, key=lambda key: (key[0], -counts[key], key))
    ]

"""The published bi-level search for one rule a state: runs, then their re-optimisation."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wakeful.models._utils.base import Floats, Mask
from wakeful.models._utils.labels import balanced_weights
from wakeful.models._utils.rule_estimator import strongest
from wakeful.models.fuzzy import fixed_evolution as evolution
from wakeful.models.fuzzy.columns import UNUSED, adjacent_columns, named_terms
from wakeful.models.fuzzy.pi_sets import (
    HIGH,
    LOW,
    NONE,
    PERCENTILES,
    TERMS,
    Terms,
    condition_memberships,
    memberships,
    rule_strengths,
)
from wakeful.models.fuzzy.settings import FixedSettings, Solution, TrainingSet
from wakeful.models.fuzzy.simd import WIDTH, aligned_table

# The paper gives none of these three. They were chosen by judgement.
_FINALISTS = 5
_STARTING_CONDITIONS_A_RULE = 3
# For the product, a byte holds -ln(membership) in these steps, so that sums multiply.
_STEPS_A_NEPER = 32


@dataclass(frozen=True)
class SearchResult:
    terms: Terms
    fitness: float
    n_evaluations: int
    history: Floats
    """The best fitness after each generation."""


class FixedSearch:
    """The search on one training set. Its rule sets hold only the columns that are in use."""

    def __init__(self, data: TrainingSet, settings: FixedSettings) -> None:
        self.settings, self.labels, self.n_states = settings, data.labels, len(data.states)
        self.columns = np.flatnonzero(data.switches != UNUSED)
        self.all_breakpoints = np.percentile(data.X, PERCENTILES, axis=0).T
        self.X = np.asfortranarray(data.X[:, self.columns])
        self.breakpoints = self.all_breakpoints[self.columns]
        self.switches = data.switches[self.columns]
        self.adjacent = adjacent_columns(data, self.columns)
        self.seeds = []
        if settings.initial_rules is not None:
            names = [data.features[column].name for column in self.columns]
            self.seeds.append(named_terms(settings.initial_rules, data.states, names))
        self.space = self._space()
        self.checksum = zlib.crc32(self.space.shortfalls.data)

    def run(self, index: int, rng: np.random.Generator) -> SearchResult:
        """Search both levels, from any initial rules and random ones. Runs differ only in `rng`."""
        on = rng.random((self.settings.population, self.n_states, self.switches.max() + 1)) < 0.5
        if self.seeds:
            on[0] = self._switches_used(self.seeds)
        return self._evolve(on, self.seeds, rng, switches_fixed=False)

    def reoptimise(self, seeds: Sequence[Terms], rng: np.random.Generator) -> SearchResult:
        """Search level 2 only. A rule may use the rhythms and regions that it has in any seed."""
        size = max(self.settings.final_population, len(seeds))
        on = np.tile(self._switches_used(seeds), (size, 1, 1))
        return self._evolve(on, seeds, rng, switches_fixed=True)

    def finish(self, runs: Sequence[SearchResult], rng: np.random.Generator) -> Solution:
        """Re-optimise the runs' rule sets together."""
        final = self.reoptimise([run.terms for run in runs], rng)
        terms = np.full((self.n_states, len(self.all_breakpoints)), NONE, dtype=np.int8)
        terms[:, self.columns] = final.terms
        conditions_found = []
        for run in runs:
            places = np.argwhere(run.terms != NONE)
            conditions = {(s, self.columns[c], TERMS[run.terms[s, c]]) for s, c in places}
            conditions_found.append(conditions)
        best_of_runs = np.max([run.history for run in runs], axis=0)
        return Solution(
            learned={
                "terms_": terms,
                "breakpoints_": self.all_breakpoints,
                "fitness_": final.fitness,
            },
            history=np.r_[best_of_runs, final.history],
            n_evaluations=final.n_evaluations,
            conditions_found=conditions_found,
        )

    def exact_fitness(self, terms: Terms) -> float:
        """Score a rule set that holds no conflict, with no rounding of memberships."""
        conditions = [condition_memberships(self.X, self.breakpoints, rule) for rule in terms]
        winners = strongest(rule_strengths(conditions, self.settings.conjunction))
        weights = balanced_weights(self.labels) / len(self.labels)
        unfired = np.bincount(self.labels, weights * (winners < 0))
        credit = self.settings.fallback_credit * unfired.max()
        penalty = self.settings.condition_penalty * np.count_nonzero(terms != NONE)
        return float(weights[winners == self.labels].sum() + credit - penalty)

    def _space(self) -> evolution.SearchSpace:
        counts = np.bincount(self.labels)
        padded_counts = counts + -counts % WIDTH
        starts = np.r_[0, np.cumsum(padded_counts)]
        order = np.argsort(self.labels, kind="stable")
        places = np.concatenate([np.arange(n) + at for n, at in zip(counts, starts, strict=False)])
        table = aligned_table(3 * len(self.switches), starts[-1])
        table[:] = evolution.SILENT
        for column, breakpoints in enumerate(self.breakpoints):
            degrees = memberships(self.X[order, column], breakpoints)
            for term, shortfalls in enumerate(self._shortfalls(degrees)):
                table[3 * column + term][places] = shortfalls
        return evolution.SearchSpace(
            shortfalls=table,
            starts=starts,
            counts=counts,
            switches=self.switches,
            adjacent=self.adjacent,
            product=self.settings.conjunction == "product",
            fallback_credit=self.settings.fallback_credit,
            condition_penalty=self.settings.condition_penalty,
            conflict_penalty=self.settings.conflict_penalty,
        )

    def _shortfalls(self, degrees: Floats) -> NDArray[np.uint8]:
        if self.settings.conjunction == "minimum":
            # Rounding up keeps the faintest membership firing.
            return np.asarray(evolution.SILENT - np.ceil(degrees * evolution.SILENT), np.uint8)
        with np.errstate(divide="ignore"):
            steps = np.rint(-_STEPS_A_NEPER * np.log(degrees))
        return np.asarray(np.minimum(steps, evolution.SILENT), np.uint8)

    def _switches_used(self, rule_sets: Sequence[Terms]) -> Mask:
        used = np.zeros((self.n_states, self.switches.max() + 1), dtype=bool)
        _, states, columns = np.nonzero(np.array(rule_sets) != NONE)
        used[states, self.switches[columns]] = True
        return used

    def _evolve(
        self,
        on: Mask,
        seeds: Sequence[Terms],
        rng: np.random.Generator,
        *,
        switches_fixed: bool,
    ) -> SearchResult:
        open_columns = on[:, :, self.switches]
        chance = _STARTING_CONDITIONS_A_RULE / (open_columns.sum(axis=2, keepdims=True) + 3)
        chosen = open_columns & (rng.random(open_columns.shape) < chance)
        terms = np.where(chosen, rng.integers(NONE, size=chosen.shape), NONE)
        for member, seed in enumerate(seeds):
            terms[member] = seed
        switches = np.where(on, evolution.SWITCH_ON, evolution.SWITCH_OFF)
        ranked, n_scored, history = evolution.evolve(
            self.space,
            np.dstack([terms + 1, switches]),
            self.settings.n_generations,
            self.settings.crossover,
            self.settings.none_bias,
            switches_fixed,
            rng,
        )
        # The seeds stand again, so rounding can never make the result worse than one of them.
        resolved = [self._without_conflicts(terms) for terms in [*seeds, *ranked[:_FINALISTS]]]
        finalists = list({terms.tobytes(): terms for terms in resolved}.values())
        exact = [self.exact_fitness(terms) for terms in finalists]
        best = finalists[np.argmax(exact)]
        return SearchResult(best, max(exact), n_scored + len(finalists), history)

    def _without_conflicts(self, terms: Terms) -> Terms:
        """Drop the later condition of each conflict, since a penalty only discourages them."""
        terms = terms.copy()
        for rule in terms:
            for column in np.flatnonzero((rule == LOW) | (rule == HIGH)):
                opposite = rule[:column] == (HIGH if rule[column] == LOW else LOW)
                if (opposite & self.adjacent[column, :column]).any():
                    rule[column] = NONE
        return terms

"""The bi-level search for one rule a state: independent runs, then their re-optimisation."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wakeful.models._utils.labels import balanced_weights
from wakeful.models.fuzzy import fixed_evolution as evolution
from wakeful.models.fuzzy.pi_sets import (
    HIGH,
    LOW,
    NONE,
    Conjunction,
    Terms,
    condition_memberships,
    memberships,
    rule_strengths,
    strongest,
)
from wakeful.models.fuzzy.simd import WIDTH

_FINALISTS = 5
_STARTING_CONDITIONS_A_RULE = 3
# For the product, a byte holds -ln(membership) in these steps, so that sums multiply.
_STEPS_A_NEPER = 32
_CACHE_LINE = 64


@dataclass(frozen=True)
class SearchResult:
    terms: Terms
    fitness: float
    n_evaluations: int
    history: NDArray[np.float64]
    """The best fitness after each generation."""


@dataclass(frozen=True)
class RuleSearch:
    """One training set with the settings of its search. Every column of `X` may be used."""

    X: NDArray[np.float64]
    labels: NDArray[np.intp]
    breakpoints: NDArray[np.float64]
    switches: NDArray[np.intp]
    adjacent: NDArray[np.bool_]
    conjunction: Conjunction
    fallback_credit: float
    condition_penalty: float
    conflict_penalty: float
    n_generations: int
    crossover: float
    none_bias: float

    def run(self, size: int, seeds: Sequence[Terms], rng: np.random.Generator) -> SearchResult:
        """Search both levels, from `seeds` and random rule sets."""
        on = rng.random((size, self._n_states, self.switches.max() + 1)) < 0.5
        for member, terms in enumerate(seeds):
            on[member] = self._switches_used([terms])
        return self._evolve(on, seeds, rng, switches_fixed=False)

    def reoptimise(
        self, size: int, seeds: Sequence[Terms], rng: np.random.Generator
    ) -> SearchResult:
        """Search level 2 only. A rule may use the rhythms and regions that it has in any seed."""
        on = np.tile(self._switches_used(seeds), (max(size, len(seeds)), 1, 1))
        return self._evolve(on, seeds, rng, switches_fixed=True)

    def winners(self, terms: Terms) -> NDArray[np.intp]:
        """The rule that decides each training window, or -1."""
        conditions = [condition_memberships(self.X, self.breakpoints, rule) for rule in terms]
        return strongest(rule_strengths(conditions, self.conjunction))

    def exact_fitness(self, terms: Terms) -> float:
        """The fitness of a rule set that holds no conflict, with no rounding of memberships."""
        winners = self.winners(terms)
        weights = balanced_weights(self.labels) / len(self.labels)
        unfired = np.bincount(self.labels, weights * (winners < 0))
        accuracy = weights[winners == self.labels].sum() + self.fallback_credit * unfired.max()
        return float(accuracy - self.condition_penalty * np.count_nonzero(terms != NONE))

    @cached_property
    def landscape(self) -> evolution.SearchSpace:
        counts = np.bincount(self.labels)
        starts = np.concatenate([[0], np.cumsum(-(-counts // WIDTH) * WIDTH)])
        order = np.argsort(self.labels, kind="stable")
        places = np.concatenate([np.arange(n) + at for n, at in zip(counts, starts, strict=False)])
        table = aligned_table(3 * len(self.switches), starts[-1])
        for column, breakpoints in enumerate(self.breakpoints):
            degrees = memberships(self.X[order, column], breakpoints)
            for term, shortfalls in enumerate(self._shortfalls(degrees)):
                table[3 * column + term][places] = shortfalls
        return evolution.SearchSpace(
            table,
            starts,
            counts,
            self.switches,
            self.adjacent,
            self.conjunction == "product",
            float(self.fallback_credit),
            float(self.condition_penalty),
            float(self.conflict_penalty),
        )

    @cached_property
    def checksum(self) -> int:
        """Tells one training set from another."""
        return zlib.crc32(self.landscape.shortfalls.data)

    @property
    def _n_states(self) -> int:
        return len(self.landscape.counts)

    def _shortfalls(self, degrees: NDArray[np.float64]) -> NDArray[np.uint8]:
        if self.conjunction == "minimum":
            # Rounding up keeps the faintest membership firing.
            return np.asarray(evolution.SILENT - np.ceil(degrees * evolution.SILENT), np.uint8)
        with np.errstate(divide="ignore"):
            steps = np.rint(-_STEPS_A_NEPER * np.log(degrees))
        return np.asarray(np.minimum(steps, evolution.SILENT), np.uint8)

    def _switches_used(self, rule_sets: Sequence[Terms]) -> NDArray[np.bool_]:
        used = np.zeros((self._n_states, self.switches.max() + 1), dtype=bool)
        _, states, columns = np.nonzero(np.array(rule_sets) != NONE)
        used[states, self.switches[columns]] = True
        return used

    def _evolve(
        self,
        on: NDArray[np.bool_],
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
            self.landscape,
            np.dstack([terms + 1, switches]),
            int(self.n_generations),
            float(self.crossover),
            float(self.none_bias),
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
        """A penalty only discourages conflicts; here the later condition of each is dropped."""
        terms = terms.copy()
        for rule in terms:
            for column in np.flatnonzero((rule == LOW) | (rule == HIGH)):
                opposite = rule[:column] == (HIGH if rule[column] == LOW else LOW)
                if (opposite & self.adjacent[column, :column]).any():
                    rule[column] = NONE
        return terms


def aligned_table(n_rows: int, n_windows: int) -> NDArray[np.uint8]:
    """A silent table whose rows start on cache lines: a load across two lines costs double."""
    memory = np.full(n_rows * n_windows + _CACHE_LINE, evolution.SILENT, dtype=np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + n_rows * n_windows].reshape(n_rows, n_windows)

"""The search for rules with tuned sets: runs on parts of the cohort, then one on all of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wakeful.models._utils.base import Floats, Indices, Mask
from wakeful.models._utils.ramps import Premise, Ramp
from wakeful.models.fuzzy.settings import TunedSettings
from wakeful.models.fuzzy.simd import aligned_table
from wakeful.models.fuzzy.tuned_evolution import evolve
from wakeful.models.fuzzy.tuned_fitness import (
    BLOCK,
    EMPTY,
    LEVELS_A_BIN,
    PLACES,
    TOP_LEVEL,
    Genomes,
    RampSpace,
)
from wakeful.models.fuzzy.tuned_sample import Sample

# Both were chosen by judgement, to keep the rules few and a run quick.
RULES_A_STATE = 3
_WINDOWS_A_RUN = 4096

RuleSet = list[tuple[int, Premise]]
"""Each rule's state and conditions."""


@dataclass(frozen=True)
class TunedResult:
    genomes: Genomes
    """The fittest rule set of each size."""
    history: Floats
    n_evaluations: int


@dataclass(frozen=True)
class TunedSearch:
    """One sample of windows with the settings of its search."""

    sample: Sample
    columns: Indices
    """The model's column for each of the sample's."""
    adjacent: Mask
    settings: TunedSettings

    def run(self, usable: Mask, rng: np.random.Generator) -> TunedResult:
        """Grow random rule sets through the sizes, on windows from the `usable` training rows."""
        sizes, n_members = self.settings.sizes, self.settings.population
        # The sizes share twice the generations that one size would get.
        n_generations = max(1, 2 * self.settings.n_generations // max(len(sizes), 2))
        rules_a_state = max(RULES_A_STATE, math.ceil(sizes[-1] / (2 * self._n_states)))
        n_rules = rules_a_state * self._n_states
        population = np.full((n_members, n_rules, PLACES, 3), TOP_LEVEL // 2, dtype=np.int32)
        population[..., 0] = EMPTY
        first_rules = population[:, : self._n_states, 0, 0]
        first_rules[:] = rng.integers(2 * len(self.columns), size=first_rules.shape)
        count = BLOCK * max(1, _WINDOWS_A_RUN // (BLOCK * self._n_states))
        places = []
        for own in usable[self.sample.rows]:
            shuffled = rng.permutation(np.flatnonzero(own))
            places.append(np.resize(shuffled, min(count, len(own))))
        return self._evolve(np.array(places), population, sizes, n_generations, rng)

    def reoptimise(
        self, seeds: Sequence[Genomes], size: int, rng: np.random.Generator
    ) -> TunedResult:
        """Evolve copies of the runs' rule sets on the whole sample."""
        n_members = max(self.settings.final_population, len(seeds))
        population = np.take(seeds, range(n_members), axis=0, mode="wrap")
        places = np.indices(self.sample.rows.shape)[1]
        return self._evolve(places, population, [size], self.settings.n_generations, rng)

    def rule_set(self, genome: Genomes) -> RuleSet:
        """Decode the distinct rules, in the columns' own units and on round numbers."""
        rules = []
        for number, places in enumerate(genome.tolist()):
            ramps = sorted(self._ramp(*genes) for genes in places if genes[0] != EMPTY)
            rule = (number % self._n_states, tuple(ramps))
            if ramps and rule not in rules:
                rules.append(rule)
        return rules

    @property
    def _n_states(self) -> int:
        return len(self.sample.rows)

    def _ramp(self, row: int, middle: int, half_width: int) -> Ramp:
        column, falls = divmod(row, 2)
        ends = np.array([middle - half_width, middle + half_width])
        levels = TOP_LEVEL - ends if falls else ends
        start, end = self.sample.origins[column] + self.sample.steps[column] * levels
        return Ramp(int(self.columns[column]), float(start), float(end)).rounded()

    def _evolve(
        self,
        places: Indices,
        population: Genomes,
        sizes: Sequence[int],
        n_generations: int,
        rng: np.random.Generator,
    ) -> TunedResult:
        space = self.space(self.sample.varied(places, rng))
        crossover, drop_chance = self.settings.crossover, self.settings.drop_chance
        fittest, histories, n_evaluations = [], [], 0
        for size in sizes:
            population, history, n_scored = evolve(
                space, population, size, n_generations, crossover, drop_chance, rng
            )
            fittest.append(population[0])
            histories.append(history)
            n_evaluations += n_scored
        return TunedResult(np.array(fittest), np.concatenate(histories), n_evaluations)

    def space(self, levels: NDArray[np.uint16]) -> RampSpace:
        """Arrange columns × states × windows of levels as the kernels read them."""
        n_rows, n_states = 2 * len(levels), self._n_states
        by_block = levels.reshape(len(levels), n_states, -1, BLOCK).swapaxes(1, 2)
        table = aligned_table(n_rows, 2 * levels[0].size).view(np.uint16)
        table[::2] = by_block.reshape(len(levels), -1)
        table[1::2] = TOP_LEVEL - table[::2]
        # Sums of whole numbers are exact, so these are the same on every processor.
        few = table[:, : 2 * n_states * BLOCK].astype(float)
        means = few.mean(axis=1)
        covariances = few @ few.T / few.shape[1] - np.outer(means, means)
        deviations = np.sqrt(np.maximum(covariances.diagonal(), 1.0))
        likeness = np.where(np.eye(n_rows), -np.inf, covariances / deviations)
        most_alike_first = np.argsort(-likeness, axis=1, kind="stable")
        conflicting = np.kron(self.adjacent, [[0, 1], [1, 0]]).astype(bool)
        return RampSpace(
            table=table,
            n_states=n_states,
            means=means,
            deviations=deviations,
            similar=most_alike_first[:, : len(levels)].copy(),
            opposed=conflicting | np.eye(n_rows, dtype=bool),
            misleading=_misleading(levels),
            product=self.settings.conjunction == "product",
            condition_penalty=self.settings.condition_penalty,
        )


def _misleading(levels: NDArray[np.uint16]) -> Mask:
    n_bins = TOP_LEVEL // LEVELS_A_BIN + 1
    n_rows = levels.shape[0] * levels.shape[1]
    bins = levels.reshape(n_rows, -1) // LEVELS_A_BIN + n_bins * np.arange(n_rows)[:, None]
    counts = np.bincount(bins.ravel(), minlength=n_rows * n_bins).reshape(*levels.shape[:2], n_bins)
    beyond = np.stack([counts[..., ::-1], counts], axis=1).cumsum(axis=3)[..., ::-1]
    beyond = beyond.reshape(2 * len(levels), -1, n_bins).swapaxes(0, 1)
    return np.ascontiguousarray(beyond < beyond.mean(axis=0))

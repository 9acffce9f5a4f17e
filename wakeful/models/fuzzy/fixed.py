"""Fitting the published method: one rule a state, over fixed low, medium and high sets."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakeful.columns import Feature
from wakeful.models._utils.base import Floats, Indices
from wakeful.models.fuzzy.columns import UNUSED, adjacent_columns, named_terms
from wakeful.models.fuzzy.fixed_search import RuleSearch, SearchResult
from wakeful.models.fuzzy.pi_sets import NONE, PERCENTILES, TERMS


class FixedTraining:
    """One training set, with the options of the `FuzzyRuleClassifier` that is `model`."""

    def __init__(
        self,
        model: Any,
        X: Floats,
        labels: Indices,
        features: Sequence[Feature],
        switches: NDArray[np.intp],
        start: Any,
    ) -> None:
        self.model, self.columns = model, np.flatnonzero(switches != UNUSED)
        self.breakpoints = np.percentile(X, PERCENTILES, axis=0).T
        used = [features[column] for column in self.columns.tolist()]
        self.search = RuleSearch(
            np.asfortranarray(X[:, self.columns]),
            labels,
            self.breakpoints[self.columns],
            switches[self.columns],
            adjacent_columns(used, model.neighbours),
            "product" if model.conjunction == "product" else "minimum",
            model.fallback_credit,
            model.condition_penalty,
            model.conflict_penalty,
            model.n_generations,
            model.crossover,
            model.none_bias,
        )
        names = [feature.name for feature in used]
        self.seeds = [] if start is None else [named_terms(start, model.classes_.tolist(), names)]
        self.checksum = self.search.checksum

    def run(self, index: int, rng: np.random.Generator) -> SearchResult:
        return self.search.run(self.model.population, self.seeds, rng)

    def finish(
        self, runs: Sequence[SearchResult], rng: np.random.Generator
    ) -> tuple[SearchResult, list[set[tuple[int, int, str]]]]:
        """Give the model its rules. Returns their search, and each run's conditions."""
        model, found = self.model, [run.terms for run in runs]
        final = self.search.reoptimise(model.final_population, found, rng)
        model.breakpoints_ = self.breakpoints
        model.terms_ = np.full((len(model.classes_), len(self.breakpoints)), NONE, dtype=np.int8)
        model.terms_[:, self.columns] = final.terms
        model.fitness_ = final.fitness
        return final, [
            {(s, self.columns[c], TERMS[terms[s, c]]) for s, c in np.argwhere(terms != NONE)}
            for terms in found
        ]

"""Fitting rules with tuned sets: the runs' folds, the choice of size, and the final rules."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakeful.columns import Feature
from wakeful.errors import WakefulError
from wakeful.models._utils.base import Floats, Indices
from wakeful.models._utils.figures import Reading, figures_as_written
from wakeful.models._utils.labels import (
    calibration_factor,
    smallest_good_size,
    subject_scores,
    subjects_and_folds,
    telling_columns,
    window_shares,
)
from wakeful.models._utils.ramps import degrees
from wakeful.models._utils.sampling import random_stream
from wakeful.models._utils.scaling import varies
from wakeful.models._utils.states import in_order
from wakeful.models.fuzzy.columns import adjacent_columns
from wakeful.models.fuzzy.pi_sets import SCORE_FLOOR, rule_strengths, state_strengths
from wakeful.models.fuzzy.tuned_sample import Sample
from wakeful.models.fuzzy.tuned_search import RuleSet, TunedResult, TunedSearch

_AUTO_SIZES = (4, 6, 9, 12)
_MOST_FOLDS = 5
_MOST_COLUMNS = 400
# The options' defaults are set for fixed sets, which have no limit on their size.
_PRESSURE_ON_SIZE = 0.25


class TunedTraining:
    """One training set, with the options of the `FuzzyRuleClassifier` that is `model`."""

    def __init__(
        self,
        model: Any,
        X: Floats,
        labels: Indices,
        subjects: Indices,
        features: Sequence[Feature],
        used: NDArray[np.bool_],
    ) -> None:
        self.model, self.X, self.labels = model, X, labels
        self.sizes = _sizes(model.max_conditions, len(model.classes_))
        n_folds = min(max(model.n_runs, 2), _MOST_FOLDS)
        self.people, self.folds = subjects_and_folds(subjects, labels, n_folds)
        self.has_subjects = bool(subjects.any())
        columns = np.flatnonzero(used & varies(X))
        if not len(columns):
            raise WakefulError(
                "FuzzyRuleClassifier: every feature is constant in the training windows, so no "
                "rule can be found. Check that the channels are not flat."
            )
        columns = columns[telling_columns(X[:, columns], labels, _MOST_COLUMNS)]
        # Without a seed, runs made apart must still share their sample.
        rng = random_stream(model.random_state or 0, model.n_runs + 1)
        self.search = TunedSearch(
            Sample.draw(X[:, columns], labels, subjects, rng),
            columns,
            adjacent_columns([features[column] for column in columns.tolist()], model.neighbours),
            model.conjunction != "minimum",
            _PRESSURE_ON_SIZE * model.condition_penalty,
            float(model.crossover),
            _PRESSURE_ON_SIZE * model.none_bias,
        )
        self.checksum = hash((self.search.checksum, *self.sizes))

    def run(self, index: int, rng: np.random.Generator) -> TunedResult:
        n_generations = self.model.n_generations
        each = min(n_generations, max(1, 2 * n_generations // len(self.sizes)))
        return self.search.run(~self._held_out(index), self.sizes, self.model.population, each, rng)

    def finish(
        self, runs: Sequence[TunedResult], rng: np.random.Generator
    ) -> tuple[TunedResult, list[set[tuple[int, int, str]]]]:
        """Give the model its rules. Returns their search, and each run's conditions."""
        model, held_out = self.model, [self._held_out(index) for index in range(len(runs))]
        chosen, model.sharpness_ = self._size_and_sharpness(runs, held_out)
        model.size_, seeds = self.sizes[chosen], [run.genomes[chosen] for run in runs]
        n_members = min(model.population, model.final_population)
        final = self.search.reoptimise(seeds, model.size_, n_members, model.n_generations, rng)
        order = in_order(model.classes_.tolist(), model.states)
        rules = self.search.rule_set(final.genomes[0])
        rules.sort(key=lambda rule: order.index(model.classes_[rule[0]]))
        model.ramps_ = [[state, [list(ramp) for ramp in premise]] for state, premise in rules]
        model.fitness_ = float(final.history[-1])
        found = [self.search.rule_set(genome) for genome in seeds]
        folds = (
            (self._reading(own), ~rows, rows)
            for own, rows in zip(found, held_out, strict=True)
            if self.has_subjects
        )
        model.as_written_ = figures_as_written(self._reading(rules), self.labels, folds)
        return final, [
            {(state, ramp.column, ramp.term) for state, premise in own for ramp in premise}
            for own in found
        ]

    def _reading(self, rules: RuleSet) -> Reading:
        states, premises = zip(*rules, strict=True)
        return Reading.of([degrees(premise, self.X) for premise in premises], states)

    def _held_out(self, index: int) -> NDArray[np.bool_]:
        """The rows that run `index` leaves out: one fold, unless a state would go with it."""
        names = np.unique(self.folds)
        rows: NDArray[np.bool_] = self.folds == names[index % len(names)]
        return rows & (~rows[self.search.sample.rows]).any(axis=1).all()

    def _size_and_sharpness(
        self, runs: Sequence[TunedResult], held_out: Sequence[NDArray[np.bool_]]
    ) -> tuple[int, float]:
        """From the runs' held-out rows: a place in `sizes`, and the power that calibrates."""
        rows = np.concatenate([np.flatnonzero(own) for own in held_out])
        if not len(rows):
            return len(self.sizes) - 1, 1.0
        by_run = [
            [self._strengths(self.search.rule_set(genome), X) for genome in run.genomes]
            for run, X in zip(runs, (self.X[own] for own in held_out), strict=True)
        ]
        strengths = np.concatenate(by_run, axis=1)
        labels, people = self.labels[rows], self.people[rows]
        chosen = smallest_good_size(
            subject_scores(strengths.argmax(axis=2) == labels, labels, people)
        )
        shares = window_shares(np.unique(labels, return_inverse=True)[1], people)
        sharpness, _ = calibration_factor(np.log(strengths[chosen].T + SCORE_FLOOR), labels, shares)
        return chosen, float(f"{sharpness:.2g}")

    def _strengths(self, rules: RuleSet, X: Floats) -> Floats:
        conditions = [degrees(premise, X).T for _, premise in rules]
        strengths = rule_strengths(conditions, "product" if self.search.product else "minimum")
        return state_strengths(strengths, [state for state, _ in rules], len(self.model.classes_))


def _sizes(max_conditions: int | str, n_states: int) -> list[int]:
    if max_conditions == "auto":
        return sorted({n_states, 2 * n_states, *(n for n in _AUTO_SIZES if n > 2 * n_states)})
    if int(max_conditions) < n_states:
        raise WakefulError(
            f"FuzzyRuleClassifier: each of the {n_states} states needs a condition, but "
            f"max_conditions is {max_conditions}. Raise it."
        )
    return [int(max_conditions)]

"""Fitting rules with tuned sets: the runs' folds, the choice of size, and the final rules."""

from collections.abc import Sequence

import numpy as np

from wakeful.models._utils.base import Floats, Mask
from wakeful.models._utils.figures import Matches, figures_as_written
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
from wakeful.models._utils.validation import check_some_columns_vary
from wakeful.models.fuzzy.columns import UNUSED, adjacent_columns
from wakeful.models.fuzzy.pi_sets import SCORE_FLOOR, rule_strengths, state_strengths
from wakeful.models.fuzzy.settings import Solution, TrainingSet, TunedSettings
from wakeful.models.fuzzy.tuned_sample import Sample
from wakeful.models.fuzzy.tuned_search import RuleSet, TunedResult, TunedSearch

# Both were chosen by judgement, to bound the time and memory of a fit.
_MOST_FOLDS = 5
_MOST_COLUMNS = 400


class TunedTraining:
    """Runs that each leave out a fold of the subjects, and then one search on all of them."""

    def __init__(self, data: TrainingSet, settings: TunedSettings) -> None:
        self.data, self.settings = data, settings
        n_folds = min(max(settings.n_runs, 2), _MOST_FOLDS)
        self.people, self.folds = subjects_and_folds(data.subjects, data.labels, n_folds)
        columns = np.flatnonzero((data.switches != UNUSED) & varies(data.X))
        check_some_columns_vary("FuzzyRuleClassifier", columns)
        columns = columns[telling_columns(data.X[:, columns], data.labels, _MOST_COLUMNS)]
        # Without a seed, runs made apart must still share their sample.
        rng = random_stream(settings.random_state or 0, settings.n_runs + 1)
        sample = Sample.draw(data.X[:, columns], data.labels, data.subjects, rng)
        self.search = TunedSearch(sample, columns, adjacent_columns(data, columns), settings)
        self.checksum = hash((sample.checksum(), *settings.sizes))

    def run(self, index: int, rng: np.random.Generator) -> TunedResult:
        return self.search.run(~self._held_out(index), rng)

    def finish(self, runs: Sequence[TunedResult], rng: np.random.Generator) -> Solution:
        """Choose a size, and re-optimise the runs' rule sets of that size."""
        chosen, sharpness = self._size_and_sharpness(runs)
        size = self.settings.sizes[chosen]
        seeds = [run.genomes[chosen] for run in runs]
        final = self.search.reoptimise(seeds, size, rng)
        rules = self.search.rule_set(final.genomes[0])
        rules.sort(key=lambda rule: self.data.ranks[rule[0]])

        folds, conditions_found = [], []
        for index, genome in enumerate(seeds):
            found = self.search.rule_set(genome)
            conditions = set()
            for state, premise in found:
                conditions |= {(state, ramp.column, ramp.term) for ramp in premise}
            conditions_found.append(conditions)
            if self.data.subjects.any():
                held_out = self._held_out(index)
                folds.append((self._matches(found), ~held_out, held_out))
        learned = {
            "ramps_": [[state, list(map(list, premise))] for state, premise in rules],
            "size_": size,
            "sharpness_": sharpness,
            "fitness_": float(final.history[-1]),
            "as_written_": figures_as_written(self._matches(rules), self.data.labels, folds),
        }
        return Solution(
            learned=learned,
            # Each run has its own windows, so their fitness cannot be compared with this.
            history=final.history,
            n_evaluations=final.n_evaluations,
            conditions_found=conditions_found,
        )

    def _matches(self, rules: RuleSet) -> Matches:
        states, premises = zip(*rules, strict=True)
        return Matches.of([degrees(premise, self.data.X) for premise in premises], states)

    def _held_out(self, index: int) -> Mask:
        """Mark the rows that run `index` leaves out: one fold, unless a state would go with it."""
        names = np.unique(self.folds)
        rows: Mask = self.folds == names[index % len(names)]
        if rows[self.search.sample.rows].all(axis=1).any():
            rows[:] = False
        return rows

    def _size_and_sharpness(self, runs: Sequence[TunedResult]) -> tuple[int, float]:
        """Choose a place in `sizes`, and the power that calibrates, on the runs' held-out rows."""
        held_out = [np.flatnonzero(self._held_out(index)) for index in range(len(runs))]
        rows = np.concatenate(held_out)
        if not len(rows):
            return len(self.settings.sizes) - 1, 1.0
        by_run = []
        for run, own in zip(runs, held_out, strict=True):
            X = self.data.X[own]
            by_run.append([self._strengths(self.search.rule_set(each), X) for each in run.genomes])
        strengths = np.concatenate(by_run, axis=1)
        labels, people = self.data.labels[rows], self.people[rows]
        is_right = strengths.argmax(axis=2) == labels
        chosen = smallest_good_size(subject_scores(is_right, labels, people))
        points = np.log(strengths[chosen].T + SCORE_FLOOR)
        sharpness, _ = calibration_factor(points, labels, window_shares(labels, people))
        return chosen, float(f"{sharpness:.2g}")

    def _strengths(self, rules: RuleSet, X: Floats) -> Floats:
        states, premises = zip(*rules, strict=True)
        conditions = [degrees(premise, X).T for premise in premises]
        strengths = rule_strengths(conditions, self.settings.conjunction)
        return state_strengths(strengths, states, len(self.data.states))

"""Choosing a rule base from GUHA's hypotheses.

Strength alone is a poor guide. Rules for different states that can both hold fully must permit
each other's state to stay coherent, and then they decide nothing. And where ties go to the plain
sums of consequents, the number of rules that each state has settles which states are preferred.
"""

from dataclasses import replace
from itertools import permutations

import numpy as np

from wakeful.models._utils.base import Floats, Indices
from wakeful.models._utils.labels import balanced_weights, class_wise_accuracy
from wakeful.models._utils.sampling import sample_rows
from wakeful.models.radial.rule_base import RuleBase
from wakeful.models.radial.tuning import tune_sets

# These are our own, chosen by judgement.
_STARTS = 12
_SWEEPS = 3
_REACHED_SHARE = 0.99
_TRIAL_ROWS_PER_STATE = 400
_TRIAL_STEPS = 20
# The balanced accuracy that further rules must add.
_LEAST_GAIN = 0.003


def learn_base(
    pool: RuleBase,
    X: Floats,
    states: Indices,
    *,
    max_rules: int,
    n_steps: int,
    stiffness: float,
    random: np.random.RandomState,
) -> tuple[RuleBase, list[float]]:
    """Choose and tune a base. Return it with its error after each step."""
    rows = rows_of_each_state(states, _TRIAL_ROWS_PER_STATE, random)
    sample = X[rows], states[rows]
    chooser = _Chooser(pool, *sample)
    core = chooser.one_for_each_state(random)
    if pool.weighted:
        start = pool.take(chooser.extended(core, max_rules))
        if not start.gaussian:
            # A row that no triangle reaches gives the tuning no slope to follow.
            reach = np.quantile(start.distances(X).min(axis=1), _REACHED_SHARE)
            start = replace(start, widths=start.widths * max(reach, 1.0))
        return tune_sets(start, None, X, states, n_steps, stiffness)

    def accuracy_in_trial(start: tuple[RuleBase, Indices]) -> float:
        base, _ = tune_sets(*start, *sample, min(n_steps, _TRIAL_STEPS), stiffness)
        predicted = base.outputs(sample[0], base.radii()).argmax(axis=1)
        return class_wise_accuracy(sample[1], predicted)

    # Each order of preference gets a short trial.
    starts = []
    for order in _orders(len(core)):
        starts.append((pool.take(chooser.ranked(core, order, max_rules)), order))
    start, order = max(starts, key=accuracy_in_trial)
    return tune_sets(start, order, X, states, n_steps, stiffness)


def rows_of_each_state(states: Indices, most: int, random: np.random.RandomState) -> Indices:
    groups = [np.flatnonzero(states == state) for state in range(states.max() + 1)]
    return np.concatenate([group[sample_rows(len(group), most, random)] for group in groups])


def _orders(n_states: int) -> list[Indices]:
    """List every order of up to three states, and of more, one that starts with each."""
    if n_states <= 3:
        return [np.array(order) for order in permutations(range(n_states))]
    return [np.roll(np.arange(n_states), -first) for first in range(n_states)]


class _Chooser:
    """Rates rules by the accuracy of the nearest one's state, which a coherent base always permits.

    Each pair of rules for different states that no column keeps apart costs a whole point.
    """

    def __init__(self, pool: RuleBase, X: Floats, states: Indices) -> None:
        self.pool = pool
        self.distances = np.hstack([pool.take([r]).distances(X) for r in range(len(pool.states))]).T
        self.states = states
        self.weights = balanced_weights(states) / len(states)
        self._clashes: dict[int, Indices] = {}

    def one_for_each_state(self, random: np.random.RandomState) -> list[int]:
        """Take the best of several climbs, the first from each state's strongest hypothesis."""
        offers = [np.flatnonzero(self.pool.states == k) for k in np.unique(self.pool.states)]
        climbs = []
        for start in range(_STARTS):
            chosen = [int(random.choice(offer) if start else offer[0]) for offer in offers]
            for state in list(range(len(offers))) * _SWEEPS:
                chosen[state], merit = self._best(chosen[:state] + chosen[state + 1 :], state)
            climbs.append((merit, chosen))
        return max(climbs)[1]

    def extended(self, core: list[int], max_rules: int) -> list[int]:
        """Add rules, the most useful first, while they help."""
        chosen = list(core)
        while len(chosen) < max_rules:
            trials = [self._with_rule(chosen, state) for state in range(len(core))]
            best = max(trials, key=self._accuracy)
            if self._accuracy(best) < self._accuracy(chosen) + _LEAST_GAIN:
                break
            chosen = best
        return sorted(chosen)

    def ranked(self, core: list[int], order: Indices, max_rules: int) -> list[int]:
        """Add one more rule for each state than for the next, then for all while that helps."""
        chosen = list(core)
        for n_served in range(1, max_rules):
            trial = chosen
            for state in order[: min(n_served, max_rules - len(chosen))]:
                trial = self._with_rule(trial, state)
            gain = self._accuracy(trial) - self._accuracy(chosen)
            if n_served >= len(order) and gain < _LEAST_GAIN:
                break
            chosen = trial
        return sorted(chosen)

    def _with_rule(self, kept: list[int], state: int) -> list[int]:
        """Add the best further rule for `state` to `kept`, unless it clashes with one of them."""
        rule, _ = self._best(kept, state)
        if rule in kept or self._clashes_with(rule)[kept].any():
            return kept
        return [*kept, rule]

    def _best(self, kept: list[int], state: int) -> tuple[int, float]:
        """Find the best rule for `state` to join `kept`, and the merit of them all."""
        offers = np.flatnonzero(self.pool.states == state)
        stakes = self.weights * ((self.states == state).astype(int) - self._right(kept))
        merits = (self.distances[offers] < self.distances[kept].min(axis=0)) @ stakes
        merits -= sum(self._clashes_with(rule)[offers] for rule in kept)
        merits[np.isin(offers, kept)] = -np.inf
        best = merits.argmax()
        return int(offers[best]), float(merits[best]) + self._accuracy(kept) - self._n_clashes(kept)

    def _right(self, rules: list[int]) -> Indices:
        nearest = self.pool.states[rules][self.distances[rules].argmin(axis=0)]
        return np.asarray(nearest == self.states, dtype=np.intp)

    def _accuracy(self, rules: list[int]) -> float:
        return float(self.weights @ self._right(rules))

    def _clashes_with(self, rule: int) -> Indices:
        if rule not in self._clashes:
            touching = self.pool.take([rule]).gaps(self.pool)[0][0] == 0
            rivals = self.pool.states != self.pool.states[rule]
            self._clashes[rule] = (touching & rivals).astype(np.intp)
        return self._clashes[rule]

    def _n_clashes(self, rules: list[int]) -> int:
        return sum(int(self._clashes_with(rule)[rules].sum()) for rule in rules) // 2

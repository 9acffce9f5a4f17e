"""Differential evolution over conditions and their ramps together, compiled."""

import numpy as np

from wakeful.models._utils.base import Floats
from wakeful.models.fuzzy.fixed_evolution import pick
from wakeful.models.fuzzy.simd import kernel
from wakeful.models.fuzzy.tuned_fitness import (
    DECODED,
    EMPTY,
    HALF_WIDTH,
    MIDDLE,
    PLACES,
    REFUSED,
    ROW,
    TOP_LEVEL,
    Genomes,
    RampSpace,
    score,
)

# These are our own, chosen by judgement.
_DIFFERENTIAL_CHANCE, _NEIGHBOUR_CHANCE = 0.4, 0.35
_MOVED_SHARE = 0.3
_NARROWEST_SD = 0.05
# A member's luck on the screening blocks is not held against its trials beyond this.
_MOST_LUCK = 0.04


def evolve(
    space: RampSpace,
    population: Genomes,
    max_conditions: int,
    n_generations: int,
    crossover: float,
    drop_chance: float,
    rng: np.random.Generator,
) -> tuple[Genomes, Floats, int]:
    """Let a population of rule sets evolve.

    Parameters
    ----------
    space : RampSpace
        The windows that the fitness is measured on.
    population : ndarray of shape (n_members, n_rules, 3, 3)
        The genomes to start from. Each has a rule for every state.
    max_conditions : int
        A trial with more loses conditions at random.
    n_generations : int
        In each, every member meets one trial, which replaces it unless it is less fit.
    crossover, drop_chance : float
        The chance that a trial takes rules from another member, and that a mutation is a drop.
    rng : Generator
        The source of every random draw.

    Returns
    -------
    population : ndarray
        The last generation, fittest first.
    history : ndarray of shape (n_generations,)
        The best fitness after each generation.
    n_scored : int
        How many rule sets were scored on all the windows.
    """
    # The last member is room for the trial.
    genomes = np.concatenate([population, population[:1]])
    scores, history = np.empty((len(population), 2)), np.empty(n_generations)
    rules = np.zeros((genomes.shape[1], DECODED), dtype=np.int32)
    n_scored = _generations(
        space, genomes, scores, history, rules, max_conditions, crossover, drop_chance, rng
    )
    return genomes[np.argsort(-scores[:, 0], kind="stable")], history, n_scored


@kernel
def _generations(
    space: RampSpace,
    genomes: Genomes,
    scores: Floats,
    history: Floats,
    rules: Genomes,
    max_conditions: int,
    crossover: float,
    drop_chance: float,
    rng: np.random.Generator,
) -> int:
    size, trial, best = len(scores), genomes[-1], REFUSED
    for member in range(size):
        fitness, screened = score(space, genomes[member], rules, REFUSED, REFUSED)
        scores[member, 0], scores[member, 1] = fitness, screened
    n_scored = size
    for generation in range(len(history)):
        for member in range(size):
            _copy(genomes[member], trial)
            fitter, other = pick(rng, size), pick(rng, size)
            if scores[fitter, 0] < scores[other, 0]:
                fitter, other = other, fitter
            if rng.random() < crossover:
                _cross(space, trial, genomes[fitter], rng)
            elif rng.random() < _DIFFERENTIAL_CHANCE:
                _differential_step(space, trial, genomes[fitter], genomes[other], rng)
            else:
                _mutate(space, trial, drop_chance, rng)
            while _count(trial) > max_conditions:
                trial[_any_condition(trial, rng)][ROW] = EMPTY
            parent = scores[member, 0]
            to_screen = min(scores[member, 1], parent + _MOST_LUCK)
            fitness, screened = score(space, trial, rules, parent, to_screen)
            n_scored += screened != REFUSED
            if fitness >= parent:
                scores[member, 0], scores[member, 1] = fitness, screened
                _copy(trial, genomes[member])
            best = max(best, scores[member, 0])
        history[generation] = best
    return n_scored


@kernel
def _differential_step(
    space: RampSpace, trial: Genomes, one: Genomes, other: Genomes, rng: np.random.Generator
) -> None:
    """Move ramps by the difference between two members that share them, and one ramp at random."""
    scale = rng.random()
    for rule in range(len(trial)):
        for place in range(PLACES):
            genes, plus, minus = trial[rule, place], one[rule, place], other[rule, place]
            if EMPTY != genes[ROW] == plus[ROW] == minus[ROW] and rng.random() < _MOVED_SHARE:
                _set_ramp(
                    space,
                    genes,
                    genes[MIDDLE] + scale * (plus[MIDDLE] - minus[MIDDLE]),
                    genes[HALF_WIDTH] + scale * (plus[HALF_WIDTH] - minus[HALF_WIDTH]),
                )
    genes, step = trial[_any_condition(trial, rng)], 1.5 * rng.random() ** 2
    middle = genes[MIDDLE] + step * (rng.random() - 0.5) * space.deviations[genes[ROW]]
    _set_ramp(space, genes, middle, genes[HALF_WIDTH] * (1 + step * (rng.random() - 0.5)))


@kernel
def _cross(space: RampSpace, trial: Genomes, donor: Genomes, rng: np.random.Generator) -> None:
    """Take from `donor` one rule, one state's rules, or each rule with even chances."""
    chosen, kind = pick(rng, len(trial)), pick(rng, 3)
    for rule in range(len(trial)):
        same_state = rule % space.n_states == chosen % space.n_states
        if rule == chosen or (kind == 1 and same_state) or (kind == 2 and rng.random() < 0.5):
            _copy(donor[rule : rule + 1], trial[rule : rule + 1])


@kernel
def _mutate(space: RampSpace, trial: Genomes, drop_chance: float, rng: np.random.Generator) -> None:
    """Drop a condition, move one to a correlated column, or draw a new one."""
    draw = rng.random()
    if draw < drop_chance:
        trial[_any_condition(trial, rng)][ROW] = EMPTY
        return
    if draw < drop_chance + _NEIGHBOUR_CHANCE:
        genes = trial[_any_condition(trial, rng)]
        old = genes[ROW]
        rank = int(rng.random() ** 3 * space.similar.shape[1])
        row = genes[ROW] = space.similar[old, rank]
        ratio = space.deviations[row] / space.deviations[old]
        middle = space.means[row] + ratio * (genes[MIDDLE] - space.means[old])
        _set_ramp(space, genes, middle, ratio * genes[HALF_WIDTH])
        return
    rule = pick(rng, len(trial))
    is_new = _count(trial[rule : rule + 1]) == 0
    if is_new and rng.random() < 0.7:
        # A rule that starts as a variant of its state's other rule is far more often of use.
        sibling = (rule + space.n_states * pick(rng, len(trial))) % len(trial)
        _copy(trial[sibling : sibling + 1], trial[rule : rule + 1])
        trial[rule, pick(rng, PLACES), ROW] = EMPTY
    genes = trial[rule, pick(rng, PLACES)]
    row = genes[ROW] = pick(rng, len(space.table))
    middle = float(space.table[row, pick(rng, space.table.shape[1])])
    if not is_new:
        # A further condition starts loose, so that it does not undo its rule.
        middle -= space.deviations[row] / 2
    _set_ramp(space, genes, middle, space.deviations[row] * (0.3 + 2.5 * rng.random()))


@kernel
def _set_ramp(space: RampSpace, genes: Genomes, middle: float, half_width: float) -> None:
    """Set a ramp's genes, so that both its ends stay within the table's levels."""
    narrowest = max(1, int(_NARROWEST_SD * space.deviations[genes[ROW]]))
    at = genes[MIDDLE] = min(max(int(middle + 0.5), narrowest), TOP_LEVEL - narrowest)
    genes[HALF_WIDTH] = min(max(int(half_width + 0.5), narrowest), at, TOP_LEVEL - at)


@kernel
def _count(genome: Genomes) -> int:
    count = 0
    for rule in range(len(genome)):
        for place in range(PLACES):
            count += genome[rule, place, ROW] != EMPTY
    return count


@kernel
def _any_condition(genome: Genomes, rng: np.random.Generator) -> tuple[int, int]:
    """Draw the rule and place of a condition at random. There must be one."""
    left = pick(rng, _count(genome))
    for rule in range(len(genome)):
        for place in range(PLACES):
            left -= genome[rule, place, ROW] != EMPTY
            if left < 0:
                return rule, place
    return 0, 0


@kernel
def _copy(source: Genomes, target: Genomes) -> None:
    for rule in range(len(source)):
        for place in range(PLACES):
            for gene in range(3):
                target[rule, place, gene] = source[rule, place, gene]

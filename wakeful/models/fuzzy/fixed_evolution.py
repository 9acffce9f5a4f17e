"""Differential evolution over rules with fixed sets, compiled.

A genome is states × (columns + switches) positions on the wheel [0.5, 4.5). A column's gene rounds
to low (1), medium (2), high (3) or none (4). A switch is on in the first half of the wheel.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakeful.models._utils.base import Floats, Indices, Mask
from wakeful.models.fuzzy.pi_sets import HIGH, LOW, NONE, Terms
from wakeful.models.fuzzy.simd import (
    WIDTH,
    count_below,
    filled,
    greatest,
    kernel,
    least,
    load,
    saturating_sum,
)

SWITCH_ON, SWITCH_OFF = 1.5, 3.5
SILENT = 255
_WHEEL_START, _WHEEL_END = 0.5, 4.5
_GENE_NONE, _FIRST_NONE, _FIRST_OFF = 4.0, 3.5, 2.5
_SPARE_DRAWS = 4096

Genes = NDArray[np.float32]
Int32s = NDArray[np.int32]


class SearchSpace(NamedTuple):
    """The training set and the penalties, as the kernels read them."""

    shortfalls: NDArray[np.uint8]
    """(3 × column + term) × windows: 0 for full membership, up to SILENT for none at all.

    Windows are sorted by state, and each state is padded with SILENT to a multiple of WIDTH.
    """
    starts: Indices
    """Where each state's windows start, and where the last end."""
    counts: Indices
    switches: Indices
    """Each column's switch, counted from the first switch."""
    adjacent: Mask
    product: bool
    fallback_credit: float
    condition_penalty: float
    conflict_penalty: float


@kernel
def _decode(genome: Genes, switches: Indices, conditions: Int32s, ends: Int32s) -> None:
    """List the conditions (3 × column + term); rule r has those from ends[r] to ends[r + 1]."""
    n_columns, n_states = len(switches), len(ends) - 1
    n_conditions = 0
    for state in range(n_states):
        rule = genome[state * (len(genome) // n_states) :]
        for column in range(n_columns):
            gene = rule[column]
            if gene < _FIRST_NONE and rule[n_columns + switches[column]] < _FIRST_OFF:
                conditions[n_conditions] = 3 * column + int(gene - _WHEEL_START)
                n_conditions += 1
        ends[state + 1] = n_conditions


@kernel
def fitness(space: SearchSpace, conditions: Int32s, ends: Int32s) -> float:
    """Compute the class-wise accuracy over the whole training set, less both penalties."""
    shortfalls, starts, counts = space.shortfalls, space.starts, space.counts
    n_states, stride = len(counts), shortfalls.shape[1]
    recalls = most_unfired = 0.0
    for state in range(n_states):
        right = fired = 0
        for block in range(starts[state], starts[state + 1], WIDTH):
            own = to_beat = best = filled(SILENT)
            for rule in range(n_states):
                if ends[rule] == ends[rule + 1]:
                    continue
                shortfall = load(shortfalls, conditions[ends[rule]] * stride + block)
                for index in range(ends[rule] + 1, ends[rule + 1]):
                    other = load(shortfalls, conditions[index] * stride + block)
                    if space.product:
                        shortfall = saturating_sum(shortfall, other)
                    else:
                        shortfall = greatest(shortfall, other)
                best = least(best, shortfall)
                if rule == state:
                    own = shortfall
                elif rule < state:
                    to_beat = best
                else:
                    # A later rule loses a tie.
                    to_beat = least(to_beat, saturating_sum(shortfall, filled(1)))
            right += count_below(own, to_beat)
            fired += count_below(best, filled(SILENT))
        recalls += right / counts[state]
        most_unfired = max(most_unfired, 1 - fired / counts[state])
    accuracy = (recalls + space.fallback_credit * most_unfired) / n_states
    return float(
        accuracy
        - space.condition_penalty * ends[n_states]
        - space.conflict_penalty * _count_conflicts(space.adjacent, conditions, ends)
    )


@kernel
def _count_conflicts(adjacent: Mask, conditions: Int32s, ends: Int32s) -> int:
    conflicts = 0
    for rule in range(len(ends) - 1):
        for low in range(ends[rule], ends[rule + 1]):
            if conditions[low] % 3 == LOW:
                for high in range(ends[rule], ends[rule + 1]):
                    if conditions[high] % 3 == HIGH:
                        conflicts += adjacent[conditions[low] // 3, conditions[high] // 3]
    return conflicts


def evolve(
    space: SearchSpace,
    population: Genes,
    n_generations: int,
    crossover: float,
    none_bias: float,
    switches_fixed: bool,
    rng: np.random.Generator,
) -> tuple[Terms, int, Floats]:
    """Return the rule sets, fittest first, how many were scored, and each generation's best."""
    size, n_states, n_genes = population.shape
    n_columns = len(space.switches)
    # The last member is room for the trial.
    genes = np.concatenate([population, population[:1]]).reshape(size + 1, -1).astype(np.float32)
    conditions = np.zeros((size + 1, n_states * n_columns), dtype=np.int32)
    ends = np.zeros((size + 1, n_states + 1), dtype=np.int32)
    scores, history = np.empty(size), np.empty(n_generations)
    # A random slice of these is a trial's crossover mask, which is far cheaper than fresh draws.
    crossed = rng.random(genes.shape[1] + _SPARE_DRAWS) < crossover
    n_free = n_columns if switches_fixed else n_genes
    n_scored = _generations(
        space, genes, conditions, ends, scores, crossed, history, n_free, none_bias, rng
    )
    terms = np.full((size, n_states, n_columns), NONE, dtype=np.int8)
    for rule_set, member in zip(terms, np.argsort(-scores, kind="stable"), strict=True):
        columns, chosen = np.divmod(conditions[member, : ends[member, -1]], 3)
        rule_set[np.repeat(np.arange(n_states), np.diff(ends[member])), columns] = chosen
    return terms, n_scored, history


@kernel
def _generations(
    space: SearchSpace,
    genes: Genes,
    conditions: Int32s,
    ends: Int32s,
    scores: Floats,
    crossed: Mask,
    history: Floats,
    n_free: int,
    none_bias: float,
    rng: np.random.Generator,
) -> int:
    """Evolve `genes` in place. Only the first `n_free` genes of a rule are ever spun afresh."""
    size, n_states = len(scores), len(space.counts)
    n_genes = genes.shape[1] // n_states
    for member in range(size):
        _decode(genes[member], space.switches, conditions[member], ends[member])
        scores[member] = fitness(space, conditions[member], ends[member])
    n_scored, trial, best = size, genes[size], -np.inf
    for generation in range(len(history)):
        for member in range(size):
            _cross(genes[:size], member, crossed[pick(rng, _SPARE_DRAWS) :], rng, trial)
            trial[pick(rng, n_states) * n_genes + pick(rng, n_free)] = pick(rng, NONE + 1) + 1
            if rng.random() < none_bias and ends[member, n_states]:
                dropped = pick(rng, ends[member, n_states])
                state = 0
                while ends[member, state + 1] <= dropped:
                    state += 1
                trial[state * n_genes + conditions[member, dropped] // 3] = _GENE_NONE
            _decode(trial, space.switches, conditions[size], ends[size])
            score = scores[member]
            if not _same_rules(conditions, ends, member, size):
                score = fitness(space, conditions[size], ends[size])
                n_scored += 1
            if score >= scores[member]:
                scores[member] = score
                _copy(trial, genes[member], len(trial))
                _copy(conditions[size], conditions[member], ends[size, n_states])
                _copy(ends[size], ends[member], n_states + 1)
            best = max(best, scores[member])
        history[generation] = best
    return n_scored


@kernel
def _cross(
    genes: Genes,
    member: int,
    crossed: Mask,
    rng: np.random.Generator,
    trial: Genes,
) -> None:
    """Cross `member` uniformly with the differential combination of three others."""
    base = plus = minus = member
    while base == member:
        base = pick(rng, len(genes))
    while plus in (member, base):
        plus = pick(rng, len(genes))
    while minus in (member, base, plus):
        minus = pick(rng, len(genes))
    scale = np.float32(rng.random())
    start, end, turn = np.float32(_WHEEL_START), np.float32(_WHEEL_END), np.float32(4)
    for gene in range(len(trial)):
        mutant = genes[base, gene] + scale * (genes[plus, gene] - genes[minus, gene])
        mutant = mutant + turn if mutant < start else mutant
        mutant = mutant - turn if mutant >= end else mutant
        kept = genes[member, gene]
        trial[gene] = mutant if crossed[gene] else kept


@kernel
def pick(rng: np.random.Generator, n_choices: int) -> int:
    return int(rng.random() * n_choices)


@kernel
def _copy(source: NDArray[np.generic], target: NDArray[np.generic], length: int) -> None:
    for index in range(length):
        target[index] = source[index]


@kernel
def _same_rules(conditions: Int32s, ends: Int32s, one: int, other: int) -> bool:
    differences = 0
    for rule in range(ends.shape[1]):
        differences += ends[one, rule] != ends[other, rule]
    for index in range(ends[one, -1]):
        differences += conditions[one, index] != conditions[other, index]
    return differences == 0

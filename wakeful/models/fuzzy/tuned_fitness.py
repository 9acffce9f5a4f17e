"""The fitness of a set of rules with tuned ramps, compiled.

A genome is rules × 3 places × 3 genes: a row of the table (EMPTY for no condition), the ramp's
middle, and half its width, both in the table's levels. Rule r concludes state r % n_states.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakeful.models._utils.base import Floats, Indices, Mask
from wakeful.models.fuzzy.simd import (
    WIDTH,
    count_below,
    filled_words,
    greatest,
    kernel,
    least,
    load,
    saturating_difference,
    scaled_product,
    times,
)

BLOCK = WIDTH // 2
TOP_LEVEL = 1023
LEVELS_A_BIN = 16
PLACES = 3
EMPTY = -1
ROW, MIDDLE, HALF_WIDTH = range(3)
REFUSED = -1e6
# A decoded rule is its state, its length, and then each ramp's row, start, width and gain.
DECODED = 2 + 4 * PLACES

_FULL, _HALF = 65535, 32768
# The weights and limits from here on are our own, chosen by judgement.
# A window earns a fifth for each ratio that its own state's strength beats the best other by:
# 1, these two (0.71 and 0.84 in 65,536ths), and their inverses.
_RATIOS = (46341, 55109)
_N_RATIOS = 5
# A trial is first scored on one block in this many, and dropped if it trails by the allowance.
_SCREENED, _ALLOWANCE = 8, 0.005
# Narrow ramps can fit the training people's own levels, so they pay, the more the narrower.
_FREE_WIDTH_SD, _NARROWNESS_PENALTY = 3.0, 0.008
_MISLEADING_PENALTY = 0.02
_FORBIDDEN = 100.0
# Where a rule holds, its state must have gone this share of the way from chance to certainty.
_LEAST_GAIN = 0.35
_LEAST_COVERAGE = 0.1
# Of rule sets that decide alike, this prefers the one whose thresholds are truest as written.
_WRITTEN_WEIGHT = 0.05

Genomes = NDArray[np.int32]


class RampSpace(NamedTuple):
    """The sample of windows and the settings, as the kernels read them."""

    table: NDArray[np.uint16]
    """Row 2c has column c in levels, and row 2c + 1 its mirror image, so every ramp rises.

    Block b of BLOCK windows has state b % n_states.
    """
    n_states: int
    means: Floats
    deviations: Floats
    similar: Indices
    """For each row, the rows that are most correlated with it."""
    opposed: Mask
    """Rows × rows: the pairs that one rule may not hold."""
    misleading: Mask
    """States × rows × bins of levels: above this threshold, the state is rarer than chance."""
    product: bool
    condition_penalty: float


@kernel
def score(
    space: RampSpace, genome: Genomes, rules: Genomes, to_match: float, screened_to_match: float
) -> tuple[float, float]:
    """Compute the fitness, and its estimate from a few blocks. Each is REFUSED if too low.

    `rules` is room for the decoded genome.
    """
    n_rules = _decode(space, genome, rules)
    penalty = _penalty(space, rules, n_rules)
    n_blocks = space.table.shape[1] // BLOCK
    few = space.n_states * max(1, n_blocks // space.n_states // _SCREENED)
    passed = _ratios_passed(space, rules, n_rules, 0, few)
    screened = passed / (_N_RATIOS * BLOCK * few) - penalty
    if screened < screened_to_match - _ALLOWANCE:
        return REFUSED, REFUSED
    passed += _ratios_passed(space, rules, n_rules, few, n_blocks)
    fitness = passed / (_N_RATIOS * BLOCK * n_blocks) - penalty
    if fitness >= to_match:
        fitness -= _WRITTEN_WEIGHT * _errors_as_written(space, rules, n_rules)
    for rule in range(n_rules):
        if fitness < to_match:
            return REFUSED, screened
        fitness -= _shortfall(space, rules, rule)
    return fitness, screened


@kernel
def _decode(space: RampSpace, genome: Genomes, rules: Genomes) -> int:
    """Write out the rules that are in use, and give their number."""
    n_rules = 0
    for rule in range(len(genome)):
        length = 0
        for place in range(PLACES):
            row, half = genome[rule, place, ROW], genome[rule, place, HALF_WIDTH]
            if row != EMPTY:
                at = 2 + 4 * length
                rules[n_rules, at] = row
                rules[n_rules, at + 1] = genome[rule, place, MIDDLE] - half
                rules[n_rules, at + 2] = 2 * half
                rules[n_rules, at + 3] = _FULL // (2 * half)
                length += 1
        if length:
            rules[n_rules, 0], rules[n_rules, 1] = rule % space.n_states, length
            n_rules += 1
    return n_rules


@kernel
def _degree(table: NDArray[np.uint16], rules: Genomes, rule: int, place: int, start: int) -> Any:
    at = 2 + 4 * place
    values = load(table, rules[rule, at] * table.shape[1] + start)
    along = saturating_difference(values, filled_words(rules[rule, at + 1]))
    return times(least(along, filled_words(rules[rule, at + 2])), filled_words(rules[rule, at + 3]))


@kernel
def _ratios_passed(space: RampSpace, rules: Genomes, n_rules: int, first: int, last: int) -> int:
    table, passed, state = space.table, 0, 0
    for start in range(first * BLOCK, last * BLOCK, BLOCK):
        own = rival = filled_words(0)
        for rule in range(n_rules):
            strength = _degree(table, rules, rule, 0, start)
            for place in range(1, rules[rule, 1]):
                degree = _degree(table, rules, rule, place, start)
                if space.product:
                    strength = scaled_product(strength, degree)
                else:
                    strength = least(strength, degree)
            if rules[rule, 0] == state:
                own = greatest(own, strength)
            else:
                rival = greatest(rival, strength)
        passed += count_below(rival, own)
        for ratio in _RATIOS:
            passed += count_below(scaled_product(rival, filled_words(ratio)), own)
            passed += count_below(rival, scaled_product(own, filled_words(ratio)))
        state = state + 1 if state + 1 < space.n_states else 0
    return passed


@kernel
def _errors_as_written(space: RampSpace, rules: Genomes, n_rules: int) -> float:
    """Add the rates of misses and false alarms, if a state is named where a rule holds."""
    table, hits, false_alarms, state = space.table, 0, 0, 0
    for start in range(0, table.shape[1], BLOCK):
        for concluded in range(space.n_states):
            truest = filled_words(0)
            for rule in range(n_rules):
                if rules[rule, 0] == concluded:
                    weakest = _degree(table, rules, rule, 0, start)
                    for place in range(1, rules[rule, 1]):
                        weakest = least(weakest, _degree(table, rules, rule, place, start))
                    truest = greatest(truest, weakest)
            count = count_below(filled_words(_HALF), truest)
            if concluded == state:
                hits += count
            else:
                false_alarms += count
        state = state + 1 if state + 1 < space.n_states else 0
    return float(1 - (hits - false_alarms / (space.n_states - 1)) / table.shape[1])


@kernel
def _shortfall(space: RampSpace, rules: Genomes, rule: int) -> float:
    """Measure how far one rule, read alone, is from the least precision and coverage."""
    table, holds, right, strong, state = space.table, 0, 0, 0, 0
    for start in range(0, table.shape[1], BLOCK):
        weakest = strength = _degree(table, rules, rule, 0, start)
        for place in range(1, rules[rule, 1]):
            degree = _degree(table, rules, rule, place, start)
            weakest, strength = least(weakest, degree), scaled_product(strength, degree)
        count = count_below(filled_words(_HALF), weakest)
        holds += count
        if rules[rule, 0] == state:
            right += count
            strong += count_below(filled_words(_HALF), strength) if space.product else count
        state = state + 1 if state + 1 < space.n_states else 0
    coverage = strong * space.n_states / table.shape[1]
    precision = right / (holds + 1)
    least_precision = _LEAST_GAIN + (1 - _LEAST_GAIN) / space.n_states
    return float(max(least_precision - precision, 0.0) + max(_LEAST_COVERAGE - coverage, 0.0))


@kernel
def _penalty(space: RampSpace, rules: Genomes, n_rules: int) -> float:
    penalty = 0.0
    for state in range(space.n_states):
        has_rule = False
        for rule in range(n_rules):
            has_rule |= rules[rule, 0] == state
        if not has_rule:
            penalty += _FORBIDDEN
    for rule in range(n_rules):
        for at in range(2, 2 + 4 * rules[rule, 1], 4):
            row, start, width = rules[rule, at], rules[rule, at + 1], rules[rule, at + 2]
            narrowness = max(0.0, 1 - width / (_FREE_WIDTH_SD * space.deviations[row]))
            penalty += space.condition_penalty + _NARROWNESS_PENALTY * narrowness
            if space.misleading[rules[rule, 0], row, (start + width // 2) // LEVELS_A_BIN]:
                penalty += _MISLEADING_PENALTY
            for earlier in range(2, at, 4):
                penalty += _FORBIDDEN * space.opposed[row, rules[rule, earlier]]
    return penalty

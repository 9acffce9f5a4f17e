"""From GUHA's hypotheses to candidate rules, with fallbacks for a state that has too few."""

import math
from collections.abc import Sequence
from itertools import chain, combinations

import numpy as np

from wakeful.models._utils.base import Floats, Indices
from wakeful.models._utils.labels import balanced_weights
from wakeful.models.radial.guha import Hypothesis, count_antecedents, mine
from wakeful.models.radial.rule_base import ABSENT, RADIAL, RuleBase

# These are our own, chosen by judgement.
_HALVINGS = 4
_MOST_STEMS, _VARIANTS_A_CATEGORY = 400, 4
_EXCHANGES = 2
# A category holds for a third of the windows, so only conditions that are near copies of each other
# reach the base together. Variants get this share of it.
_VARIANTS_BASE = 0.25
# Low and high end at these quantiles rather than at the extremes, which are often artefacts.
_OUTER_ENDS = (0.025, 0.975)


def find_hypotheses(
    categories: Indices,
    states: Indices,
    names: Sequence[str],
    *,
    length: int,
    base: float,
    min_equivalence: float,
    least: int,
    most: int,
) -> tuple[list[Hypothesis], list[str]]:
    """Find each state's hypotheses, strongest first, and a sentence on each fallback used.

    The base is halved for a state with fewer than `least`. One that still has none gets shorter
    antecedents, and at last single conditions that fail the test.
    """
    # Few columns give few antecedents, and filling the quota would admit any that one row meets.
    least = min(least, most, math.ceil(count_antecedents(categories.shape[1], length) / 100))
    # An attempt is a length, a base, a least equivalence, a quota of hypotheses, and its remedy.
    attempts = [(length, base, min_equivalence, least, "")]
    for halvings in range(1, _HALVINGS + 1):
        lower = base / 2**halvings
        quota = least if halvings < _HALVINGS else 1
        remedy = f"the base was lowered from {base:g} to {lower:g}"
        attempts.append((length, lower, min_equivalence, quota, remedy))
    for shorter in range(length - 1, 0, -1):
        remedy = f"antecedents of length {shorter} were used"
        attempts.append((shorter, lower, min_equivalence, 1, remedy))
    remedy = "single conditions that fail the test were used. Do not rely on them"
    attempts.append((1, 0.0, 0.0, 1, remedy))

    found: list[list[Hypothesis]] = [[] for _ in names]
    notes = []
    for tried_length, tried_base, tried_equivalence, quota, remedy in attempts:
        mined = mine(
            categories,
            states,
            1 / np.bincount(states),
            length=tried_length,
            base=tried_base,
            min_equivalence=tried_equivalence,
            most=most,
        )
        served = []
        for state, name in enumerate(names):
            own = [hypothesis for hypothesis in mined if hypothesis.state == state]
            if not found[state] and len(own) >= quota:
                lower = tried_base * _VARIANTS_BASE
                for _ in range(_EXCHANGES):
                    own += variants(own, categories, states, lower, tried_equivalence)
                    own.sort(key=lambda hypothesis: -round(hypothesis.equivalence, 9))
                found[state] = own
                served.append(name)
        if served and remedy:
            notes.append(f"Too few hypotheses were valid for {', '.join(served)}, so {remedy}.")
        if all(found):
            break
    return list(chain.from_iterable(found)), notes


def variants(
    strongest: list[Hypothesis],
    categories: Indices,
    states: Indices,
    base: float,
    min_equivalence: float,
) -> list[Hypothesis]:
    """Exchange one condition of a state's hypotheses for each category of each other column.

    The strongest hypotheses are near copies on the same few columns. A rule can rule out another
    state only if their rules disagree on some column, so the choice of rules needs every column.

    Parameters
    ----------
    strongest : list of Hypothesis
        Those of one state, strongest first.
    categories, states, base, min_equivalence
        As for `mine`, with the states weighted equally.

    Returns
    -------
    list of Hypothesis
        For each category, the few strongest valid variants that are new.
    """
    state, weights = strongest[0].state, balanced_weights(states) / len(states)
    holds = (categories[:, :, None] == np.arange(3)).reshape(len(states), -1)
    known = [hypothesis.literals for hypothesis in strongest]
    # A stem is an antecedent less one of its conditions.
    shortened = chain.from_iterable(combinations(each, len(each) - 1) for each in known)
    stems = list(dict.fromkeys(shortened))[:_MOST_STEMS]
    weighted = np.array([holds[:, list(stem)].all(axis=1) for stem in stems]) * weights
    own = states == state
    a, b = weighted[:, own] @ holds[own], weighted[:, ~own] @ holds[~own]
    strengths = (a + weights[~own].sum() - b).round(9)
    strengths[(a == 0) | (a < base - 1e-9) | (strengths < min_equivalence - 1e-9)] = -1
    for row, stem in zip(strengths, stems, strict=True):
        row.reshape(-1, 3)[[literal // 3 for literal in stem]] = -1
    found = {}
    for literal, column in enumerate(strengths.T):
        for place in np.argsort(-column, kind="stable")[:_VARIANTS_A_CATEGORY]:
            literals = tuple(sorted((*stems[place], literal)))
            if column[place] >= 0 and literals not in known:
                found[literals] = Hypothesis.of(literals, state, column[place])
    return list(found.values())


def candidate_rules(
    found: list[Hypothesis],
    X: Floats,
    cuts: Floats,
    *,
    gaussian: bool,
    s_shaped: bool,
    weighted: bool,
) -> RuleBase:
    """Put a set in the middle of each category's interval, half as wide. X is in [0, 1]."""
    length = max(len(hypothesis.columns) for hypothesis in found)
    columns, terms = np.zeros((2, len(found), length), dtype=np.intp)
    shapes = np.full_like(columns, ABSENT)
    for rule, hypothesis in enumerate(found):
        used = np.s_[rule, : len(hypothesis.columns)]
        columns[used], terms[used] = hypothesis.columns, hypothesis.terms
        shapes[used] = hypothesis.terms if s_shaped else RADIAL

    lowest, highest = np.quantile(X, _OUTER_ENDS, axis=0)
    # Where a tail is rarer than those quantiles, its interval runs to the extreme.
    lowest = np.where(lowest < cuts[:, 0], lowest, 0.0)
    highest = np.where(highest > cuts[:, 1], highest, 1.0)
    edges = np.column_stack([lowest, cuts, highest])
    starts, ends = edges[columns, terms], edges[columns, terms + 1]
    return RuleBase(
        columns=columns,
        shapes=shapes,
        centres=(starts + ends) / 2,
        widths=np.maximum((ends - starts) / 2, 1e-12),
        states=np.array([hypothesis.state for hypothesis in found], dtype=np.intp),
        gaussian=gaussian,
        weighted=weighted,
    )

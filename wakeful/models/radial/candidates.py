"""From GUHA's hypotheses to candidate rules, with fallbacks for a state that has too few."""

import math
from collections.abc import Sequence

import numpy as np

from wakeful.models._utils.base import Floats, Indices
from wakeful.models.radial.guha import Hypothesis, count_antecedents, mine
from wakeful.models.radial.rule_base import ABSENT, RADIAL, RuleBase

_HALVINGS = 4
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
    """Hypotheses for every state, strongest first, and a sentence on each fallback that was used.

    The base is halved for a state with fewer than `least`. One that still has none gets shorter
    antecedents, and at last single conditions that fail the test.
    """
    # Few columns give few antecedents, and filling the quota would admit any that one row meets.
    least = min(least, most, math.ceil(count_antecedents(categories.shape[1], length) / 100))
    bases = [base / 2**halvings for halvings in range(_HALVINGS + 1)]
    attempts = [(length, lower, min_equivalence) for lower in bases]
    attempts += [(shorter, bases[-1], min_equivalence) for shorter in range(length - 1, 0, -1)]
    attempts.append((1, 0.0, 0.0))
    found: dict[int, list[Hypothesis]] = {}
    notes = []
    for number, (tried_length, tried_base, tried_equivalence) in enumerate(attempts):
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
            if state not in found and len(own) >= (least if number < _HALVINGS else 1):
                found[state] = own
                served.append(name)
        if served and number:
            if number <= _HALVINGS:
                remedy = f"the base was lowered from {base:g} to {tried_base:g}"
            elif number < len(attempts) - 1:
                remedy = f"antecedents of length {tried_length} were used"
            else:
                remedy = "single conditions that fail the test were used. Do not rely on them"
            notes.append(f"Too few hypotheses were valid for {', '.join(served)}, so {remedy}.")
        if len(found) == len(names):
            break
    return [hypothesis for state in sorted(found) for hypothesis in found[state]], notes


def candidate_rules(
    found: list[Hypothesis],
    X: Floats,
    cuts: Floats,
    *,
    gaussian: bool,
    s_shaped: bool,
    weighted: bool,
) -> RuleBase:
    """A set in the middle of each category's interval, half as wide as it. X is in [0, 1]."""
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
        columns,
        shapes,
        centres=(starts + ends) / 2,
        widths=np.maximum((ends - starts) / 2, 1e-12),
        states=np.array([hypothesis.state for hypothesis in found], dtype=np.intp),
        gaussian=gaussian,
        weighted=weighted,
    )

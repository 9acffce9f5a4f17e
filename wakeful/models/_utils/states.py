"""The order of the usual state names, from most to least alert."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from wakeful.errors import WakefulError

State = TypeVar("State")

_MOST_TO_LEAST_ALERT = (
    ("engaged", "mentation", "focused", "active"),
    ("alert", "vigilant"),
    ("wake", "awake", "wakefulness", "w", "normal"),
    ("eyesopen",),
    ("calm", "relaxed", "rest", "resting"),
    ("eyesclosed",),
    ("tired", "fatigue", "fatigued"),
    ("slightlydrowsy",),
    ("drowsy", "drowsiness", "sleepy", "moderatelydrowsy"),
    ("verydrowsy", "significantlydrowsy"),
    ("extremelydrowsy",),
    ("microsleep",),
    ("n1", "s1", "stage1"),
    ("asleep", "sleep", "sleeping"),
    ("n2", "s2", "stage2"),
    ("n3", "s3", "stage3"),
    ("n4", "s4", "stage4"),
)
_RANKS = {name: rank for rank, names in enumerate(_MOST_TO_LEAST_ALERT) for name in names}


def natural_order(states: Iterable[State]) -> list[State] | None:
    """Sort from most to least alert. Give None if a name is unknown or two mean the same."""
    by_rank: dict[int, State] = {}
    for state in states:
        rank = _RANKS.get(re.sub(r"[\s_-]", "", str(state).casefold()))
        if rank is None or by_rank.setdefault(rank, state) != state:
            return None
    return [by_rank[rank] for rank in sorted(by_rank)]


def state_ranks(classifier: Any) -> list[int]:
    """Give each class its place from most to least alert, as far as `states` or its name tells."""
    names = [str(state) for state in classifier.classes_.tolist()]
    known = classifier.states
    if known is None:
        known = natural_order(names) or ()
    # The classes of unknown place come last, in their own order.
    order = [*map(str, known), *names]
    return [order.index(name) for name in names]


def alertness_order(classes: Sequence[State], states: Sequence[State] | None) -> list[State]:
    """Return `states`, which may hold more than a model's `classes`, or their natural order."""
    order = natural_order(classes) if states is None else list(states)
    if order is None or len(set(order)) < len(order) or not set(classes) <= set(order):
        cause = "their order is not known" if states is None else f"states is {order}"
        raise WakefulError(
            f"Alertness needs the order of {', '.join(map(str, classes))}, but {cause}. "
            "Set states to a list of each once, from most to least alert."
        )
    return order

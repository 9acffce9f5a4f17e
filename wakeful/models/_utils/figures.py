"""How well a rule does when it is read alone, as it is written."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakeful.models._utils.base import Floats
from wakeful.models._utils.rules import HELD_OUT_PEOPLE, TRAINING

Mask = NDArray[np.bool_]


class Reading(NamedTuple):
    """A model's rules, read on some windows."""

    holds: Mask
    """Rules × windows: whether every condition is at least half true."""
    outcomes: NDArray[Any]

    @classmethod
    def of(cls, conditions: Sequence[Floats], outcomes: Any) -> "Reading":
        """From each rule's windows × conditions. A rule with no condition never holds."""
        holds = [(rule >= 0.5).all(axis=1) & bool(rule.shape[1]) for rule in conditions]
        return cls(np.array(holds), np.asarray(outcomes))


def figures_as_written(
    rules: Reading,
    labels: NDArray[Any],
    folds: Iterable[tuple[Reading, Mask, Mask]] = (),
    held_out: str = HELD_OUT_PEOPLE,
) -> dict[str, Any]:
    """Measure each rule's coverage and precision, and estimate them for new people.

    A final rule has seen everyone. So each fold's closest rule for the same state stands in for
    it, and the final rule's figures are lowered by what those lose outside their training side.

    Parameters
    ----------
    rules : Reading
        The final rules on all labelled windows.
    labels : ndarray of shape (n_windows,)
        Each window's state.
    folds : iterable of (Reading, training mask, held-out mask)
        Each fold's rules on the same windows. With none, the figures are those of training.
    held_out : str
        What the folds hold out, in words.

    Returns
    -------
    dict
        ``measured_on``, and in ``figures`` each rule's coverage, precision and chance. Precision
        is None for a rule that never holds. Chance is the share of all windows with its state.
    """
    has_state = rules.outcomes[:, None] == labels
    # Rules × (training, held out) × the counts of `_counts`.
    totals = np.zeros((len(has_state), 2, 3))
    for fold, train, test in folds:
        for rule, outcome in enumerate(rules.outcomes):
            if len(others := fold.holds[fold.outcomes == outcome]):
                own = rules.holds[rule]
                shared = (others & own & train).sum(axis=1) / (
                    ((others | own) & train).sum(axis=1) + 1
                )
                closest = others[shared.argmax()]
                totals[rule] += [
                    _counts(closest & side, has_state[rule] & side) for side in (train, test)
                ]
    figures = []
    for holds, state, (seen, unseen) in zip(rules.holds, has_state, totals, strict=True):
        right, *wholes = _counts(holds, state)
        shares = []
        for place, whole in enumerate(wholes, 1):
            kept = 1.0
            if seen[0] and unseen[place]:
                kept = min(1.0, (unseen[0] / unseen[place]) / (seen[0] / seen[place]))
            shares.append(float(kept * right / whole) if whole else None)
        figures.append([*shares, float(state.mean())])
    return {"measured_on": held_out if totals[:, 1].any() else TRAINING, "figures": figures}


def _counts(holds: Mask, has_state: Mask) -> list[int]:
    """Of the windows with both, with the state, and where the rule holds."""
    return [int(np.count_nonzero(mask)) for mask in (holds & has_state, has_state, holds)]

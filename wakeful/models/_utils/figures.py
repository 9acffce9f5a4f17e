"""How well a rule does: in the windows that it decides, and when it is read alone."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wakeful.models._utils.base import Floats, Indices, Mask
from wakeful.models._utils.rules import HELD_OUT_PEOPLE, TRAINING


class Matches(NamedTuple):
    """Where each of a model's rules holds, and the state that it concludes."""

    holds: Mask
    """Rules × windows: whether every condition is at least half true."""
    outcomes: NDArray[Any]

    @classmethod
    def of(cls, conditions: Sequence[Floats], outcomes: Any) -> "Matches":
        """Read each rule's windows × conditions. A rule with no condition never holds."""
        holds = [(rule >= 0.5).all(axis=1) & bool(rule.shape[1]) for rule in conditions]
        return cls(np.array(holds), np.asarray(outcomes))


def decided_figures(
    deciding: Indices, outcomes: Iterable[int], labels: Indices
) -> list[tuple[float, float | None]]:
    """Measure each rule's coverage and precision in the windows that it decides."""
    figures = []
    for rule, state in enumerate(outcomes):
        right, n_of_state, n_decided = _counts(deciding == rule, labels == state)
        figures.append((right / n_of_state, right / n_decided if n_decided else None))
    return figures


def figures_as_written(
    rules: Matches,
    labels: NDArray[Any],
    folds: Iterable[tuple[Matches, Mask, Mask]] = (),
    held_out: str = HELD_OUT_PEOPLE,
) -> dict[str, Any]:
    """Measure each rule's coverage and precision, and estimate them for new people.

    A final rule has seen everyone. So each fold's closest rule for the same state stands in for
    it, and the final rule's figures are lowered by what those lose outside their training side.

    Parameters
    ----------
    rules : Matches
        The final rules on all labelled windows.
    labels : ndarray of shape (n_windows,)
        Each window's state.
    folds : iterable of (Matches, training mask, held-out mask)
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
            others = fold.holds[fold.outcomes == outcome]
            if not len(others):
                continue
            both = (others & rules.holds[rule] & train).sum(axis=1)
            either = ((others | rules.holds[rule]) & train).sum(axis=1)
            closest = others[np.argmax(both / (either + 1))]
            for side, rows in enumerate((train, test)):
                totals[rule, side] += _counts(closest & rows, has_state[rule] & rows)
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
    """Count the windows with both, those with the state, and those where the rule holds."""
    return [int(np.count_nonzero(mask)) for mask in (holds & has_state, has_state, holds)]

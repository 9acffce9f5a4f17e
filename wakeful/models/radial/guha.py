"""GUHA: every conjunction of low, medium and high, tested against every state."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from wakeful.models._utils.base import Floats, Indices

TERMS = ("low", "medium", "high")


@dataclass(frozen=True)
class Hypothesis:
    """An antecedent that goes with a state."""

    columns: tuple[int, ...]
    terms: tuple[int, ...]
    """For each column, an index into `TERMS`."""
    state: int
    equivalence: float
    """(a + d) / n of its four-fold table."""

    @classmethod
    def of(cls, literals: Any, state: int, equivalence: float) -> "Hypothesis":
        columns, terms = np.divmod(literals, 3)
        return cls(tuple(columns.tolist()), tuple(terms.tolist()), state, float(equivalence))

    @property
    def literals(self) -> tuple[int, ...]:
        """Each condition as one number: 3 × column + term."""
        pairs = zip(self.columns, self.terms, strict=True)
        return tuple(3 * column + term for column, term in pairs)


def cut_points(values: Floats, weights: Floats) -> Floats:
    """Find the two cuts, between distinct values, that come nearest to thirds of the weight.

    Equal values stay together, so the cuts can coincide and leave no medium. The values must vary.

    Parameters
    ----------
    values, weights : ndarray of shape (n_windows,)
        One column, and how much each window counts.

    Returns
    -------
    ndarray of shape (2,)
        The ends of low and of medium, in the column's unit.
    """
    distinct, inverse = np.unique(values, return_inverse=True)
    below = np.cumsum(np.bincount(inverse, weights))[:-1] / weights.sum()
    nearest = np.abs(below[:, None] - [1 / 3, 2 / 3]).argmin(axis=0)
    cuts: Floats = (distinct[nearest] + distinct[nearest + 1]) / 2
    return cuts


def categorise(X: Floats, cuts: Floats) -> Indices:
    """Give each value its index into `TERMS`. `cuts` is columns × 2."""
    return (cuts[:, 0] < X).astype(np.intp) + (cuts[:, 1] < X)


def count_antecedents(n_columns: int, length: int) -> int:
    return math.comb(n_columns, length) * int(len(TERMS) ** length)


def columns_within(budget: int, n_columns: int, length: int) -> int:
    """Count the most columns whose antecedents, of this length or any shorter, fit the budget."""
    for tried in range(1, length + 1):
        while n_columns > 1 and count_antecedents(n_columns, tried) > budget:
            n_columns -= 1
    return n_columns


def mine(
    categories: Indices,
    states: Indices,
    state_weights: Floats,
    *,
    length: int,
    base: float,
    min_equivalence: float,
    most: int,
) -> list[Hypothesis]:
    """Find each state's `most` strongest hypotheses that pass the founded equivalence.

    A row counts as its state's weight. With a the weight of the rows that have both antecedent and
    state, d of those with neither and n of all, a hypothesis is valid if a > 0, a / n ≥ `base` and
    (a + d) / n ≥ `min_equivalence`. Equally strong ones come in the order of their columns.

    Parameters
    ----------
    categories : ndarray of shape (n_windows, n_columns)
        0, 1 or 2 for low, medium or high.
    states : ndarray of shape (n_windows,)
        Each window's state, numbered from 0.
    state_weights : ndarray of shape (n_states,)
        How much a window of each state counts.
    length : int
        Conditions in an antecedent.
    base, min_equivalence : float
        The limits above, as shares.
    most : int
        Hypotheses to keep for each state.

    Returns
    -------
    list of Hypothesis
        By state, strongest first.
    """
    blocks = [_bitsets(categories[states == state]) for state in range(len(state_weights))]
    edges = np.cumsum([0, *(block.shape[1] for block in blocks)])
    sizes = np.bincount(states, minlength=len(state_weights))
    weights = state_weights / (state_weights @ sizes)
    # The margin lets a count that is exactly on a limit pass, however it was rounded.
    literals, strengths = _search(
        np.hstack(blocks),
        edges,
        weights,
        sizes,
        length,
        base - 1e-12,
        min_equivalence - 1e-12,
        most,
    )
    hypotheses = []
    for state, place in np.argwhere(literals[..., 0] >= 0).tolist():
        hypotheses.append(Hypothesis.of(literals[state, place], state, strengths[state, place]))
    return hypotheses


def _bitsets(categories: Indices) -> NDArray[np.uint64]:
    """Row 3 × column + term holds a bit for each record, padded with zeros to whole words."""
    holds = (categories.T[:, None, :] == np.arange(3)[:, None]).reshape(3 * categories.shape[1], -1)
    padded = np.pad(holds, [(0, 0), (0, -len(categories) % 64)])
    return np.ascontiguousarray(np.packbits(padded, axis=1)).view(np.uint64)


@njit(nogil=True, cache=True, inline="always")
def _count_bits(word: np.uint64) -> np.uint64:
    # The compiler knows this idiom and emits the processor's own instruction.
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return (word * np.uint64(0x0101010101010101)) >> np.uint64(56)


@njit(nogil=True, cache=True)
def _search(
    bits: NDArray[np.uint64],
    edges: Indices,
    weights: Floats,
    sizes: Indices,
    length: int,
    base: float,
    min_equivalence: float,
    most: int,
) -> tuple[Indices, Floats]:
    """Search depth first. A longer antecedent has no larger a, which bounds its strength too."""
    n_states = len(weights)
    best = np.full((n_states, most, length), -1, dtype=np.intp)
    strengths = np.full((n_states, most), min_equivalence)
    holding = np.full((length + 1, bits.shape[1]), ~np.uint64(0))
    path = np.full(length, -1, dtype=np.intp)
    support = np.empty(n_states)
    depth = 0
    while depth >= 0:
        path[depth] += 1
        literal = path[depth]
        if literal >= len(bits) - 3 * (length - 1 - depth):
            depth -= 1
            continue
        covered = 0.0
        for state in range(n_states):
            count = np.uint64(0)
            for word in range(edges[state], edges[state + 1]):
                both = holding[depth, word] & bits[literal, word]
                holding[depth + 1, word] = both
                count += _count_bits(both)
            support[state] = count * weights[state]
            covered += support[state]
        for state in range(n_states):
            a = support[state]
            ceiling = a + 1 - sizes[state] * weights[state]
            if a == 0 or a < base or ceiling <= strengths[state, -1]:
                continue
            if depth < length - 1:
                depth += 1
                path[depth] = literal - literal % 3 + 2
                break
            _insert(best[state], strengths[state], path, ceiling - (covered - a))
    return best, strengths


@njit(nogil=True, cache=True)
def _insert(best: Indices, strengths: Floats, literals: Indices, strength: float) -> None:
    """Put a hypothesis in its place, if it has one, in a list from strongest to weakest."""
    place = len(strengths)
    while place > 0 and strength > strengths[place - 1] + 1e-13:
        place -= 1
        if place + 1 < len(strengths):
            strengths[place + 1] = strengths[place]
            for i in range(len(literals)):
                best[place + 1, i] = best[place, i]
    if place < len(strengths):
        strengths[place] = strength
        for i in range(len(literals)):
            best[place, i] = literals[i]

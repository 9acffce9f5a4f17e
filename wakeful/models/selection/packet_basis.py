"""Choosing a wavelet-packet basis: nodes of the tree that cover the spectrum without overlap."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import entr

from wakeful.errors import WakefulError, suggest
from wakeful.models._utils.base import Floats, Indices, numbered, softmax
from wakeful.models._utils.scaling import scaled, standard_scaling, varies

Criterion = Literal["fuzzy_mi", "histogram_mi", "davies_bouldin", "shannon"]

# The value of m in Khushaba's own implementation.
_FUZZINESS = 1.52
_HZ = r"\d+(?:\.\d+)?(?:e[+-]\d+)?"
_NAME = re.compile(rf"packet (\d{{1,2}})\.(\d{{1,9}}) \(({_HZ})-({_HZ}) Hz\) at (.+)")


@dataclass(frozen=True)
class _Node:
    level: int
    index: int
    band: tuple[float, float]
    channel: str

    @classmethod
    def from_name(cls, name: str) -> "_Node":
        found = _NAME.fullmatch(name)
        if not found or int(found[2]) >= 2 ** int(found[1]):
            raise WakefulError(
                f"The column '{name}' is not a wavelet-packet energy such as "
                "'packet 3.1 (8-16 Hz) at Cz'. Choose a basis only on a feature set of packets."
            )
        return cls(int(found[1]), int(found[2]), (float(found[3]), float(found[4])), found[5])

    def overlaps(self, other: "_Node") -> bool:
        level = min(self.level, other.level)
        return self.index >> (self.level - level) == other.index >> (other.level - level)


def packet_band(name: str) -> tuple[float, float]:
    """Read the band of a packet column from its name, in Hz."""
    return _Node.from_name(name).band


def select_basis(
    X: NDArray[Any], y: ArrayLike, names: Sequence[str], criterion: Criterion = "fuzzy_mi"
) -> list[str]:
    """Name the chosen columns, channel by channel, from low frequencies to high.

    The columns of X hold log10 mean squared coefficients. In each channel the best node is taken,
    its ancestors and descendants are dropped, and so on until no node is left.

    Parameters
    ----------
    X : ndarray of shape (n_windows, n_columns)
        The packet energies.
    y : array-like of shape (n_windows,)
        Each window's state.
    names : list of str
        Each column's name, such as ``packet 3.1 (8-16 Hz) at Cz``.
    criterion : {"fuzzy_mi", "histogram_mi", "davies_bouldin", "shannon"}
        What ranks the nodes. The first is that of Khushaba et al. (2011).

    Returns
    -------
    list of str
        Those of `names` that form the basis.
    """
    if criterion not in get_args(Criterion):
        hint = suggest(criterion, get_args(Criterion))
        raise WakefulError(f"'{criterion}' is not a criterion for a packet basis. {hint}")
    nodes = [_Node.from_name(name) for name in names]
    X = np.asarray(X, dtype=np.float64)
    states = numbered(y)
    _check_table(X, states, names)

    channels = defaultdict(list)
    for column, node in enumerate(nodes):
        channels[node.channel].append(column)
    basis = []
    for columns in channels.values():
        levels = np.array([nodes[column].level for column in columns])
        merits = _merits(X[:, columns], states, levels, criterion)
        chosen: list[int] = []
        for rank in np.lexsort((levels, -merits)):
            if not any(nodes[columns[rank]].overlaps(nodes[other]) for other in chosen):
                chosen.append(columns[rank])
        basis += sorted(chosen, key=lambda column: nodes[column].index / 2 ** nodes[column].level)
    return [names[column] for column in basis]


def _check_table(X: Floats, states: Indices, names: Sequence[str]) -> None:
    if X.shape != (len(states), len(names)):
        raise WakefulError(
            f"The packet energies have shape {X.shape}, for {len(states)} labels and {len(names)} "
            "names. Give a label for each row and a name for each column."
        )
    if not states.any():
        raise WakefulError("A packet basis is chosen on windows of at least two states. Add some.")
    finite = np.isfinite(X).all(axis=0)
    if not finite.all():
        name = names[int(finite.argmin())]
        raise WakefulError(
            f"The column '{name}' has missing or infinite values. Leave out those windows."
        )


def _merits(X: Floats, states: Indices, levels: Indices, criterion: Criterion) -> Floats:
    """Rate each column. Higher is better, and a constant column comes last."""
    if criterion == "shannon":
        merits = energy_entropy(X, levels)
    else:
        measure = {
            "fuzzy_mi": fuzzy_information,
            "histogram_mi": histogram_information,
            "davies_bouldin": davies_bouldin,
        }[criterion]
        merits = np.array([measure(values, states) for values in scaled(X, standard_scaling(X)).T])
    if criterion == "davies_bouldin":
        merits = -merits
    return np.where(varies(X), merits, -np.inf)


def fuzzy_information(values: Floats, states: Indices) -> float:
    """Compute I(f; C) / H(f), where f is the membership of a fuzzy set about each state's mean.

    Parameters
    ----------
    values : ndarray of shape (n_windows,)
        One feature.
    states : ndarray of shape (n_windows,)
        Each window's state, numbered from 0.

    Returns
    -------
    float
        From 0 for a feature that tells nothing of the state, up to 1.
    """
    distances = np.abs(values[:, None] - _state_means(values, states))
    # The radius of the paper's equation 5 cancels when the memberships are normalised.
    memberships = softmax(-2 / (_FUZZINESS - 1) * np.log(np.maximum(distances, 1e-12)))
    return _information_ratio(np.array([np.bincount(states, column) for column in memberships.T]))


def histogram_information(values: Floats, states: Indices) -> float:
    """Compute I(f; C) / H(f), where f is one of Sturges' number of equally wide bins.

    Parameters
    ----------
    values : ndarray of shape (n_windows,)
        One feature.
    states : ndarray of shape (n_windows,)
        Each window's state, numbered from 0.

    Returns
    -------
    float
        From 0 for a feature that tells nothing of the state, up to 1.
    """
    bins = np.digitize(values, np.histogram_bin_edges(values, "sturges")[1:-1])
    counts = np.zeros((bins.max() + 1, states.max() + 1))
    np.add.at(counts, (bins, states), 1)
    return _information_ratio(counts)


def davies_bouldin(values: Floats, states: Indices) -> float:
    """Average each state's worst ratio of spread to separation. Lower is better.

    Parameters
    ----------
    values : ndarray of shape (n_windows,)
        One feature.
    states : ndarray of shape (n_windows,)
        Each window's state, numbered from 0.

    Returns
    -------
    float
        The index, from 0 up.
    """
    means = _state_means(values, states)
    spreads = _state_means(np.abs(values - means[states]), states)
    ratios = (spreads[:, None] + spreads) / np.maximum(np.abs(means[:, None] - means), 1e-12)
    np.fill_diagonal(ratios, 0.0)
    return float(ratios.max(axis=1).mean())


def energy_entropy(X: Floats, levels: Indices) -> Floats:
    """Average -p ln p for each node, where p is its share of the energy on its level.

    Parameters
    ----------
    X : ndarray of shape (n_windows, n_nodes)
        One channel's log10 energies.
    levels : ndarray of shape (n_nodes,)
        Each node's level in the tree.

    Returns
    -------
    ndarray of shape (n_nodes,)
        In nats.
    """
    entropies = np.empty(X.shape[1])
    for level in np.unique(levels):
        shares = softmax(np.log(10) * X[:, levels == level])
        entropies[levels == level] = entr(shares).mean(axis=0)
    return entropies


def _state_means(values: Floats, states: Indices) -> Floats:
    return np.bincount(states, values) / np.bincount(states)


def _information_ratio(counts: Floats) -> float:
    """Compute I(f; C) / H(f) from a table of feature categories × states."""
    joint = counts / counts.sum()
    feature, state = entr(joint.sum(axis=1)).sum(), entr(joint.sum(axis=0)).sum()
    return float((feature + state - entr(joint).sum()) / feature) if feature > 1e-12 else 0.0

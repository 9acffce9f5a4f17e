"""The windows that tuned rules are scored on: balanced, and varied as new people would be."""

import zlib
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from wakeful.models._utils.base import Floats, Indices
from wakeful.models._utils.labels import window_shares
from wakeful.models.fuzzy.tuned_fitness import BLOCK, TOP_LEVEL

# These are our own, chosen by judgement.
_MOST_WINDOWS = 16_384
_MOST_COPIES = 6
_RANGE_PERCENTILES = (0.5, 99.5)
# A ramp may end this share of the range beyond the data.
_OVERHANG = 0.3
_REDRAWN_FACTOR = 0.8


@dataclass(frozen=True)
class Sample:
    """As many windows of each state, in whole blocks and in random order."""

    levels: NDArray[np.uint16]
    """States × windows × columns, from 0 to TOP_LEVEL."""
    rows: Indices
    """States × windows: the training row that each came from."""
    subjects: Indices
    origins: Floats
    steps: Floats
    """Level n of a column stands for its origin plus n steps."""

    @classmethod
    def draw(cls, X: Floats, labels: Indices, subjects: Indices, rng: np.random.Generator) -> Self:
        """Draw the sample. Every column of `X` must vary."""
        rows = _balanced_rows(labels, subjects, rng)
        values = X[rows]
        low, high = np.percentile(values[:, ::2], _RANGE_PERCENTILES, axis=(0, 1))
        is_rare = high - low <= 1e-9 * np.ptp(X, axis=0)
        low = np.where(is_rare, X.min(axis=0), low)
        high = np.where(is_rare, X.max(axis=0), high)
        overhang = _OVERHANG * (high - low)
        # A rate or a power must not get a ramp that starts below zero.
        floors = np.where(X.min(axis=0) >= 0, 0.0, -np.inf)
        origins = np.maximum(low - overhang, floors)
        steps = (high + overhang - origins) / TOP_LEVEL
        # Clipped first, so that an artefact does not count as a person's offset.
        levels = np.clip((values - origins) / steps, 0, TOP_LEVEL)
        return cls(_rounded(levels, subjects[rows]), rows, subjects[rows], origins, steps)

    def checksum(self) -> int:
        """Give a number that tells one training set from another."""
        return zlib.crc32(self.levels.tobytes() + self.subjects.tobytes())

    def varied(self, places: Indices, rng: np.random.Generator) -> NDArray[np.uint16]:
        """Give the levels at each state's `places` new offsets, as columns × states × windows."""
        at = np.arange(len(places))[:, None], places
        moved = with_new_offsets(self.levels[at].astype(float), self.subjects[at], rng)
        levels = np.rint(moved.clip(0, TOP_LEVEL, out=moved), out=moved).astype(np.uint16)
        return np.ascontiguousarray(levels.transpose(2, 0, 1))


def with_new_offsets(values: Floats, subjects: Indices, rng: np.random.Generator) -> Floats:
    """Replace each person's offset by a random one, so that a rule cannot learn who is who.

    A person's offset is the mean distance of their windows from the means of their states. Every
    window gets a new one from the normal distribution with the covariance of all the offsets.
    With many people for each column, only a part of the offset is replaced.

    Parameters
    ----------
    values : ndarray of shape (n_states, n_windows, n_columns)
        The windows of each state.
    subjects : ndarray of shape (n_states, n_windows)
        Each window's person.
    rng : Generator
        The source of the new offsets.

    Returns
    -------
    ndarray of shape (n_states, n_windows, n_columns)
        The moved windows. With one person they stay as they are.
    """
    person, offsets, replaced = _offsets(values, subjects)
    mixes = rng.normal(0, replaced / np.sqrt(len(offsets)), (*subjects.shape, len(offsets)))
    states, windows = np.indices(person.shape)
    mixes[states, windows, person] += np.sqrt(1 - replaced**2) - 1
    moved: Floats = mixes @ offsets
    moved += values
    return moved


def _offsets(values: Floats, subjects: Indices) -> tuple[Indices, Floats, float]:
    """Give each window's person, people × columns of offsets, and the part that is replaced."""
    people, person = np.unique(subjects, return_inverse=True)
    person = person.reshape(subjects.shape)
    means = values.mean(axis=1)
    offsets = np.empty((len(people), values.shape[2]))
    for each in range(len(people)):
        is_own = person == each
        counts = is_own.sum(axis=1)
        offsets[each] = (values[is_own].sum(axis=0) - counts @ means) / counts.sum()
    return person, offsets, min(1.0, _REDRAWN_FACTOR * np.sqrt(values.shape[2] / len(people)))


def _rounded(levels: Floats, subjects: Indices) -> NDArray[np.uint16]:
    """Round each column as coarsely as the new offsets will move it.

    One window on another level sends the search another way. On coarse levels a feature's last
    digit, which differs between processors, seldom moves any, and the offsets hide the rounding.
    """
    _, offsets, replaced = _offsets(levels, subjects)
    widths = np.maximum(np.rint(replaced * offsets.std(axis=0)), 1)
    return np.asarray(np.minimum(widths * np.rint(levels / widths), TOP_LEVEL), np.uint16)


def _balanced_rows(labels: Indices, subjects: Indices, rng: np.random.Generator) -> Indices:
    """Sample states × windows systematically, so that each subject weighs nearly the same."""
    shares, n_states = window_shares(labels, subjects), labels.max() + 1
    n_windows = min(_MOST_WINDOWS, _MOST_COPIES * len(labels))
    count = BLOCK * max(1, n_windows // (BLOCK * n_states))
    rows = []
    for state in range(n_states):
        own = np.flatnonzero(labels == state)
        ends = np.cumsum(shares[own], dtype=float)
        places = (np.arange(count) + rng.random()) * ends[-1] / count
        rows.append(rng.permutation(own[np.searchsorted(ends[:-1], places)]))
    return np.array(rows)

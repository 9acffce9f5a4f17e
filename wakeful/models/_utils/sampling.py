"""Seeded random draws."""

import copy

import numpy as np

from wakeful.models._utils.base import Indices
from wakeful.models._utils.options import Seed


def random_stream(random_state: Seed, index: int) -> np.random.Generator:
    """Open stream number `index` of a seed. It is the same whichever streams came before."""
    if isinstance(random_state, np.random.RandomState):
        random_state = int(copy.deepcopy(random_state).randint(2**31 - 1))
    entropy = None if random_state is None else int(random_state) % 2**64
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(index,)))


def sample_rows(n_rows: int, most: int, random: np.random.RandomState) -> Indices:
    """Take every row, or `most` of them at random, in their order."""
    if n_rows <= most:
        return np.arange(n_rows)
    return np.sort(random.choice(n_rows, most, replace=False))

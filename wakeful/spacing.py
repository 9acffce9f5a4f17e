"""Choosing a few of many, evenly spaced from the first to the last."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")


def evenly_spaced(count: int, most: int) -> list[int]:
    """Choose at most `most` of the positions below `count`."""
    positions = np.linspace(0, count - 1, min(count, most))
    return [round(position) for position in positions]


def thinned(items: Sequence[Item], most: int) -> list[Item]:
    """Choose at most `most` of the items."""
    return [items[position] for position in evenly_spaced(len(items), most)]

"""Scalp areas and hemispheres, from 10-10 channel names."""

import math
import re
from collections.abc import Sequence
from typing import Literal

from wakeful.features.recipe import Recipe

AREAS = ("frontal", "central", "temporal", "parietal", "occipital")
OTHER_AREA = "scalp"

# The rows of a cap from front to back, and the area of each.
_ROWS = {
    "fp": "frontal",
    "af": "frontal",
    "f": "frontal",
    "ft": "temporal",
    "fc": "central",
    "t": "temporal",
    "c": "central",
    "tp": "temporal",
    "cp": "parietal",
    "p": "parietal",
    "po": "occipital",
    "o": "occipital",
    "i": "occipital",
    "cb": "occipital",
}
_DEPTHS = dict(zip(_ROWS, (0, 1, 2, 3, 3, 4, 4, 5, 5, 6, 7, 8, 9, 9), strict=True))
_FEWEST_FOR_NEIGHBOURS = 5
# A bipolar pair or a pooled channel goes by its first electrode.
_SITE = re.compile(rf"({'|'.join(_ROWS)})(z|[1-9]|10)(?:$|[-/])")


def cap_order(name: str) -> tuple[int, int, list[str | int]]:
    """A sort key: front to back and left to right, then other names with numbers in order."""
    folded = name.casefold()
    natural: list[str | int] = [
        int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", folded))
    ]
    site = _SITE.match(folded)
    if site is None:
        return len(_ROWS), 0, natural
    number = 0 if site[2] == "z" else int(site[2])
    return list(_ROWS).index(site[1]), -number if number % 2 else number, natural


def area(name: str) -> str | None:
    site = _SITE.match(name.casefold())
    return _ROWS[site[1]] if site else None


def areas(recipe: Recipe) -> dict[str, list[int]]:
    """The recipe's EEG rows by area.

    Where most names are not 10-10 (a cap numbered A1 to D32 has a C3 too), all form one area.
    """
    found = [area(name) for name in recipe.names("eeg")]
    if 2 * found.count(None) > len(found):
        return {OTHER_AREA: list(range(len(found)))}
    rows = {name: [row for row, own in enumerate(found) if own == name] for name in AREAS}
    return {name: members for name, members in rows.items() if members}


def places(recipe: Recipe, per: Literal["channel", "area"]) -> dict[str, list[int]]:
    """The recipe's EEG rows, by area or each under its own name."""
    if per == "area":
        return areas(recipe)
    return {name: [row] for row, name in enumerate(recipe.names("eeg"))}


def nearest_neighbours(names: Sequence[str]) -> list[tuple[int, int]]:
    """Pair each 10-10 electrode with the two nearest, if there are five or more such electrodes.

    It goes by their names alone, since loading positions would add a second to every command.
    """
    cells = {}
    for index, name in enumerate(names):
        if site := _SITE.match(name.casefold()):
            side = cap_order(name)[1]
            cells[index] = complex(_DEPTHS[site[1]], math.copysign(math.ceil(abs(side) / 2), side))
    pairs = []
    for index, cell in cells.items() if len(cells) >= _FEWEST_FOR_NEIGHBOURS else ():
        apart = sorted((abs(cells[other] - cell), other) for other in cells if other != index)
        pairs += [(index, other) for _, other in apart[:2]]
    return pairs

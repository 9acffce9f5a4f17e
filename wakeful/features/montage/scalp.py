"""Scalp areas and hemispheres, from 10-10 channel names."""

import re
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

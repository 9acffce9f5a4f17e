"""One colour for each state, the same in every figure, that colour-blind readers can tell apart."""

from collections.abc import Sequence

# From Okabe and Ito's palette and Paul Tol's muted one. The first five run from cool to warm.
_DISTINCT = (
    "#0072b2",
    "#56b4e9",
    "#e69f00",
    "#d55e00",
    "#882255",
    "#332288",
    "#f0e442",
    "#999933",
    "#cc79a7",
    "#cc6677",
)
# Few states take the colours that lie furthest apart; the first is always blue.
_FEW = {2: (0, 3), 3: (0, 2, 3)}

TERM_COLOURS = {"low": "#332288", "medium": "#999933", "high": "#cc6677"}
"""A regressor's rules have no state, so their curves go by their term."""


def state_colours(states: Sequence[str]) -> dict[str, str]:
    """Give each state a `#rrggbb` colour, by its place in the order. They repeat after ten."""
    places = _FEW.get(len(states), range(len(states)))
    return {
        state: _DISTINCT[place % len(_DISTINCT)]
        for state, place in zip(states, places, strict=True)
    }

"""What the pictures of a whole recording share: a unit of time, and rows of bars along it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

BarRow = tuple[str, str, ArrayLike]
"""A row's label, its colour, and the onset and duration of each of its bars, in seconds."""


def time_unit(end_s: float) -> tuple[str, int]:
    """Choose a unit of which the recording lasts over three, and give its length in seconds."""
    if end_s > 3 * 3600:
        return "hours", 3600
    if end_s > 3 * 60:
        return "minutes", 60
    return "seconds", 1


def draw_bar_rows(axes: Axes, rows: Sequence[BarRow], unit_s: float) -> None:
    for place, (_, colour, bars_s) in enumerate(rows):
        bars = np.divide(bars_s, unit_s).tolist()
        axes.axhline(place, color="#e6e6e6", linewidth=0.6, zorder=0)
        axes.broken_barh(bars, (place - 0.4, 0.8), color=colour, linewidth=0.3)
    axes.set_yticks(range(len(rows)), [label for label, _, _ in rows])
    axes.set_ylim(len(rows) - 0.4, -0.6)

"""A head seen from above, nose up, and where channels and areas lie on it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from numpy.typing import NDArray

from wakeful.recordings.channels.positions import position, seen_from_above
from wakeful.reporting.figures.sheet import MUTED, Sheet

Point = NDArray[np.float64]

# Centre, width and height of each patch, on a head of radius 1.
AREA_PATCHES = {
    "frontal": [((0.0, 0.62), 1.1, 0.5)],
    "central": [((0.0, 0.1), 1.05, 0.4)],
    "temporal": [((-0.78, 0.0), 0.32, 0.85), ((0.78, 0.0), 0.32, 0.85)],
    "parietal": [((0.0, -0.35), 1.05, 0.38)],
    "occipital": [((0.0, -0.75), 0.85, 0.34)],
}
_OUTLINE_FROM_VERTEX = 1.95  # Chosen by judgement.


def sites(channels: Sequence[str]) -> dict[str, Point]:
    """Place the known channels, or none if most are unknown, as a numbered cap has a C3 too."""
    placed = {
        name: seen_from_above(xyz) / _OUTLINE_FROM_VERTEX
        for name in channels
        if (xyz := position(name)) is not None
    }
    if 2 * len(placed) < len(channels):
        return {}
    return {name: point / max(1.0, float(np.hypot(*point))) for name, point in placed.items()}


def draw_head(sheet: Sheet, left: float, top: float, side: float) -> Axes:
    axes = sheet.axes(left, top, side, side)
    axes.set(xlim=(-1.16, 1.16), ylim=(-1.14, 1.18))
    axes.set_axis_off()
    axes.add_artist(Circle((0, 0), 1, fill=False, edgecolor=MUTED, linewidth=0.8))
    turn = np.linspace(-1.65, 1.65, 12)
    ear_x, ear_y = 0.995 + 0.08 * np.cos(turn), 0.17 * np.sin(turn)
    axes.plot(
        [-0.12, 0, 0.12, np.nan, *ear_x, np.nan, *-ear_x],
        [0.993, 1.13, 0.993, np.nan, *ear_y, np.nan, *ear_y],
        color=MUTED,
        linewidth=0.8,
        zorder=1,
    )
    return axes

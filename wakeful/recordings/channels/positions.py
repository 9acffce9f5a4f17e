"""Where electrodes sit on the head, and which of them are neighbours."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

# Neuroscan's cerebellar leads are outside the 10-05 system, just below and beside O1 and O2.
_STAND_INS = {"cb1": "poo9h", "cb2": "poo10h"}
# Adjacent electrodes of the sparsest common cap, the 10-20, are up to 8 cm apart.
_FARTHEST_NEIGHBOUR_M = 0.09
_HEAD_CENTRE_M = np.array([0.0, -0.017, 0.0])
_FRONT_LEFT_BACK_RIGHT = np.array([[0.0, 1.0], [-1.0, 0.0], [0.0, -1.0], [1.0, 0.0]])


def position(name: str) -> NDArray[np.float64] | None:
    """Return an electrode's right, front and up in metres, or None for an unknown name.

    A bipolar pair such as `Fpz-Cz` is placed at its midpoint.
    """
    known = _electrodes()
    ends = [end.strip() for end in name.casefold().split("-")]
    if len(ends) > 2 or not all(end in known for end in ends):
        return None
    return np.asarray(np.mean([known[end] for end in ends], axis=0))


def neighbours(names: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Find each channel's ring: the next of `names` to its front, left, back and right, if any."""
    placed = {name: xyz for name in sorted(names) if (xyz := position(name)) is not None}
    return {name: _ring(name, placed) if name in placed else () for name in names}


def _ring(centre: str, placed: dict[str, NDArray[np.float64]]) -> tuple[str, ...]:
    best: dict[int, tuple[float, str]] = {}
    for name, xyz in placed.items():
        distance = float(np.linalg.norm(xyz - placed[centre]))
        if not 0 < distance <= _FARTHEST_NEIGHBOUR_M:
            continue
        step = seen_from_above(xyz) - seen_from_above(placed[centre])
        cosines = _FRONT_LEFT_BACK_RIGHT @ step / np.linalg.norm(step)
        side = int(cosines.argmax())
        # A diagonal electrode counts as farther than one straight along the row or column.
        candidate = (distance / float(cosines[side]), name)
        best[side] = min(best.get(side, candidate), candidate)
    return tuple(best[side][1] for side in sorted(best))


def seen_from_above(xyz: NDArray[np.float64]) -> NDArray[np.float64]:
    """Project onto the flat map of a scalp plot, where distance from the vertex is kept."""
    right, front, up = xyz - _HEAD_CENTRE_M
    bearing = np.arctan2(front, right)
    from_vertex = np.arctan2(np.hypot(right, front), up)
    return np.array([from_vertex * np.cos(bearing), from_vertex * np.sin(bearing)])


@cache
def _electrodes() -> dict[str, NDArray[np.float64]]:
    from mne.channels import make_standard_montage

    montage = make_standard_montage("colin27_1005").get_positions()["ch_pos"]
    known = {name.casefold(): xyz for name, xyz in montage.items()}
    return known | {name: known[stand_in] for name, stand_in in _STAND_INS.items()}

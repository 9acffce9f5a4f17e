"""Smaller caps, and the held-out score that a model earned on each."""

from collections.abc import Collection, Sequence

import numpy as np
from pydantic import BaseModel

from wakeful.features.montage.scalp import AREAS, areas
from wakeful.features.montage.splines import distances, sites
from wakeful.features.recipe import Recipe, SignalType

FULL_CAP = "the full cap"
HEADBANDS = {
    "a forehead band": "Fp1 Fp2 F7 F8",
    "a band like the Muse": "AF7 AF8 TP9 TP10",
    "a headset like the Emotiv Insight": "AF3 AF4 T7 T8 Pz",
    "a headset like the OpenBCI Ultracortex": "Fp1 Fp2 C3 C4 P7 P8 O1 O2",
    "a headset like the Emotiv EPOC": "AF3 AF4 F7 F3 F4 F8 FC5 FC6 T7 T8 P7 P8 O1 O2",
}

_STAND_IN_M = 0.06
_FEWEST_CHANNELS = 6


class LayoutScore(BaseModel):
    name: str
    channels: tuple[str, ...]
    """Those of the model's that are left."""
    score: float | None
    """The experiment's held-out score plus `change`. None if too few windows are answered."""
    change: float | None
    """From the full cap, on the same windows."""
    unanswered: float


def layouts(recipe: Recipe, types: Collection[SignalType]) -> dict[str, tuple[str, ...]]:
    """The channels that each layout keeps, of the `types` that a model uses; the full cap first."""
    eeg = recipe.names("eeg")
    others = [each.name for each in recipe.channels if each.type != "eeg" and each.type in types]
    found = {FULL_CAP: (*eeg, *others)}
    if others:
        names = [name.upper() for name in ("ecg", "eog") if name in types and recipe.names(name)]
        found[f"no {' or '.join(names)}"] = tuple(eeg)
    if np.isfinite(sites(tuple(eeg))[:, 0]).sum() < _FEWEST_CHANNELS:
        return found
    for area, rows in areas(recipe).items():
        if area in AREAS and len(rows) < len(eeg):
            kept = [name for row, name in enumerate(eeg) if row not in rows]
            found[f"no {area} electrodes"] = (*kept, *others)
    for name, electrodes in HEADBANDS.items():
        nearest = stand_ins(eeg, electrodes.split())
        if nearest and nearest not in found.values():
            found[name] = nearest
    return found


def stand_ins(eeg: Sequence[str], electrodes: Sequence[str]) -> tuple[str, ...]:
    """The channels of `eeg` that lie nearest to these electrodes, where any is near."""
    apart = np.nan_to_num(distances((*eeg, *electrodes))[len(eeg) :, : len(eeg)], nan=1)
    rows = set(apart.argmin(axis=1)[apart.min(axis=1) <= _STAND_IN_M])
    return tuple(eeg[row] for row in sorted(rows))


def nearest_layout(scores: Sequence[LayoutScore], working: Collection[str]) -> LayoutScore:
    """The layout whose lost channels overlap most with this cap's; of two, the smaller."""
    full = set(scores[0].channels)
    lost = full - set(working)

    def overlap(layout: LayoutScore) -> tuple[float, int]:
        own = full - set(layout.channels)
        return len(own & lost) / len(own | lost), len(own)

    return max(scores[1:], key=overlap)

"""Smaller caps, and the estimate of a model's held-out score on each."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np
from pydantic import BaseModel

from wakeful.errors import listed
from wakeful.evaluation.scores.metrics import score_name
from wakeful.features.montage.scalp import AREAS, areas
from wakeful.features.montage.splines import distances, sites
from wakeful.features.recipe import Recipe, SignalType
from wakeful.notices import Notice
from wakeful.recordings.recording import Channel

if TYPE_CHECKING:
    from wakeful.inference.model import ModelFile

FULL_CAP = "the full cap"
HEADBANDS = {
    "a forehead band": "Fp1 Fp2 F7 F8",
    "a band like the Muse": "AF7 AF8 TP9 TP10",
    "a headset like the Emotiv Insight": "AF3 AF4 T7 T8 Pz",
    "a headset like the OpenBCI Ultracortex": "Fp1 Fp2 C3 C4 P7 P8 O1 O2",
    "a headset like the Emotiv EPOC": "AF3 AF4 F7 F3 F4 F8 FC5 FC6 T7 T8 P7 P8 O1 O2",
}

# These limits are set by judgement.
_STAND_IN_M = 0.06
_FEWEST_CHANNELS = 6
# A cap's score stands for another that differs from it in at most this share of the channels.
_NEAR_SHARE = 0.15

SMALLER_CAP = "smaller cap"
"""The kind of the warning that channels are lacking."""


class CapScore(BaseModel):
    name: str
    channels: tuple[str, ...]
    """The model's channels that are left."""
    score: float | None
    """An estimate: the experiment's score plus `change`. None if too few windows are answered."""
    change: float | None
    """The change from the full cap, measured on a sample of held-out windows."""
    unanswered: float


def smaller_caps(recipe: Recipe, types: Collection[SignalType]) -> dict[str, tuple[str, ...]]:
    """Give the channels that each cap keeps, of the `types` that a model uses, fullest first."""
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


def warn_of_smaller_cap(
    model: "ModelFile", lacking: Collection[str], channels: Sequence[Channel]
) -> list[Notice]:
    """Quote the score that is nearest to a recording of `channels`, if it lacks some in use."""
    used = model.used_channels
    lacking = [name for name in used if name in lacking]
    if not lacking:
        return []
    text = (
        f"Missing or bad: {len(lacking)} of the model's {len(used)} channels ({listed(lacking)})."
    )
    if not model.layouts:
        text += " The model's score was earned with all of them, and may not hold."
        return [Notice(SMALLER_CAP, text)]

    working = set(used) - set(lacking)
    eeg = model.recipe.names("eeg")
    others = [each.name for each in channels if each.type == "eeg" and each.name not in eeg]
    # Only a headband is described by stand-ins. A dense cap has one beside every electrode.
    if 0 < len(others) < len(lacking):
        working.update(stand_ins(eeg, others))
    cap = _nearest_cap(model.layouts, working)
    figure = "too few answers to score"
    if cap.score is not None:
        figure = f"an estimated {score_name(model.states).replace('_', ' ')} of {cap.score:.2f}"
    text += (
        f" The nearest cap that was tried on held-out people is {cap.name} "
        f"({len(cap.channels)} channels): {figure}, {cap.unanswered:.0%} unanswered"
    )
    text += ", simulated data." if model.simulated else "."
    if len(working.symmetric_difference(cap.channels)) > _NEAR_SHARE * len(used):
        text += " It is only a rough guide."
    return [Notice(SMALLER_CAP, text)]


def _nearest_cap(scores: Sequence[CapScore], working: set[str]) -> CapScore:
    """Find the cap whose lost channels overlap most with this one's; of two, the smaller."""
    full = set(scores[0].channels)
    lost = full - working

    def overlap(cap: CapScore) -> tuple[float, int]:
        own = full - set(cap.channels)
        return len(own & lost) / len(own | lost), len(own)

    return max(scores[1:], key=overlap)

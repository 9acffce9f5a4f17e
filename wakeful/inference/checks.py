"""What `predict` and `monitor` say of a recording's electrodes, and of how it is unfamiliar."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import listed
from wakeful.evaluation.scores.metrics import headline
from wakeful.features.montage.matching import find_sources
from wakeful.features.quality.diagnosis import FamiliarityCheck, Finding
from wakeful.features.quality.faults import bad_channels
from wakeful.features.result import Extraction
from wakeful.inference.answers import beatless, used_rows
from wakeful.inference.model import ModelFile
from wakeful.inference.smaller_caps import nearest_layout, stand_ins
from wakeful.recordings.recording import Channel

# A layout's score stands for a cap that differs from it in at most this share of the channels.
_NEAR_SHARE = 0.15


class UnfamiliarRows:
    """Marks the rows of one recording or stream, and gives each finding once."""

    def __init__(self, model: ModelFile, channels: Sequence[Channel]) -> None:
        recipe, feature_set = model.recipe_for(channels), model.feature_set
        self._length_s, self._is_on = recipe.windows.length_s, recipe.quality.warn_unfamiliar
        sources = find_sources(recipe, [feature_set], channels, "The recording")
        self._check = FamiliarityCheck(
            model.profile, recipe, feature_set.top_frequency_hz(recipe), sources
        )
        self._told: set[str] = set()
        self._new: list[Finding] = []
        self._causes = self._note(self._check.of_header() if self._is_on else [])

    def marks(self, extraction: Extraction, *, is_whole: bool = False) -> NDArray[np.object_]:
        """Each row's causes, by the latest stretch. If `is_whole`, the first holds from 0 s."""
        marks = np.full(len(extraction.onset_s), self._causes, object)
        for number, stretch in enumerate(extraction.stretches if self._is_on else ()):
            self._causes = self._note(self._check.after(stretch))
            is_later = extraction.onset_s + self._length_s >= stretch.end_s - 1e-6
            marks[is_later | (is_whole and number == 0)] = self._causes
        return marks

    def new_findings(self) -> list[Finding]:
        found, self._new = self._new, []
        return found

    def _note(self, findings: Sequence[Finding]) -> str | None:
        self._new += [each for each in findings if each.cause not in self._told]
        self._told |= {each.cause for each in findings}
        return "; ".join(each.cause for each in findings if not each.is_put_right) or None


def lacking_channels(model: ModelFile, extraction: Extraction) -> list[str]:
    """Those of the model's that are missing or bad in most good windows."""
    if not extraction.good.any():
        return []
    bad = bad_channels(extraction.quality, model.recipe) | beatless(model, extraction)
    is_lacking = (bad[extraction.good].mean(axis=0) > 0.5) & used_rows(model)
    return [model.recipe.channels[row].name for row in np.flatnonzero(is_lacking)]


def absent_channels(model: ModelFile, channels: Sequence[Channel]) -> list[str]:
    """Those of the model's that a recording lacks or marks as bad, by its header alone."""
    sources = find_sources(model.recipe, [model.feature_set], channels, "The recording")
    filled = {source.row for source in sources if not source.channel.marked_bad}
    rows = [row for row in np.flatnonzero(used_rows(model)) if row not in filled]
    return [model.recipe.channels[row].name for row in rows if model.recipe.quality.repair]


def describe_smaller_cap(
    model: ModelFile, lacking: Sequence[str], channels: Sequence[Channel]
) -> str:
    """The held-out score nearest to a recording of `channels`, without those `lacking`."""
    used = [
        each.name
        for each, is_used in zip(model.recipe.channels, used_rows(model), strict=True)
        if is_used
    ]
    working = [name for name in used if name not in lacking]
    opening = (
        f"Missing or bad: {len(lacking)} of the model's {len(used)} channels ({listed(lacking)})."
    )
    if not model.layouts:
        return f"{opening} The model's score was earned with all of them, and may not hold."
    eeg = model.recipe.names("eeg")
    others = [each.name for each in channels if each.type == "eeg" and each.name not in eeg]
    # Only a headband is described by stand-ins. A dense cap has one beside every electrode.
    working += stand_ins(eeg, others) if 0 < len(others) < len(lacking) else ()
    layout = nearest_layout(model.layouts, working)
    is_near = len(set(layout.channels) ^ set(working)) <= _NEAR_SHARE * len(used)
    figure = "too few answers to score"
    if layout.score is not None:
        figure = f"{headline(model.states).replace('_', ' ')} {layout.score:.3f}"
    return (
        f"{opening} The nearest layout that was scored on held-out people is {layout.name} "
        f"({len(layout.channels)} channels): {figure}, {layout.unanswered:.0%} unanswered"
        f"{', simulated data' * model.simulated}.{'' if is_near else ' It is only a rough guide.'}"
    )

"""A recording's bad electrodes over time, with no model or study."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wakeful.errors import WakefulError
from wakeful.features.cohort import plan_cohort
from wakeful.features.extraction import extract
from wakeful.features.recipe import QualitySettings, Recipe, SignalSettings, WindowSettings
from wakeful.recordings.recording import Channel, Recording

_WINDOW_S = 5.0
STRIP_STEPS = 30
EVERY_CHANNEL = "all"


@dataclass(frozen=True)
class BadElectrode:
    subject: str
    recording: str
    channel: str
    share: float
    """The share of the recording's windows in which it is bad."""
    faults: list[str]
    over_time: str
    """See `strip`."""


@dataclass(frozen=True)
class BadElectrodes:
    onset_s: NDArray[np.float64]
    duration_s: float
    channels: list[str]
    faults: NDArray[np.object_]
    """Windows × channels: a fault's name, or None."""

    def summary(self) -> list[dict[str, Any]]:
        """For each channel that is ever bad: `share` of windows, `faults`, `spans`, `over_time`."""
        found = []
        own = np.column_stack([self.faults, self.faults[:, :1]])
        is_whole_cap = self.faults.astype(bool).all(axis=1) & (len(self.channels) > 1)
        own[is_whole_cap, :-1] = own[~is_whole_cap, -1:] = None
        for name, faults in zip([*self.channels, EVERY_CHANNEL], own.T, strict=False):
            if (bad := faults.astype(bool)).any():
                first, stop = np.flatnonzero(np.diff(np.r_[0, bad, 0])).reshape(-1, 2).T
                ends_s = self.onset_s[stop - 1] + self.duration_s
                spans = [
                    {"onset_s": float(onset_s), "duration_s": float(end_s - onset_s)}
                    for onset_s, end_s in zip(self.onset_s[first], ends_s, strict=True)
                ]
                kinds, share = sorted(set(faults[bad])), round(float(bad.mean()), 4)
                found.append(
                    {"channel": name, "share": share, "faults": kinds, "spans": spans}
                    | {"over_time": strip(Counter(_steps(len(bad))[bad].tolist()), len(bad))}
                )
        return found


def find_bad_electrodes(
    recording: Recording, quality: QualitySettings | None = None
) -> BadElectrodes:
    """Judge each EEG channel in consecutive windows of 5 s. Without EEG, the result is empty."""
    try:
        quality = quality or QualitySettings()
        recipe = survey_recipe(recording.path.name, recording.channels, quality, _WINDOW_S)
    except WakefulError:
        return BadElectrodes(np.empty(0), _WINDOW_S, [], np.empty((0, 0), object))
    found = extract(recording, recipe, {})
    return BadElectrodes(found.onset_s, _WINDOW_S, recipe.names("eeg"), found.faults)


def survey_recipe(
    name: str, channels: Sequence[Channel], quality: QualitySettings, step_s: float
) -> Recipe:
    """Give a recipe that takes every EEG channel, to judge them without a study."""
    windows = WindowSettings(length_s=_WINDOW_S, step_s=step_s)
    return plan_cohort(
        {name: channels}, signal=SignalSettings(), windows=windows, quality=quality, feature_sets=()
    ).recipe


def strip(bad_counts: Mapping[int, int], n_windows: int) -> str:
    """A recording as a line of text: # where most windows are bad, + where some are, else a dot.

    `bad_counts` has the number of bad windows in each step of the line.
    """
    shares = (
        bad_counts.get(at, 0) / size for at, size in enumerate(np.bincount(_steps(n_windows)))
    )
    return "".join("#" if share > 0.5 else "+" if share else "." for share in shares)


def _steps(n_windows: int) -> NDArray[np.intp]:
    return np.arange(n_windows) * min(n_windows, STRIP_STEPS) // n_windows

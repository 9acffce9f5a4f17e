"""The table that an experiment learns from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wakeful.columns import Feature
from wakeful.features.quality.window_check import WindowCheck
from wakeful.scoring.preparation import Preparation, positions_of
from wakeful.scoring.time import are_near

Rows = NDArray[np.intp]
_TIME = Feature("time in the recording")


@dataclass(frozen=True)
class Dataset:
    """Windows with a usable signal, labelled or not, by subject and then in time order."""

    windows: pd.DataFrame
    """`subject`, `session`, `recording`, `content`, `device`, `window_index`, `onset_s`,
    `duration_s`, `state` and `target`."""
    values: NDArray[np.float32]
    features: tuple[Feature, ...]
    states: tuple[str, ...] = ()
    """Empty when the task is regression."""
    ordered: bool = False
    """Whether the states run from most to least alert."""
    reach_s: float = 0.0
    """How long before its onset a window's features begin to draw on the signal."""
    other_signals: frozenset[str] = frozenset()
    """The names of the columns that come from the ECG or the EOG."""
    usable: Mapping[tuple[str, str], tuple[int, int]] = field(default_factory=dict)
    """By subject and state (empty for a number): the labelled windows with good signal, and all."""
    equipment: pd.DataFrame | None = None
    """By recording: its stated filters and reference, and what was measured of its signal."""
    step_s: float = 0.0
    """As in `Grid`."""
    measures: pd.DataFrame | None = None
    """For each window, what the window check goes by."""
    origin: "tuple[Dataset, Preparation] | None" = None
    """What prepared values were made from, and how. `windows.origin_row` places them in it."""

    @property
    def names(self) -> list[str]:
        return [feature.name for feature in self.features]

    @property
    def label_column(self) -> str:
        return "state" if self.states else "target"

    @property
    def unusual(self) -> NDArray[np.bool_]:
        """The windows that fail a window check, once `checked` has applied one."""
        if "unusual" in self.windows:
            return np.asarray(self.windows["unusual"], bool)
        return np.zeros(len(self.windows), bool)

    def checked(self, check: WindowCheck | None) -> Self:
        if check is None or self.measures is None:
            return self
        return replace(self, windows=self.windows.assign(unusual=check.is_unusual(self.measures)))

    def labelled(self) -> Rows:
        return np.flatnonzero(self.windows[self.label_column].notna().to_numpy())

    def column(self, name: str, rows: Rows) -> NDArray[Any]:
        return np.asarray(self.windows[name].iloc[rows])

    def labels(self, rows: Rows) -> NDArray[Any]:
        return self.column(self.label_column, rows).astype(str if self.states else float)

    def array(self, rows: Rows, names: list[str]) -> NDArray[np.float64]:
        columns = positions_of(names, self.features)
        return self.values[np.ix_(rows, columns)].astype(np.float64)

    def frame(self, rows: Rows, names: list[str]) -> pd.DataFrame:
        return pd.DataFrame(self.array(rows, names), columns=names)

    def with_columns(self, columns: Rows) -> Self:
        features = tuple(self.features[column] for column in columns)
        return replace(self, values=self.values[:, columns], features=features)

    def time_alone(self) -> Self:
        """The same windows with their onset as the only column, for the control on time."""
        onsets_s = self.windows[["onset_s"]].to_numpy(np.float32)
        return replace(self, values=onsets_s, features=(_TIME,))

    def take(self, rows: Rows) -> Self:
        windows = self.windows.iloc[rows].reset_index(drop=True)
        measures = self.measures
        if measures is not None:
            measures = measures.iloc[rows].reset_index(drop=True)
        return replace(self, windows=windows, values=self.values[rows], measures=measures)


def rows_by(windows: pd.DataFrame, column: str, rows: Rows | None = None) -> dict[str, Rows]:
    """The positions of each value of `column`, in order of first appearance."""
    rows = np.arange(len(windows)) if rows is None else rows
    groups = windows.iloc[rows].groupby(column, sort=False).indices
    return {name: rows[at] for name, at in sorted(groups.items(), key=lambda item: item[1][0])}


def overlaps(dataset: Dataset, rows: Rows, others: Rows) -> NDArray[np.bool_]:
    """Tell which of `rows` share any signal with one of `others`."""
    found = np.zeros(len(dataset.windows), dtype=bool)
    onsets_s = dataset.windows["onset_s"].to_numpy()
    span_s = float(dataset.windows["duration_s"].max()) + dataset.reach_s
    others_in = rows_by(dataset.windows, "recording", others)
    for recording, own in rows_by(dataset.windows, "recording", rows).items():
        if recording in others_in:
            others_s = np.sort(onsets_s[others_in[recording]])
            found[own] = are_near(onsets_s[own], others_s, span_s)
    return found[rows]

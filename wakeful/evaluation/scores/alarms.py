"""How well the alarm would have served on labelled recordings."""

from collections.abc import Sequence

import numpy as np
import pandas as pd


class AlarmCounts:
    """False alarms per hour of alert time, and the median delay to an episode's detection.

    An episode is a run of windows labelled with one of `states`. An alarm counts from the end of
    the window that raised it.
    """

    def __init__(self, states: Sequence[str], step_s: float) -> None:
        self._states = states
        self._step_s = step_s
        self._false_alarms = 0
        self._alert_windows = 0
        self._episodes = 0
        self._delays_s: list[float] = []

    def scores(self) -> dict[str, float | int | None]:
        if not self._episodes:
            return {}
        hours = self._alert_windows * self._step_s / 3600
        return {
            "false_alarms_per_hour": self._false_alarms / hours if hours else None,
            "detection_delay_s": float(np.median(self._delays_s)) if self._delays_s else None,
            "episodes": self._episodes,
            "episodes_detected": len(self._delays_s),
        }

    def add(self, predictions: pd.DataFrame) -> None:
        """Count the alarms in the held-out answers of some whole recordings."""
        for _, rows in predictions.groupby("recording", sort=False):
            rises = rows["alarm"] & ~rows["alarm"].shift(fill_value=False)
            rows = rows[rows["state"].notna()]
            in_episode = rows["state"].isin(self._states)
            self._false_alarms += int(rises[rows.index][~in_episode].sum())
            self._alert_windows += int((~in_episode).sum())
            for _, episode in rows[in_episode].groupby((~in_episode).cumsum()):
                self._episodes += 1
                raised = episode[episode["alarm"]]
                if len(raised):
                    end_s = raised["onset_s"].iloc[0] + raised["duration_s"].iloc[0]
                    self._delays_s.append(end_s - episode["onset_s"].iloc[0])

"""An alarm with hysteresis, and how well it would have served on labelled recordings."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wakeful.evaluation.experiment import AlarmSettings
from wakeful.recordings.labels.settings import label_key


@dataclass
class Alarm:
    """Rises when a condition has held for a while, and clears when it has long been absent."""

    raise_after_s: float
    clear_after_s: float
    raised: bool = False
    _disagrees_since: float | None = None

    def update(self, time_s: float, condition: bool) -> bool:
        if condition == self.raised:
            self._disagrees_since = None
            return self.raised
        if self._disagrees_since is None:
            self._disagrees_since = time_s
        wait = self.clear_after_s if self.raised else self.raise_after_s
        if time_s - self._disagrees_since >= wait - 1e-6:
            self.raised, self._disagrees_since = condition, None
        return self.raised


class AlarmScorer:
    """False alarms per hour of alert time, and the median delay to an episode's detection.

    An episode is a run of windows labelled with an alarm state. An alarm counts from the end of
    the window that raised it.
    """

    def __init__(self, settings: AlarmSettings, step_s: float) -> None:
        self._settings, self._step_s = settings, step_s
        self._false_alarms = self._alert_windows = self._episodes = 0
        self._delays: list[float] = []

    def scores(self) -> dict[str, float | int | None]:
        if not self._episodes:
            return {}
        hours = self._alert_windows * self._step_s / 3600
        return {
            "false_alarms_per_hour": self._false_alarms / hours if hours else None,
            "detection_delay_s": float(np.median(self._delays)) if self._delays else None,
            "episodes": self._episodes,
            "episodes_detected": len(self._delays),
        }

    def add(self, predictions: pd.DataFrame) -> None:
        """Those of some whole recordings."""
        settings = self._settings
        alarming = [label_key(state) for state in settings.states]
        for _, rows in predictions.groupby("recording", sort=False):
            alarm = Alarm(settings.raise_after_s, settings.clear_after_s)
            ends = (rows["onset_s"] + rows["duration_s"]).to_numpy()
            called = rows["predicted_state"].isin(alarming).to_numpy()
            answered = rows["predicted_state"].notna().to_numpy()
            raised = np.array(
                [
                    alarm.update(end, calls) if known else alarm.raised
                    for end, calls, known in zip(
                        ends.tolist(), called.tolist(), answered, strict=True
                    )
                ]
            )
            labelled = rows["state"].notna().to_numpy()
            rises = (raised & ~np.r_[False, raised[:-1]])[labelled]
            raised, ends = raised[labelled], ends[labelled]
            onsets = rows["onset_s"].to_numpy()[labelled]
            truth = rows["state"].isin(alarming).to_numpy()[labelled]
            self._false_alarms += int((rises & ~truth).sum())
            self._alert_windows += int((~truth).sum())
            for start, stop in np.flatnonzero(np.diff(np.r_[False, truth, False])).reshape(-1, 2):
                self._episodes += 1
                if raised[start:stop].any():
                    self._delays.append(ends[start + raised[start:stop].argmax()] - onsets[start])

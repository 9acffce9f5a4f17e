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


def alarm_scores(
    predictions: pd.DataFrame, settings: AlarmSettings, step_s: float
) -> dict[str, float | int | None]:
    """False alarms per hour of alert time, and the median delay to an episode's detection.

    An episode is a run of windows labelled with an alarm state. An alarm counts from the end of
    the window that raised it.
    """
    alarming = [label_key(state) for state in settings.states]
    if not predictions["state"].isin(alarming).any():
        return {}
    false_alarms, alert_windows, episodes = 0, 0, 0
    delays: list[float] = []
    for _, rows in predictions.groupby("recording", sort=False):
        alarm = Alarm(settings.raise_after_s, settings.clear_after_s)
        ends = (rows["onset_s"] + rows["duration_s"]).to_numpy()
        called = rows["predicted_state"].isin(alarming)
        raised = np.array([alarm.update(*pair) for pair in zip(ends, called, strict=True)])
        labelled = rows["state"].notna().to_numpy()
        rises = (raised & ~np.r_[False, raised[:-1]])[labelled]
        raised, ends = raised[labelled], ends[labelled]
        onsets = rows["onset_s"].to_numpy()[labelled]
        truth = rows["state"].isin(alarming).to_numpy()[labelled]
        false_alarms += int((rises & ~truth).sum())
        alert_windows += int((~truth).sum())
        for start, stop in np.flatnonzero(np.diff(np.r_[False, truth, False])).reshape(-1, 2):
            episodes += 1
            if raised[start:stop].any():
                delays.append(ends[start + raised[start:stop].argmax()] - onsets[start])
    hours = alert_windows * step_s / 3600
    return {
        "false_alarms_per_hour": false_alarms / hours if hours else None,
        "detection_delay_s": float(np.median(delays)) if delays else None,
        "episodes": episodes,
        "episodes_detected": len(delays),
    }

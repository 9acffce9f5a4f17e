"""How well an alarm would have served on labelled recordings: what it catches, at what cost."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wakeful.evaluation.result import AlarmPoint, Result
from wakeful.evaluation.scores.statistics import N_SHIFTS, ratio_interval
from wakeful.notices import Notice
from wakeful.scoring.alarm import Alarm, AlarmRule
from wakeful.scoring.time import TOLERANCE_S, Times

FALSE_ALARM_S = 60.0
"""An alarm in alert time counts once for each so many seconds that it is up."""
# The curve's thresholds are those that these shares of the alert windows exceed.
_CURVE_SHARES = np.append(0, np.geomspace(2e-4, 0.5, 32))

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Marks:
    """The moments, such as button presses, that an alarm should come before."""

    times_s: Mapping[str, Sequence[float]]
    """By recording."""
    before_s: float
    subjects: Mapping[str, str] = field(default_factory=dict)
    """The subject of each recording."""


@dataclass(frozen=True)
class AlarmTrace:
    """One recording's held-out answers, reduced to what the alarm is judged by."""

    subject: str
    recording: str
    rule: AlarmRule
    ends_s: Times
    level: NDArray[np.float64]
    raised: Mask
    is_alert: Mask
    episodes: NDArray[np.intp]
    """For each episode, its first window and the one after its last."""
    episode_onsets_s: Times

    @property
    def alert_hours(self) -> float:
        return float(self.is_alert.sum() * self.rule.step_s / 3600)

    def raised_above(self, threshold: float) -> Mask:
        """Tell where the alarm would have been up with another threshold."""
        return Alarm(self.rule).push(self.ends_s, self.level > threshold, ~np.isnan(self.level))

    def count_false(self, raised: Mask) -> int:
        """Count the false alarms. The next counts a minute after the last that did.

        While one alarm lasts, that is a minute of alert time, so an endless one gives 60 an hour.
        """
        alert_clock_s = self.is_alert.cumsum() * self.rule.step_s
        which_alarm = (~raised).cumsum()
        counted: list[int] = []
        for row in np.flatnonzero(raised & self.is_alert).tolist():
            if counted:
                last = counted[-1]
                clock_s = alert_clock_s if which_alarm[row] == which_alarm[last] else self.ends_s
                if clock_s[row] - clock_s[last] < FALSE_ALARM_S - TOLERANCE_S:
                    continue
            counted.append(row)
        return len(counted)

    def caught(self, raised: Mask) -> Mask:
        """Tell for each episode whether the alarm is up at the end of one of its windows."""
        n_before = np.append(0, raised.cumsum())
        return np.asarray(n_before[self.episodes[:, 1]] > n_before[self.episodes[:, 0]])

    def count_by_chance(self) -> float:
        """Count the episodes that the same alarms catch on average, when shifted in time."""
        shifts = np.linspace(0, len(self.raised), N_SHIFTS, endpoint=False).astype(int)
        return float(np.mean([self.caught(np.roll(self.raised, by)).sum() for by in shifts]))

    def delays_s(self) -> Iterator[float]:
        """Give the time from each caught episode's start until the alarm is up."""
        for (first, stop), onset_s in zip(self.episodes, self.episode_onsets_s, strict=True):
            if self.raised[first:stop].any():
                yield self.ends_s[first + self.raised[first:stop].argmax()] - onset_s


def traces_of(
    answers: pd.DataFrame, rule: AlarmRule, marks: Marks | None = None
) -> list[AlarmTrace]:
    """Reduce the answers for some whole recordings.

    With `marks`, each mark is an episode. Otherwise each run of labels that call for an alarm is.
    """
    traces = []
    for recording, rows in answers.groupby("recording", sort=False):
        onsets_s = rows["onset_s"].to_numpy()
        ends_s = onsets_s + rows["duration_s"].to_numpy()
        labelled = np.flatnonzero(rows["state"].notna())
        calls = rows["state"].isin(rule.states).to_numpy()
        if marks and recording in marks.times_s:
            marks_s = np.array(marks.times_s[recording])
            starts_s = marks_s - marks.before_s
            episodes = np.searchsorted(ends_s, np.column_stack([starts_s, marks_s]) + TOLERANCE_S)
        else:
            runs = np.flatnonzero(np.diff(calls[labelled], prepend=False, append=False))
            first, last = labelled[runs[::2]], labelled[runs[1::2] - 1]
            starts_s = onsets_s[first]
            episodes = np.column_stack([first, last + 1])
        trace = AlarmTrace(
            subject=rows["subject"].iloc[0],
            recording=str(recording),
            rule=rule,
            ends_s=ends_s,
            level=np.where(rows.get("untrusted", False), np.nan, rule.level(rows)),
            raised=rows["alarm"].to_numpy(bool),
            is_alert=rows["state"].notna().to_numpy() & ~calls,
            episodes=episodes,
            episode_onsets_s=starts_s,
        )
        traces.append(trace)
    return traces


def unanswered_traces(
    traces: Sequence[AlarmTrace], rule: AlarmRule, marks: Marks
) -> Iterator[AlarmTrace]:
    """Give a trace for each recording that has marks and no answers, so that they are missed."""
    traced = {each.recording for each in traces}
    for recording, times_s in marks.times_s.items():
        if times_s and recording not in traced:
            yield AlarmTrace(
                subject=marks.subjects[recording],
                recording=recording,
                rule=rule,
                ends_s=np.empty(0),
                level=np.empty(0),
                raised=np.empty(0, bool),
                is_alert=np.empty(0, bool),
                episodes=np.zeros((len(times_s), 2), np.intp),
                episode_onsets_s=np.array(times_s),
            )


def false_alarm_rate(traces: Sequence[AlarmTrace], threshold: float) -> float:
    """Give the false alarms an hour that a threshold brings, over all the alert time."""
    count = sum(each.count_false(each.raised_above(threshold)) for each in traces)
    return count / sum(each.alert_hours for each in traces)


def alert_levels(traces: Sequence[AlarmTrace]) -> NDArray[np.float64]:
    """Give the level of every answered window in alert time."""
    levels = np.concatenate([np.empty(0), *(each.level[each.is_alert] for each in traces)])
    return np.asarray(levels[~np.isnan(levels)])


def alarm_curve(traces: Sequence[AlarmTrace]) -> list[AlarmPoint]:
    """Trade misses against false alarms, with one threshold for everyone at each point."""
    levels = alert_levels(traces)
    n_episodes = sum(len(each.episodes) for each in traces)
    if not (len(levels) and n_episodes):
        return []
    points = []
    for threshold in np.unique(np.quantile(levels, 1 - _CURVE_SHARES))[::-1]:
        n_caught = sum(each.caught(each.raised_above(threshold)).sum() for each in traces)
        point = AlarmPoint(
            threshold=threshold,
            false_alarms_per_hour=false_alarm_rate(traces, threshold),
            share_detected=n_caught / n_episodes,
        )
        points.append(point)
    return points


def alarm_scores(traces: Sequence[AlarmTrace]) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """Score the alarm over everyone, and for each subject. Without episodes there are no scores."""
    if not any(len(each.episodes) for each in traces):
        return {}, {}
    rows = [
        {
            "subject": each.subject,
            "episodes": len(each.episodes),
            "caught": int(each.caught(each.raised).sum()),
            "by_chance": each.count_by_chance(),
            "false": each.count_false(each.raised),
            "hours": each.alert_hours,
            "alarm_hours": (each.raised & each.is_alert).sum() * each.rule.step_s / 3600,
        }
        for each in traces
    ]
    counts = pd.DataFrame(rows).groupby("subject").sum()
    delays_s = [delay_s for each in traces for delay_s in each.delays_s()]
    scores = _rates(counts.sum())
    scores["detection_delay_s"] = float(np.median(delays_s)) if delays_s else None
    scores["share_detected"] = scores["episodes_detected"] / scores["episodes"]
    low, high = ratio_interval(counts["caught"], counts["episodes"])
    scores |= {"share_detected_ci_low": low, "share_detected_ci_high": min(high, 1.0)}
    if counts["hours"].any():
        low, high = ratio_interval(counts["false"], counts["hours"])
        scores |= {"false_alarms_per_hour_ci_low": low, "false_alarms_per_hour_ci_high": high}
    return scores, {str(subject): _rates(own) for subject, own in counts.iterrows()}


def add_alarm_scores(result: Result, traces: Sequence[AlarmTrace], budget: float | None) -> None:
    """Add the alarm's scores and curve to a result, and warn where its budget is not kept."""
    scores, by_subject = alarm_scores(traces)
    result.metrics |= scores
    result.alarm_curve = alarm_curve(traces)
    for subject in result.subjects.keys() & by_subject.keys():
        result.subjects[subject] |= by_subject[subject]
    if scores and scores["episodes_detected"] <= scores["episodes_detected_by_chance"]:
        message = (
            f"Do not rely on the alarm of {result.name}: on held-out people it catches "
            f"{scores['episodes_detected']} of {scores['episodes']} episodes, which is no more "
            "than chance."
        )
        if budget is not None:
            message += " Add subjects, or raise alarm.false_alarms_per_hour."
        result.warn(Notice("useless alarm", message))
    if budget is None or not result.states:
        return
    if result.final.alarm_threshold is None:
        message = (
            "alarm.false_alarms_per_hour is not applied. It needs a state of alarm.states, regular "
            "windows, and at least two subjects who have two states."
        )
        result.warn(Notice("no alarm threshold", message))
        return
    result.metrics["alarm_threshold"] = result.final.alarm_threshold
    if scores and any(fold.alarm_threshold is None for fold in result.folds):
        message = (
            f"The alarm figures of {result.name} are not those of its budget: a fold has too few "
            "subjects to set a threshold, so its alarm follows the likeliest state. Add subjects."
        )
        result.warn(Notice("no alarm threshold", message))
        return
    result.metrics["false_alarm_budget"] = budget
    if scores.get("false_alarms_per_hour_ci_low", 0) > budget:
        message = (
            f"On held-out people, {result.name} gives {scores['false_alarms_per_hour']:.1f} false "
            f"alarms an hour, clearly over the budget of {budget:g}. Add subjects, or lower it."
        )
        result.warn(Notice("over budget", message))


def _rates(counts: pd.Series) -> dict[str, Any]:
    hours = float(counts["hours"])
    return {
        "episodes": int(counts["episodes"]),
        "episodes_detected": int(counts["caught"]),
        "episodes_detected_by_chance": float(counts["by_chance"]),
        "false_alarms_per_hour": float(counts["false"]) / hours if hours else None,
        "alert_time_under_alarm": float(counts["alarm_hours"]) / hours if hours else None,
    }

"""The alarm for signal that gives no answer which can be trusted."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from wakeful.features.quality.marking import LASTING_S, LastingMarks
from wakeful.scoring.alarm import Alarm, AlarmRule
from wakeful.scoring.scorer import CALIBRATING


class SignalFaults:
    """Tells for each row in turn what calls for the signal alarm: no answer, or lasting marks."""

    def __init__(self, rule: AlarmRule) -> None:
        # The alarm's own delay is part of the time that marks must last.
        self._lasting = LastingMarks(max(LASTING_S - rule.raise_after_s, 0))
        self._last_cause: str | None = None

    def push(self, row: Mapping[str, Any], *, is_raised: bool) -> str | None:
        fault: str | None = None if row["reason"] in CALIBRATING else row["reason"]
        cause: str | None = fault or row["unfamiliar"]
        self._last_cause = cause or self._last_cause
        # Unanswered rows that come and go add up as marks do, but do not delay the clearing.
        adds_up = row["unfamiliar"] if is_raised else cause
        is_lasting = self._lasting.push(row["onset_s"], is_marked=bool(adds_up))
        if fault or is_lasting or (is_raised and cause):
            return self._last_cause
        return None


def signal_alarms(table: pd.DataFrame, rule: AlarmRule) -> list[tuple[float, str]]:
    """Give the time and cause of each signal alarm that the monitor would raise on these rows."""
    faults, alarm, found = SignalFaults(rule), Alarm(rule), []
    columns = table[["onset_s", "duration_s", "reason", "unfamiliar"]].astype(object)
    for row in columns.where(columns.notna(), None).to_dict("records"):
        end_s, was_raised = row["onset_s"] + row["duration_s"], alarm.raised
        fault = faults.push(row, is_raised=was_raised)
        if alarm.push([end_s], [bool(fault)])[0] and not was_raised:
            found.append((end_s, str(fault)))
    return found

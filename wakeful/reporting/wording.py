"""Captions and labels for scores."""

from collections.abc import Mapping
from typing import Any

from wakeful.evaluation.result import Result

SIMULATED = "Simulated data: no evidence of accuracy."
CONTROLS = {
    "eeg_alone": "the EEG alone",
    "other_signals_alone": "the other signals alone",
    "time_alone": "the time in the recording alone",
}
PROTOCOLS = {
    "leave_one_subject_out": "leave one subject out",
    "grouped_kfold": "subjects held out in groups",
    "purged_blocks": "purged blocks of known subjects",
    "within_subject": "within each subject",
    "cross_session": "another session of known subjects",
    "leaking_shuffled_halves": "shuffled halves (leaks)",
    "leaking_shuffled_kfold": "shuffled folds (leaks)",
}


def score_name(result: Result) -> str:
    return "balanced accuracy" if result.states else "Pearson r"


def terms(result: Result, protocol: str = "") -> str:
    """Say what a score must be read with: protocol, calibration, and whether it is simulated."""
    protocol = protocol or result.metrics["protocol"]
    calibration = result.metrics["calibration"]
    parts = [
        PROTOCOLS.get(protocol, protocol),
        "no calibration" if calibration == "none" else f"calibration: {calibration}",
    ]
    if result.metrics["simulated"]:
        parts.append("simulated data")
    return " · ".join(parts)


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def percent(share: float) -> str:
    """Write a share, never as 0% or 100% if it only rounds to that."""
    if 0 < share <= 0.005:
        return "<1%"
    return ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def final_model_notes(result: Result) -> list[str]:
    """Give the notes for a figure that shows the final model, and no score."""
    notes = ["The final model, fitted on all subjects."]
    if result.metrics["simulated"]:
        notes.append(SIMULATED)
    return notes


def alarm_cells(figures: Mapping[str, Any]) -> dict[str, str]:
    """Write an alarm's scores for a table, with their 95% intervals over people."""
    caught = "{episodes_detected} of {episodes}, {share_detected:.0%}"
    caught += " ({share_detected_ci_low:.0%} to {share_detected_ci_high:.0%})"
    false = "{false_alarms_per_hour:.1f}"
    false += " ({false_alarms_per_hour_ci_low:.1f} to {false_alarms_per_hour_ci_high:.1f})"
    return {
        "episodes caught": caught.format_map(figures),
        "by chance": f"{figures['episodes_detected_by_chance'] / figures['episodes']:.0%}",
        "false alarms an hour": false.format_map(figures),
        "alert time under alarm": f"{figures['alert_time_under_alarm']:.1%}",
    }

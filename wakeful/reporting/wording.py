"""Captions and labels for scores."""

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
    """What a score must be read with: protocol, calibration, and whether data are simulated."""
    protocol, calibration = protocol or result.metrics["protocol"], result.metrics["calibration"]
    parts = [
        PROTOCOLS.get(protocol, protocol),
        "no calibration" if calibration == "none" else f"calibration: {calibration}",
    ]
    return " · ".join([*parts, "simulated data"] if result.metrics["simulated"] else parts)


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def percent(share: float) -> str:
    """Never 0% or 100% for a share that only rounds to it."""
    if 0 < share <= 0.005:
        return "<1%"
    return ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def final_model_notes(result: Result) -> list[str]:
    """For a figure that shows the final model, and no score."""
    return ["The final model, fitted on all subjects.", *[SIMULATED] * result.metrics["simulated"]]

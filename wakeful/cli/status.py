"""The `status` command."""

from typing import Any

from wakeful.cli.output import JsonFlag, print_first_rows, print_json, print_table
from wakeful.errors import printable

_MOST_ELECTRODES = 20


def status(json_output: JsonFlag = False) -> None:
    """Show what the study holds, what was dropped, bad electrodes, and how the last run ended.

    \b
    Example:
      wakeful status --json
    """
    from wakeful.progress import counted
    from wakeful.study.paths import Study
    from wakeful.study.status import study_status

    facts = study_status(Study.find())
    if json_output:
        print_json(facts)
        return
    if facts["windows"]:
        print_table([_window_row(row) for row in facts["windows"]])
        print()
    if bad := facts["bad_electrodes"]:
        print("Bad electrodes, from each recording's start to its end (# mostly bad, + partly):")
        print_first_rows([_electrode_row(row) for row in bad], _MOST_ELECTRODES)
        print()
    subjects = counted(facts["n_subjects"], "subject")
    print(f"{counted(facts['n_recordings'], 'recording')} of {subjects}.")
    if run := facts["last_run"]:
        print(
            f"Last run: {run['status']}, started {run['started']}. {run.get('message', '')}".strip()
        )
    if facts["up_to_date"]:
        print("The results are up to date.")
    elif facts["up_to_date"] is not None:
        print("Run `wakeful run` for up-to-date results.")
    if facts["purge_pending"]:
        print("A purge is pending. Connect the remotes, and `wakeful run` finishes it.")
    for alias in ("champion", "challenger"):
        if facts[alias]:
            print(f"The {alias} is model version {facts[alias]}.")
    for reason in facts["set_aside"]:
        print(printable(f"Set aside in data/quarantine: {reason}"))
    for warning in facts["warnings"]:
        print(printable(f"Warning: {warning}"))


def _electrode_row(row: dict[str, Any]) -> dict[str, Any]:
    return {
        "subject": row["subject"],
        "recording": row["recording"],
        "electrode": row["channel"],
        "fault": ", ".join(row["faults"]).replace("_", " "),
        "windows": f"{row['share']:.0%}",
        "over time": row["over_time"],
    }


def _window_row(row: dict[str, Any]) -> dict[str, Any]:
    reasons = [f"{count:,} {reason.replace('_', ' ')}" for reason, count in row["dropped"].items()]
    return {
        "subject": row["subject"],
        "state": row["state"] or "-",
        "windows used": f"{row['used']:,}",
        "dropped": ", ".join(reasons),
    }

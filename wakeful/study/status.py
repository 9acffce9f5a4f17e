"""Collecting the facts that `wakeful status` prints."""

from contextlib import suppress
from dataclasses import asdict
from typing import Any

from wakeful.errors import WakefulError
from wakeful.study.ingest import quarantine
from wakeful.study.ingest.raw import read_cards
from wakeful.study.paths import Study
from wakeful.study.registry.model_versions import read_history
from wakeful.study.runtime.run_lock import last_run
from wakeful.study.services import dvc
from wakeful.study.stages.cohort import read_cohort
from wakeful.study.stages.results import experiment_names, read_results
from wakeful.study.tables.bad_electrodes import bad_electrodes
from wakeful.study.tables.store import open_store

_WINDOWS = """
    SELECT subject, state, dropped, count(*) FROM windows
    GROUP BY ALL ORDER BY subject, state, dropped NULLS FIRST
"""


def study_status(study: Study) -> dict[str, Any]:
    cards, history, run = read_cards(study.raw), read_history(study), last_run(study)
    has_features = (study.features / "index.json").exists()
    results = read_results(study) if experiment_names(study) else []
    up_to_date = None
    if run.get("status") != "running":
        with suppress(WakefulError):
            up_to_date = bool(results) and not dvc.is_stale(study)
    warnings = read_cohort(study).warnings if has_features else []
    return {
        "n_recordings": len(cards),
        "n_subjects": len({card.subject for card in cards}),
        "up_to_date": up_to_date,
        "last_run": run or None,
        "champion": history.champion,
        "challenger": history.challenger,
        "windows": _windows(study) if has_features else [],
        "bad_electrodes": _bad_electrodes(study) if has_features else [],
        "set_aside": quarantine.reasons(study),
        "warnings": list(dict.fromkeys([*warnings, *(w for r in results for w in r.warnings)])),
    }


def _bad_electrodes(study: Study) -> list[dict[str, Any]]:
    with open_store(study, predictions=False) as store:
        return [asdict(each) for each in bad_electrodes(store, read_cohort(study).recipe)]


def _windows(study: Study) -> list[dict[str, Any]]:
    rows: dict[tuple[str, str | None], dict[str, Any]] = {}
    with open_store(study, predictions=False) as store:
        for subject, state, reason, count in store.sql(_WINDOWS).fetchall():
            blank = {"subject": subject, "state": state, "used": 0, "dropped": {}}
            row = rows.setdefault((subject, state), blank)
            if reason is None:
                row["used"] = count
            else:
                row["dropped"][reason] = count
    return list(rows.values())

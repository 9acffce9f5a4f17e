"""Collecting the facts that `wakeful status` prints."""

from contextlib import suppress
from dataclasses import asdict
from typing import Any

from duckdb import DuckDBPyConnection

from wakeful.errors import WakefulError
from wakeful.study.ingest import quarantine
from wakeful.study.ingest.raw import read_cards
from wakeful.study.ingest.withdrawal import read_withdrawn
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
    cards = read_cards(study.raw)
    history = read_history(study)
    run = last_run(study)
    results = read_results(study) if experiment_names(study) else []
    up_to_date = None
    if run.get("status") != "running":
        with suppress(WakefulError):
            up_to_date = bool(results) and not dvc.is_stale(study)
    windows, electrodes, warnings = [], [], []
    if study.feature_index.exists():
        cohort = read_cohort(study)
        warnings += cohort.warnings
        with open_store(study, predictions=False) as store:
            windows = _window_counts(store)
            electrodes = bad_electrodes(store, cohort.recipe)
    for result in results:
        warnings += result.warnings
    return {
        "n_recordings": len(cards),
        "n_subjects": len({card.subject for card in cards}),
        "up_to_date": up_to_date,
        "last_run": run or None,
        "champion": history.champion,
        "challenger": history.challenger,
        "windows": windows,
        "bad_electrodes": [asdict(each) for each in electrodes],
        "purge_pending": read_withdrawn(study).is_purge_pending,
        "set_aside": quarantine.reasons(study),
        "warnings": list(dict.fromkeys(warnings)),
    }


def _window_counts(store: DuckDBPyConnection) -> list[dict[str, Any]]:
    rows: dict[tuple[str, str | None], dict[str, Any]] = {}
    for subject, state, reason, count in store.sql(_WINDOWS).fetchall():
        blank = {"subject": subject, "state": state, "used": 0, "dropped": {}}
        row = rows.setdefault((subject, state), blank)
        if reason is None:
            row["used"] = count
        else:
            row["dropped"][reason] = count
    return list(rows.values())

"""Erasing from MLflow the runs that hold a subject who has withdrawn."""

import json
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from wakeful.files import digest
from wakeful.progress import counted, say, warn
from wakeful.study.ingest.withdrawal import Withdrawn
from wakeful.study.registry.model_versions import History
from wakeful.study.services.mlflow_private import can_erase, erase_logged_model, erase_run
from wakeful.study.services.mlflow_store import drop_deleted_data
from wakeful.study.tracking.writer import RunWriter

_DONE_TAG = "wakeful.withdrawals_erased"


def erase_withdrawn(writer: RunWriter, history: History, withdrawn: Withdrawn) -> None:
    """Erase whole runs, since a metric cannot be deleted and the report shows every subject.

    Registered versions stay, as they do in `models/`. They name nobody.
    """
    if not withdrawn.subjects:
        return
    client, stamp = writer.client, digest(sorted(withdrawn.subjects))
    if client.get_experiment(writer.experiment_id).tags.get(_DONE_TAG) == stamp:
        return
    runs = _runs_holding(writer, history, withdrawn)
    for run in runs:
        _erase_model(writer, run)
        for each in (*writer.folds_of(run), run):
            _delete_files(each.info.artifact_uri)
            if can_erase(client):
                erase_run(client, each.info.run_id)
            elif each.info.lifecycle_stage == "active":
                client.delete_run(each.info.run_id)
    drop_deleted_data(writer.study)
    client.set_experiment_tag(writer.experiment_id, _DONE_TAG, stamp)
    if runs and can_erase(client):
        say(f"Erased {counted(len(runs), 'MLflow run')} that held a withdrawn subject.")
    elif runs:
        warn(
            f"Deleted {counted(len(runs), 'MLflow run')} that held a withdrawn subject. The "
            "server keeps their names and scores until its administrator runs `mlflow gc`."
        )


def _runs_holding(writer: RunWriter, history: History, withdrawn: Withdrawn) -> list[Any]:
    def holds(subjects: Iterable[str]) -> bool:
        return any(map(withdrawn.covers, subjects))

    runs = writer.runs("tags.result_hash != ''", deleted_too=True)
    # The history also knows the subjects that were trained on and never scored.
    models = {version.checksum for version in history.versions if holds(version.subjects)}
    data_hashes = set()
    for run in runs:
        is_trained_on_them = run.data.tags.get("model_hash") in models
        if is_trained_on_them or holds(_listed(writer, run, "result.json", "subjects")):
            data_hashes.add(run.data.tags.get("data_hash"))
    return [
        run
        for run in runs
        if run.data.tags.get("data_hash") in data_hashes
        or run.info.status != "FINISHED"  # Its files may not say whom it holds.
        or holds(_listed(writer, run, "newcomers.json", "newcomers"))
    ]


def _listed(writer: RunWriter, run: Any, name: str, key: str) -> list[str]:
    if name not in {each.path for each in writer.client.list_artifacts(run.info.run_id)}:
        return []
    with TemporaryDirectory() as folder:
        path = writer.client.download_artifacts(run.info.run_id, name, folder)
        return list(json.loads(Path(path).read_bytes())[key])


def _erase_model(writer: RunWriter, run: Any) -> None:
    client, run_id = writer.client, run.info.run_id
    if client.search_model_versions(f"run_id = '{run_id}'"):
        return
    for model in client.search_logged_models([writer.experiment_id], f"source_run_id = '{run_id}'"):
        _delete_files(model.artifact_location)
        if can_erase(client):
            erase_logged_model(client, model.model_id)
        else:
            client.delete_logged_model(model.model_id)


def _delete_files(location: str) -> None:
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    get_artifact_repository(location).delete_artifacts()

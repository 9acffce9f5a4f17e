"""Erasing withdrawn subjects from the MLflow experiments and stores that the study has left."""

from typing import Any

from wakeful.errors import WakefulError
from wakeful.files import digest
from wakeful.progress import warn
from wakeful.study.ingest.withdrawal import read_withdrawn
from wakeful.study.local_state import read_note, write_note
from wakeful.study.params import Params
from wakeful.study.paths import Study
from wakeful.study.registry.model_versions import read_history
from wakeful.study.services import git
from wakeful.study.services.dvc_files import parse_yaml
from wakeful.study.services.mlflow_store import client_for, remote_uri
from wakeful.study.tracking.erasure import erase_withdrawn
from wakeful.study.tracking.identity import ID_TAG, has_only_foreign_runs, study_id
from wakeful.study.tracking.writer import RunWriter


def erase_from_earlier(study: Study, params: Params) -> None:
    """Go through every store and name that params.yaml has had. One that is down gets a warning."""
    withdrawn = read_withdrawn(study)
    stamp = digest(sorted(withdrawn.subjects), remote_uri(params))
    if not withdrawn.subjects or read_note(study, "erased").get("stamp") == stamp:
        return
    earlier = [parse_yaml(text) for text in git.every_version(study, [study.params])]
    names = {str(each.get("name")) for each in earlier}
    stores = {remote_uri(params), params.operations.tracking_uri, *map(_tracking_uri, earlier)} - {
        None
    }
    if study.tracking_store.exists():
        stores.add(None)
    is_done = True
    for remote in sorted(stores, key=str):
        try:
            with client_for(study, remote) as client:
                _erase_in(study, client, names, is_shared=remote is not None)
        except WakefulError as error:
            is_done = False
            warn(f"A store that the study has used may still hold a withdrawn subject. {error}")
    if is_done:
        write_note(study, "erased", {"stamp": stamp})


def _tracking_uri(params: dict[str, Any]) -> str | None:
    operations = params.get("operations")
    return operations.get("tracking_uri") if isinstance(operations, dict) else None


def _erase_in(study: Study, client: Any, names: set[str], *, is_shared: bool) -> None:
    from mlflow.entities import ViewType

    own = study_id(study)
    for experiment in client.search_experiments(ViewType.ALL, 50_000):
        writer = RunWriter(study, client, experiment.experiment_id)
        owner = experiment.tags.get(ID_TAG)
        # Release 0.1.0 left no identity.
        is_untagged_own = owner is None and experiment.name in names
        if is_untagged_own and is_shared:
            is_untagged_own = not has_only_foreign_runs(writer)
        if owner == own or (owner and not is_shared) or is_untagged_own:
            is_deleted = experiment.lifecycle_stage == "deleted"
            if is_deleted:
                client.restore_experiment(experiment.experiment_id)
            erase_withdrawn(writer, read_history(study), read_withdrawn(study))
            if is_deleted:
                client.delete_experiment(experiment.experiment_id)

"""Reaching the study's MLflow store, also after a move of the study or an upgrade of MLflow."""

import logging
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

from wakeful.errors import TransientError, WakefulError, explain
from wakeful.files import replacing
from wakeful.progress import say
from wakeful.study.local_state import read_note, write_note
from wakeful.study.params import Params
from wakeful.study.paths import Study
from wakeful.study.services.empty_databases import copy_database, keep_copy, start_from_copy
from wakeful.study.services.processes import bypass_proxy_for_loopback

_BACKUP = ".before-"
# MLflow stores absolute paths in these.
_LOCATIONS = {
    "experiments": "artifact_location",
    "runs": "artifact_uri",
    "logged_models": "artifact_location",
    "model_versions": "storage_location",
}


def remote_uri(params: Params) -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or params.operations.tracking_uri


def local_uri(study: Study) -> str:
    return (
        f"sqlite:///{study.tracking_store.as_posix().replace('%', '%25').replace('?', quote('?'))}"
    )


@contextmanager
def tracking_client(study: Study, params: Params) -> Iterator[tuple[Any, str]]:
    """A client, and the id of the study's MLflow experiment."""
    # By default a server that is down holds a run up for minutes.
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    bypass_proxy_for_loopback()
    import mlflow

    for logger in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(logger).setLevel(logging.ERROR)
    remote, exported = remote_uri(params), os.environ.get("MLFLOW_TRACKING_URI")
    try:
        if not remote:
            _prepare_local(study)
        mlflow.set_tracking_uri(remote or local_uri(study))
        client = mlflow.MlflowClient()
        if (experiment := client.get_experiment_by_name(params.name)) is None:
            location = None if remote and remote.startswith("http") else study.artifacts.as_uri()
            experiment = client.get_experiment(client.create_experiment(params.name, location))
            client.set_experiment_tag(
                experiment.experiment_id, "mlflow.experimentKind", "custom_model_development"
            )
        if experiment.lifecycle_stage == "deleted":
            client.restore_experiment(experiment.experiment_id)
        yield client, experiment.experiment_id
    except WakefulError:
        raise
    except Exception as error:
        parts = urlsplit(remote or "")
        where = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}" if remote else "mlflow.db"
        cause = (
            explain(error)
            or " ".join(str(error).replace(parts.password or "\0", "…").split())[:200]
        )
        raise TransientError(
            f"MLflow at {where} failed ({cause}). Check it; the next run logs what is missing."
        ) from error
    finally:
        if exported is None:
            os.environ.pop("MLFLOW_TRACKING_URI", None)  # `set_tracking_uri` exports it.


def _prepare_local(study: Study) -> None:
    if study.tracking_store.exists() and study.tracking_store.stat().st_size:
        _migrate(study)
    elif not start_from_copy("mlflow", study.tracking_store):
        _build(study)
        keep_copy("mlflow", study.tracking_store)
    here = study.artifacts.as_uri()
    with closing(sqlite3.connect(study.tracking_store, timeout=30)) as database, database:
        query = "SELECT artifact_location FROM experiments WHERE artifact_location LIKE ?"
        for (before,) in database.execute(query, [f"file:%/{study.artifacts.name}"]).fetchall():
            for table, column in _LOCATIONS.items() if before != here else ():
                update = f"UPDATE {table} SET {column} = replace({column}, ?, ?)"
                database.execute(update, [before, here])


def drop_deleted_data(study: Study) -> None:
    """Deleted rows stay in the free pages of the study's own store, and in its backups."""
    for backup in study.root.glob(f"{study.tracking_store.name}{_BACKUP}*"):
        backup.unlink()
    if study.tracking_store.exists():
        with closing(sqlite3.connect(study.tracking_store, timeout=30)) as database:
            database.execute("VACUUM")


def _migrate(study: Study) -> None:
    """After an upgrade of MLflow, which refuses an older schema or alters it with no backup."""
    from alembic.script import ScriptDirectory
    from mlflow.store.db.utils import _get_alembic_config

    store = study.tracking_store
    with closing(sqlite3.connect(store, timeout=30)) as database:
        (found,) = database.execute("SELECT version_num FROM alembic_version").fetchone()
    checked = {"mlflow": version("mlflow"), "schema": found}
    if read_note(study, "mlflow") == checked:
        return
    scripts = ScriptDirectory.from_config(_get_alembic_config(""))
    if found == scripts.get_current_head():
        write_note(study, "mlflow", checked)
        return
    if found not in {each.revision for each in scripts.walk_revisions()}:
        raise WakefulError(
            f"{store.name}: it was written by a later MLflow than this one ({version('mlflow')}). "
            "Upgrade Wakeful and MLflow here too."
        )
    backup = store.with_name(f"{store.name}{_BACKUP}{version('mlflow')}")
    copy_database(store, backup)
    _build(study, backup)
    say(f"Migrated {store.name} to MLflow {version('mlflow')}. The old one is {backup.name}.")


def _build(study: Study, earlier: Path | None = None) -> None:
    """Built aside, since a database whose migration was cut short can never be opened."""
    import sqlalchemy
    from mlflow.store.db.utils import _initialize_tables, _upgrade_db

    with replacing(study.tracking_store) as partial:
        if earlier:
            shutil.copyfile(earlier, partial)
        engine = sqlalchemy.create_engine(sqlalchemy.URL.create("sqlite", database=str(partial)))
        try:
            if earlier:
                _upgrade_db(engine)
            else:
                _initialize_tables(engine)
        finally:
            engine.dispose()

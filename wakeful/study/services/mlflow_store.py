"""Reaching the study's MLflow store, also after a move of the study or an upgrade of MLflow."""

import logging
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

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
    return _sqlite_uri(study.tracking_store)


def _sqlite_uri(database: Path) -> str:
    return "sqlite:///" + database.as_posix().replace("%", "%25").replace("?", "%3F")


@contextmanager
def tracking_client(study: Study, params: Params) -> Iterator[tuple[Any, str]]:
    """Open a client, and give it with the id of the study's MLflow experiment."""
    remote = remote_uri(params)
    with client_for(study, remote) as client:
        # A server chooses where files go.
        location = None if (remote or "").startswith("http") else study.artifacts.as_uri()
        yield client, _experiment_id(client, params.name, location)


@contextmanager
def client_for(study: Study, remote: str | None) -> Iterator[Any]:
    """Open a client for the store at `remote`, or else for the study's own."""
    # By default a server that is down holds a run up for minutes.
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    bypass_proxy_for_loopback()
    import mlflow

    for logger in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(logger).setLevel(logging.ERROR)
    uri = remote or local_uri(study)
    try:
        if not remote:
            _prepare_local(study)
        # `set_tracking_uri` exports it, and it would then pass for the user's own setting.
        with _variables(MLFLOW_TRACKING_URI=uri):
            mlflow.set_tracking_uri(uri)
            yield mlflow.MlflowClient()
    except WakefulError:
        raise
    except Exception as error:
        address = urlsplit(remote or "")
        host = address.netloc.rpartition("@")[2]
        where = f"{address.scheme}://{host}" if remote else "mlflow.db"
        cause = str(error)
        if address.password:
            cause = cause.replace(address.password, "…")
        cause = explain(error) or " ".join(cause.split())[:200]
        raise TransientError(
            f"MLflow at {where} failed ({cause}). Check it; the next run logs what is missing."
        ) from error


def _experiment_id(client: Any, name: str, location: str | None) -> str:
    """Find the experiment, creating or restoring it if need be."""
    experiment = client.get_experiment_by_name(name)
    if experiment is None:
        tags = {"mlflow.experimentKind": "custom_model_development"}
        return str(client.create_experiment(name, location, tags))
    if experiment.lifecycle_stage == "deleted":
        client.restore_experiment(experiment.experiment_id)
    return str(experiment.experiment_id)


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
            if before == here:
                continue
            for table, column in _LOCATIONS.items():
                update = f"UPDATE {table} SET {column} = replace({column}, ?, ?)"
                database.execute(update, [before, here])


def drop_deleted_data(study: Study) -> None:
    """Wipe the deleted rows that stay in the store's free pages and in its backups."""
    for backup in study.root.glob(f"{study.tracking_store.name}{_BACKUP}*"):
        backup.unlink()
    if study.tracking_store.exists():
        with closing(sqlite3.connect(study.tracking_store, timeout=30)) as database:
            database.execute("VACUUM")


def _migrate(study: Study) -> None:
    """Migrate an older schema, which MLflow would refuse, or alter with no backup."""
    from alembic.script import ScriptDirectory

    store = study.tracking_store
    with closing(sqlite3.connect(store, timeout=30)) as database:
        (found,) = database.execute("SELECT version_num FROM alembic_version").fetchone()
    checked = {"mlflow": version("mlflow"), "schema": found}
    if read_note(study, "mlflow") == checked:
        return
    scripts = ScriptDirectory(str(files("mlflow.store.db_migrations")))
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
    """Run `mlflow db upgrade` beside the store, since a half-migrated one can never be opened."""
    from mlflow.db import upgrade

    # A pool would keep the file open, and Windows cannot rename an open file.
    no_pool = _variables(
        MLFLOW_SQLALCHEMYSTORE_POOLCLASS="NullPool",
        MLFLOW_SQLALCHEMYSTORE_POOL_SIZE="0",
        MLFLOW_SQLALCHEMYSTORE_MAX_OVERFLOW="0",
    )
    with replacing(study.tracking_store) as partial, no_pool:
        if earlier:
            shutil.copyfile(earlier, partial)
        upgrade([_sqlite_uri(partial)], standalone_mode=False)


@contextmanager
def _variables(**values: str) -> Iterator[None]:
    """Set environment variables for the length of the block."""
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            os.environ.pop(name, None)
        os.environ.update(before)

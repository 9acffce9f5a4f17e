"""Reaching the study's MLflow store, wherever the study has been moved."""

import logging
import os
import sqlite3
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any
from urllib.parse import quote, urlsplit

from wakeful.errors import TransientError, WakefulError, explain
from wakeful.files import replacing
from wakeful.study.params import Params
from wakeful.study.paths import Study
from wakeful.study.services.empty_databases import keep_copy, start_from_copy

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
    import mlflow

    for logger in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(logger).setLevel(logging.ERROR)
    # An example would put a subject's features into every logged model.
    warnings.filterwarnings("ignore", ".*An input example was not provided")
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
    if not (study.tracking_store.exists() or start_from_copy("mlflow", study.tracking_store)):
        _create(study)
        keep_copy("mlflow", study.tracking_store)
    here = study.artifacts.as_uri()
    with closing(sqlite3.connect(study.tracking_store, timeout=30)) as database, database:
        query = "SELECT artifact_location FROM experiments WHERE artifact_location LIKE ?"
        for (before,) in database.execute(query, [f"file:%/{study.artifacts.name}"]).fetchall():
            for table, column in _LOCATIONS.items() if before != here else ():
                update = f"UPDATE {table} SET {column} = replace({column}, ?, ?)"
                database.execute(update, [before, here])


def _create(study: Study) -> None:
    """Built aside, since a database whose creation was cut short can never be opened."""
    import sqlalchemy
    from mlflow.store.db.utils import _initialize_tables

    with replacing(study.tracking_store) as partial:
        engine = sqlalchemy.create_engine(sqlalchemy.URL.create("sqlite", database=str(partial)))
        _initialize_tables(engine)
        engine.dispose()

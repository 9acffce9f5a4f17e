"""Reading what was logged, as a user's program would."""

import json
import sqlite3
from contextlib import closing

from wakeful.study.params_file import load_params
from wakeful.study.services.mlflow_store import tracking_client
from wakeful.study.tracking.runs import track_study


def track(study):
    """Log the study. Gives a client and the experiment's id."""
    params = load_params(study)
    track_study(study, params)
    with tracking_client(study, params) as opened:
        return opened


def view(client, at, name="best"):
    """The runs that a saved view shows, in its order."""
    saved = client.get_experiment(at).tags[f"mlflow.sharedViewState.wakeful-{name}"]
    state = json.loads(json.loads(saved)["state"])
    order = f"{state['orderByKey']} {'ASC' if state['orderByAsc'] else 'DESC'}"
    return client.search_runs([at], state["searchFilter"], order_by=[order])


def names(runs):
    return [run.info.run_name for run in runs]


def folds(client, run):
    condition = f"tags.mlflow.parentRunId = '{run.info.run_id}'"
    return {
        fold.info.run_name: fold for fold in client.search_runs([run.info.experiment_id], condition)
    }


def curve(client, run, key):
    return {point.step: point.value for point in client.get_metric_history(run.info.run_id, key)}


def rows(database, query):
    with closing(sqlite3.connect(database)) as connection, connection:
        return connection.execute(query).fetchall()


def edit_json(path, change):
    document = json.loads(path.read_text("utf-8"))
    change(document)
    path.write_text(json.dumps(document), "utf-8")

import json
import shutil
import subprocess
import sys
import time

import httpx
import numpy as np
import psutil
import pytest

from tests.inference.trained import GROUP, table_of
from tests.studies import SCRIPTS, environment, set_params
from wakeful.errors import WakefulError
from wakeful.inference.pyfunc import TableModel
from wakeful.study.params_file import load_params
from wakeful.study.paths import Study
from wakeful.study.registry.promotion import consider_challenger
from wakeful.study.services.mlflow_store import local_uri
from wakeful.study.services.processes import free_port
from wakeful.study.tables.store import run_query
from wakeful.study.tracking.runs import track_study

pytestmark = GROUP
FRESH = """
import sys, duckdb, mlflow
store = duckdb.connect(sys.argv[1], read_only=True)
table = store.sql("FROM features_bands WHERE subject = 'sim01' ORDER BY window_index").df()
print(mlflow.pyfunc.load_model(sys.argv[2]).predict(table)["state"].to_json(orient="values"))
"""


def states(table):
    return list(table["state"].fillna(""))


@pytest.fixture(scope="module")
def features(trained):
    return run_query(trained.study, "FROM features_bands ORDER BY subject, window_index")


def test_a_whole_table_from_duckdb_in_any_order_gives_each_files_answers(trained, features):
    model = trained.model("in_time")
    assert features["theta at P3"].dtype == np.float32
    answers = TableModel(model).predict(features.sample(frac=1, random_state=0)).sort_index()
    for subject in ("sim01", "sim02"):
        own, expected = (
            answers[features["subject"] == subject],
            table_of(model, trained.cohort / f"{subject}.edf"),
        )
        assert states(own) == states(expected)
        np.testing.assert_allclose(own["confidence"].astype(float), expected["confidence"])


def test_bare_features_are_one_recording_a_step_apart(trained, features):
    table = TableModel(trained.model("in_time"))
    answers = table.predict(features[table.inputs][:58])
    assert states(answers) == states(table_of(table.model, trained.file))
    assert table.predict(features[:0]).empty and states(table.predict(features[:3])) == [""] * 3


def test_an_unusable_table_is_refused(trained, features):
    table = TableModel(trained.model("in_time"))
    for broken, message in [
        (features.drop(columns="theta at P3"), "lacks theta at P3"),
        (features.assign(**{"theta at P3": np.inf}), "infinite value"),
        (features.drop(columns=["subject", "recording"]), "repeats"),
    ]:
        with pytest.raises(WakefulError, match=message):
            table.predict(broken)


@pytest.mark.slow
def test_the_registered_champion_loads_afresh_and_is_served(trained, features, tmp_path):
    study = Study(shutil.copytree(trained.study.root, tmp_path / "study", symlinks=True))
    for folder in set(study.experiments.iterdir()) - {study.experiments / "in_time"}:
        shutil.rmtree(folder)
    set_params(study, promotion={"experiment": "in_time"})
    params = load_params(study)
    consider_challenger(study, params)
    track_study(study, params)
    uri, variables = (
        f"models:/{params.name}@champion",
        environment(MLFLOW_TRACKING_URI=local_uri(study)),
    )
    expected = states(table_of(trained.model("in_time"), trained.file))

    command = [sys.executable, "-c", FRESH, study.store, uri]
    printed = subprocess.check_output(command, cwd=tmp_path, env=variables)
    assert [state or "" for state in json.loads(printed)] == expected

    port = free_port(0)
    command = [
        "models",
        "serve",
        "-m",
        uri,
        "--env-manager",
        "local",
        "-h",
        "127.0.0.1",
        "-p",
        str(port),
    ]
    server = psutil.Popen([SCRIPTS / "mlflow", *command], cwd=tmp_path, env=variables)
    try:
        body = {"dataframe_split": json.loads(features[:58].to_json(orient="split"))}
        answer = post_when_up(server, f"http://127.0.0.1:{port}/invocations", body)
    finally:
        family = [server, *server.children(recursive=True)]
        for process in family:
            process.kill()
        psutil.wait_procs(family, timeout=10)
    assert answer.status_code == 200, answer.text
    rows = json.loads(answer.text, parse_constant=pytest.fail)["predictions"]
    assert [row["state"] or "" for row in rows] == expected


def post_when_up(server, url, body):
    deadline = time.monotonic() + 240
    while server.poll() is None and time.monotonic() < deadline:
        try:
            return httpx.post(url, json=body, timeout=60, trust_env=False)
        except httpx.ConnectError:
            time.sleep(0.5)
    pytest.fail("the server did not start")

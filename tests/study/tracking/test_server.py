"""Logging to an MLflow server that also keeps the files."""

import mlflow
import pytest

from tests.flows.background import ask, background, dead_address, wait_for
from tests.studies import set_params, wakeful
from tests.study.tracking.stores import folds, names, track, view
from wakeful.study.ingest.withdrawal import note_withdrawal
from wakeful.study.services.mlflow_server import MODULE
from wakeful.study.services.processes import free_port

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("tracking")]


@pytest.fixture
def url(tmp_path):
    port, log = free_port(), tmp_path / "log"
    options = "--backend-store-uri", "sqlite:///server.db", "--workers", 1, "--port", port
    no_jobs = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with background(tmp_path, log, "python", "-m", MODULE, *options, **no_jobs):
        wait_for(lambda: ask(f"http://127.0.0.1:{port}/health"), log)
        yield f"http://127.0.0.1:{port}"


def test_a_server_is_logged_to_past_a_proxy_and_a_withdrawal_reaches_it(
    study, url, tmp_path, capsys
):
    def files_naming_them():
        files = (tmp_path / "mlartifacts").rglob("*")
        return [path for path in files if path.is_file() and b"sim04" in path.read_bytes()]

    set_params(study, operations={"tracking_uri": url})
    with dead_address() as proxy:
        assert url in wakeful(study, "ui", HTTP_PROXY=f"http://{proxy}").stdout
    client, at = track(study)
    assert sorted(names(view(client, at))) == ["fuzzy_rules", "linear_svm"]
    fold = folds(client, view(client, at)[0])["sim01"]
    for address in ("models:/study@champion", f"runs:/{fold.info.run_id}/model"):
        assert mlflow.pyfunc.load_model(address).metadata.signature
    assert files_naming_them()
    note_withdrawal(study, "sim04", [])
    track(study)
    assert files_naming_them() == [] and view(client, at) == []
    assert "mlflow gc" in capsys.readouterr().err

"""Each test fails when a library changes a private name that Wakeful relies on."""

import asyncio
import re
import sys

import psutil
import pytest

from wakeful.study import installation
from wakeful.study.creation import create_study
from wakeful.study.params_file import load_params
from wakeful.study.services import dvc, mlflow_private, mlflow_server, mlflow_store
from wakeful.study.services.prefect_private import has_queued_events


@pytest.fixture
def study(tmp_path):
    return create_study(tmp_path / "study 100%")


def test_dvc_hands_over_our_stages_and_runs_the_users_own(study):
    study.pipeline.write_text(
        "stages:\n  ours: {cmd: wakeful stage made up}\n  theirs: {cmd: echo ran > theirs.txt}\n"
    )
    calls = []
    dvc.reproduce(study, lambda *words: calls.append(words))
    assert calls == [("made", "up")]
    assert (study.root / "theirs.txt").read_text().strip() == "ran"


def test_mlflow_erases_a_run_and_a_model_from_a_database(study):
    from mlflow.exceptions import MlflowException

    with mlflow_store.tracking_client(study, load_params(study)) as (client, experiment_id):
        run_id = client.create_run(experiment_id).info.run_id
        model_id = client.create_logged_model(experiment_id).model_id
        assert mlflow_private.can_erase(client)
        mlflow_private.erase_logged_model(client, model_id)
        mlflow_private.erase_run(client, run_id)
        with pytest.raises(MlflowException, match="not found"):
            client.get_run(run_id)
    mlflow_store.drop_deleted_data(study)
    assert not re.search(f"{run_id}|{model_id}".encode(), study.tracking_store.read_bytes())


def test_a_new_store_is_closed_before_it_is_renamed(study, monkeypatch):
    monkeypatch.setenv("MLFLOW_SQLALCHEMYSTORE_POOL_SIZE", "5")
    mlflow_store._build(study)
    assert study.tracking_store.stat().st_size
    assert mlflow_store.os.environ["MLFLOW_SQLALCHEMYSTORE_POOL_SIZE"] == "5"
    assert not [file for file in psutil.Process().open_files() if str(study.root) in file.path]


def test_mlflow_starts_its_server_with_our_application(monkeypatch, tmp_path):
    import mlflow.server

    def stop_before_starting(command, **options):
        raise SystemExit(command)

    # `main` changes these two for good, so they are registered to be put back.
    usual = mlflow.server._build_uvicorn_command
    monkeypatch.setattr(mlflow.server, "_build_uvicorn_command", usual)
    monkeypatch.setattr(mlflow_server.os, "environ", dict(mlflow_server.os.environ))
    monkeypatch.setattr(mlflow.server, "_exec_cmd", stop_before_starting)
    monkeypatch.setattr(sys, "argv", ["", "--artifacts-only"])
    monkeypatch.chdir(tmp_path)
    mlflow_server.os.environ["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"
    with pytest.raises(SystemExit) as stopped:
        mlflow_server.main()
    assert stopped.value.code[-2:] == ["--factory", f"{mlflow_server.MODULE}:create_app"]
    assert mlflow_server.os.environ["WAKEFUL_MLFLOW_APP"] == "mlflow.server.fastapi_app:app"


def test_prefect_shows_an_event_as_queued_until_it_is_read():
    from prefect.server.utilities.messaging.memory import MemoryMessage, Topic

    async def queued_before_and_after_reading():
        topic = Topic.by_name("events")
        subscription = topic.subscribe()
        await topic.publish(MemoryMessage(b"", {}))
        before = has_queued_events()
        await subscription.get()
        after = has_queued_events()
        topic.unsubscribe(subscription)
        return before, after

    assert asyncio.run(queued_before_and_after_reading()) == (True, False)


def test_a_link_to_the_package_can_be_made(tmp_path):
    """On Windows it is a junction, from `_winapi`."""
    installation._link_folder(tmp_path / "product")
    assert (tmp_path / "product").resolve() == installation.PACKAGE

"""Whatever stops a run, the next one ends as an undisturbed one would."""

import json
import random
import shutil
import signal
import sqlite3
import subprocess
import threading
import time
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import psutil
import pytest

from tests.flows.background import all_ended, background, dead_address, family_of, outputs, wait_for
from tests.studies import (
    QUICK_RULES,
    call,
    computed_study,
    new_study,
    set_params,
    small_cohort,
    wakeful,
)
from wakeful.study.registry.model_versions import read_history
from wakeful.study.services.git import git

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("crashes")]

EXPERIMENTS = {"rules": {"features": "bands", "model": QUICK_RULES}}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    return computed_study(
        folder, small_cohort(folder / "cohort"), summary=True, experiments=EXPERIMENTS
    )


def waiting_study(folder, undisturbed):
    study = new_study(folder / "study", experiments=EXPERIMENTS)
    shutil.copytree(undisturbed.root.parent / "cohort", study.inbox / "cohort")
    return study


def count(database, query):
    with closing(sqlite3.connect(database)) as connection:
        return connection.execute(f"SELECT count(*) FROM {query}").fetchone()[0]


def assert_whole(study, undisturbed):
    assert outputs(study) == outputs(undisturbed)
    assert [version.number for version in read_history(study).versions] == [1]
    assert git(study.root, "status", "--porcelain") == ""
    assert count(study.tracking_store, "runs WHERE status = 'RUNNING'") == 0
    assert count(study.tracking_store, "runs WHERE lifecycle_stage = 'active'") == 1 + 4
    assert (
        count(study.local / "prefect" / "prefect.db", "flow_run WHERE state_type = 'RUNNING'") == 0
    )
    assert not list(study.root.glob("[dr]*/**/*.partial"))


def test_kills_and_an_interrupt_at_every_stage(undisturbed, tmp_path):
    study, log, chance = waiting_study(tmp_path, undisturbed), tmp_path / "log", random.Random(0)
    moments = [
        ("everything", lambda: (study.local / "journal").exists()),
        ("parent", lambda: any(study.features.rglob("*.parquet"))),
        ("interrupt", lambda: "searching for rules" in log.read_text()),
        ("everything", lambda: study.metrics.exists()),
        ("everything", lambda: any(study.artifacts.glob("*/artifacts/*"))),
    ]
    for blow, reached in moments:
        with background(study.root, log, "wakeful", "run") as run:
            wait_for(lambda: reached() or run.poll() is not None, log)  # noqa: B023
            time.sleep(chance.uniform(0, 0.1))
            assert run.poll() is None, log.read_text()
            family = family_of(run)
            if blow == "interrupt":
                run.send_signal(signal.SIGINT)
            for process in {"everything": family, "parent": family[:1]}.get(blow, []):
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            wait_for(lambda: all_ended(family), log, patience_s=60)  # noqa: B023
            assert run.wait() != 0
    assert "Traceback" not in log.read_text(), log.read_text()
    assert "Last run: interrupted" in wakeful(study, "status").stdout
    # Two more things that a kill can leave, at moments too brief to hit.
    study.lock.write_bytes(study.lock.read_bytes()[:333])
    (study.root / ".git" / "index.lock").touch()
    wakeful(study, "run")
    assert_whole(study, undisturbed)


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=200m", "tmpfs", disk]).returncode:
        pytest.skip("mounting a small disk needs root")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk_and_then_unreachable_servers(undisturbed, small_disk, tmp_path):
    study, log, filler = (
        waiting_study(small_disk, undisturbed),
        tmp_path / "log",
        small_disk / "filler",
    )
    with background(study.root, log, "wakeful", "run") as run:
        wait_for(lambda: any(study.features.rglob("*.parquet")), log)
        with suppress(OSError), filler.open("wb", buffering=0) as stream:
            while True:
                stream.write(bytes(1 << 20))
        assert run.wait(300) == 1
    assert "The disk is full" in log.read_text() and "Traceback" not in log.read_text(), (
        log.read_text()
    )
    filler.unlink()

    received = []

    class Webhook(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

    (tmp_path / "unplugged").touch()
    call(study.root, "dvc", "remote", "add", "--default", "lab", tmp_path / "unplugged" / "remote")
    with HTTPServer(("127.0.0.1", 0), Webhook) as hook, dead_address() as address:
        threading.Thread(target=hook.handle_request, daemon=True).start()
        set_params(
            study, operations={"settle_s": 0, "webhook": f"http://127.0.0.1:{hook.server_port}"}
        )
        done = wakeful(study, "run", check=False, MLFLOW_TRACKING_URI=f"http://{address}")
    assert done.returncode == 1
    for words in ("The results are saved", f"MLflow at http://{address}", "The DVC remote failed"):
        assert words in done.stderr and words in received[0]["text"]

    (tmp_path / "unplugged").unlink()
    assert "Pushed the data" in wakeful(study, "run").stderr
    assert_whole(study, undisturbed)

"""A lab's night: real recordings arrive, and the schedule does the rest."""

import json
import platform
import re
import shutil
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import psutil
import pytest

from tests.flows.background import ask, background, processes_in, wait_for
from tests.studies import QUICK_RULES, SVM_ONLY, call, new_study, small_cohort, wakeful
from wakeful.study.local_state import read_note
from wakeful.study.registry.model_versions import read_history
from wakeful.study.services.git import git

pytestmark = pytest.mark.slow


def deliver(source, study, rows, batch, extra=()):
    """Into the inbox in one move, with a manifest."""
    staging = study.root.parent / batch
    staging.mkdir()
    for row in rows:
        shutil.copyfile(source / row.split(",")[0], staging / row.split(",")[0])
    for row in extra:
        (staging / row.split(",")[0]).write_bytes(b"0       cut short")
    (staging / "recordings.csv").write_text(
        "\n".join(["path,subject,session,label", *rows, *extra])
    )
    staging.rename(study.inbox / batch)


def test_new_subjects_become_a_compared_pushed_and_auditable_version(shared_data, tmp_path):
    rows = (shared_data / "eegmat" / "recordings.csv").read_text().splitlines()[1:]
    study = new_study(
        tmp_path / "study", experiments={"rules": {"features": "bands", "model": QUICK_RULES}}
    )
    git(tmp_path, "init", "--bare", "origin.git")
    git(study.root, "remote", "add", "origin", str(tmp_path / "origin.git"))
    call(study.root, "dvc", "remote", "add", "--default", "lab", tmp_path / "remote")
    deliver(shared_data / "eegmat", study, rows[:12], "monday")
    log = tmp_path / "log"

    def pushes():
        assert "failed" not in log.read_text(), log.read_text()
        return log.read_text().count("Pushed the record")

    with background(study.root, log, "wakeful", "schedule", "--every", "20s"):
        wait_for(lambda: pushes() == 1, log)
        first = git(study.root, "rev-parse", "HEAD")
        api = re.search(r"http://127\.0\.0\.1:\d+", log.read_text())[0] + "/api"
        idle = {"flow_runs": {"state": {"name": {"any_": ["Idle"]}}}}
        wait_for(lambda: ask(f"{api}/flow_runs/filter", idle).json(), log)
        assert git(study.root, "rev-parse", "HEAD") == first
        deliver(
            shared_data / "eegmat",
            study,
            rows[12:16],
            "tuesday",
            ["broken.edf,Subject99,rest,calm"],
        )
        wait_for(lambda: pushes() == 2, log)
        (deployment,) = ask(f"{api}/deployments/filter", {}).json()
        assert deployment["schedules"][0]["schedule"]["interval"] == 20
        tables = ask(f"{api}/artifacts/latest/filter", {}).json()
        assert {table["key"] for table in tables} == {"held-out-scores", "model-versions"}
        assert "<title>Prefect" in ask(api.removesuffix("api"), follow_redirects=True).text
    wait_for(lambda: processes_in(study.root) == [], log, patience_s=20)

    assert "Computed features for 4 recordings, and reused 12." in log.read_text()
    status = json.loads(wakeful(study, "status", "--json").stdout)
    assert status["n_subjects"] == 8 and ["broken.edf" in why for why in status["set_aside"]] == [
        True
    ]
    history = read_history(study)
    assert len(history.versions) == 2 and len(history.versions[0].newcomers) == 2
    assert "Over the same 8 held-out subjects" in history.events[-1].reason
    second = git(study.root, "rev-parse", "HEAD")
    assert second != first and git(tmp_path / "origin.git", "rev-list", "--all", "-1") == second

    shutil.rmtree(study.root / ".dvc" / "cache")  # So that the data must come from the remote.
    untouched = study.tracking_store.read_bytes()
    printed = wakeful(study, "audit", second).stdout
    assert f"commit {second[:8]} passed" in printed and "are the same bytes" in printed
    if platform.machine() == "x86_64":
        other = {
            "NUMBA_CPU_NAME": "sandybridge",
            "NUMBA_CPU_FEATURES": "",
            "OPENBLAS_CORETYPE": "Sandybridge",
        }
        found = json.loads(wakeful(study, "audit", first, "--json", **other).stdout)
        assert found["verdict"] == "equivalent" and 0 < found["largest_deviation"] <= 1e-4
        assert any("is sandybridge here" in change for change in found["processor_changes"])
    assert study.tracking_store.read_bytes() == untouched
    assert git(study.root, "status", "--porcelain") == ""


def test_a_killed_run_is_told_of_and_a_dead_server_ends_the_schedule(tmp_path):
    study, log, told = new_study(tmp_path / "study", experiments=SVM_ONLY), tmp_path / "log", []
    small_cohort(study.inbox / "first", n_subjects=2, duration_s=60, n_channels=2)

    class Webhook(BaseHTTPRequestHandler):
        def do_POST(self):
            told.append(self.rfile.read(int(self.headers["Content-Length"])).decode())
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Webhook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        webhook = {"WAKEFUL_WEBHOOK": f"http://127.0.0.1:{server.server_port}"}
        with background(study.root, log, "wakeful", "schedule", "--every", "1h", **webhook) as own:
            wait_for(lambda: read_note(study, "last-run").get("status") == "running", log)
            server_pid = read_note(study, "server")["pid"]
            for child in psutil.Process(own.pid).children():
                if child.pid != server_pid:
                    child.kill()
            wait_for(lambda: told, log)
            assert "was killed" in told[0] and "was killed" in log.read_text()
            psutil.Process(server_pid).kill()
            assert own.wait(30) == 1
        server.shutdown()
    assert "server has gone" in log.read_text() and "Traceback" not in log.read_text()

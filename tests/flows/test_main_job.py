"""The main job through the real Prefect, DVC, DuckDB and MLflow, as a user runs it."""

import json
import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from tests.flows.background import ask, background, dead_address, outputs, processes_in, wait_for
from tests.studies import (
    QUICK_EXPERIMENTS,
    call,
    computed_study,
    new_study,
    set_params,
    small_cohort,
    wakeful,
)
from wakeful.study.installation import PACKAGE
from wakeful.study.paths import Study
from wakeful.study.runtime.run_lock import exclusive
from wakeful.study.services.git import git
from wakeful.study.services.processes import free_port

pytestmark = pytest.mark.xdist_group("main job")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("main job é")


@pytest.fixture(scope="module")
def reference(folder):
    return computed_study(folder / "plain", small_cohort(folder / "cohort"), summary=True)


@pytest.fixture(scope="module")
def finished(folder, reference):
    study = new_study(folder / "study")
    (study.root / "notes.txt").write_text("staged by the user")
    git(study.root, "add", "notes.txt")
    wakeful(study, "add", folder / "cohort" / "recordings.csv")
    with dead_address() as address:  # As in a hospital, where the proxy cannot reach this machine.
        proxy = dict.fromkeys(["HTTP_PROXY", "http_proxy", "HTTPS_PROXY"], f"http://{address}")
        return study, wakeful(study, "run", **proxy)


@pytest.fixture
def study(finished):
    return finished[0]


@pytest.fixture
def copy(study, tmp_path):
    return Study(shutil.copytree(study.root, tmp_path / "study", symlinks=True))


def select(database, query):
    with closing(sqlite3.connect(database)) as connection:
        return connection.execute(query).fetchall()


def stages_run(done):
    return [
        line.split("'")[1] for line in done.stdout.splitlines() if line.startswith("Running stage")
    ]


def test_the_flows_give_the_bytes_that_plain_library_calls_give(finished, reference):
    study, done = finished
    assert outputs(study) == outputs(reference)
    metrics = json.loads(study.metrics.read_text())
    assert {name: each["n_subjects"] for name, each in metrics.items()} == {
        "fuzzy_rules": 4,
        "linear_svm": 4,
    }
    assert "THEN drowsy" in done.stdout and "data: simulated" in done.stdout
    assert len(done.stderr.splitlines()) < 15
    assert processes_in(study.root) == []


def test_only_the_record_is_committed(study):
    assert git(study.root, "status", "--porcelain") == "A  notes.txt"
    committed = git(study.root, "ls-tree", "-r", "--name-only", "HEAD").splitlines()
    assert {"dvc.lock", "data/raw.dvc", "results/metrics.json", "models/v1.json.dvc"} < set(
        committed
    )
    assert not [name for name in committed if name.endswith((".edf", ".parquet", ".db"))]


def test_prefect_keeps_every_task(study):
    query = """
        SELECT substr(name, 1, length(name) - 4), count(*) FROM task_run
        WHERE state_type = 'COMPLETED' GROUP BY 1
    """
    counts = dict(select(study.local / "prefect" / "prefect.db", query))
    assert (counts["examine"], counts["compute recording"]) == (4, 4)
    assert (counts["fit and score"], counts["push"]) == (5 * 2, 1)  # The last task of a run.
    assert counts["search rules"] >= 5
    assert counts["score regions"] >= 5 * 2


def test_a_second_run_does_nothing_and_starts_no_server(study):
    log = study.local / "prefect" / "server.log"
    before = log.stat().st_mtime_ns, git(study.root, "rev-parse", "HEAD")
    assert stages_run(call(study.root, "dvc", "repro")) == []
    assert "Everything is up to date" in wakeful(study, "run").stderr
    assert (log.stat().st_mtime_ns, git(study.root, "rev-parse", "HEAD")) == before


def test_the_reading_commands(study):
    def read(*arguments):
        return json.loads(wakeful(study, *arguments, "--json").stdout)

    assert [rule["outcome"] for rule in read("rules")["fuzzy_rules"]] == ["calm", "drowsy"]
    assert "share of search runs" in wakeful(study, "rules").stdout
    assert read("sql", "SELECT count(*) AS n FROM recordings") == [{"n": 4}]
    assert wakeful(study, "sql", "SELECT '=1+1' AS x", "--csv").stdout == "x\n'=1+1\n"
    assert sum(read("compare")["balanced_accuracy"]["experiments"][1]["win_tie_loss"]) == 4
    status = read("status")
    assert (status["up_to_date"], status["last_run"]["status"], status["champion"]) == (
        True,
        "ok",
        1,
    )
    assert "Version 1 (champion)" in wakeful(study, "versions").stdout
    assert "linear_svm.balanced_accuracy" in call(study.root, "dvc", "metrics", "show").stdout
    call(study.root, "dvc", "plots", "show")
    assert "sim03" in (study.root / "dvc_plots" / "index.html").read_text()


def test_the_mlflow_ui_serves_runs_and_figures(study, tmp_path):
    port, log = free_port(), tmp_path / "log"
    with background(study.root, log, "wakeful", "ui", "--port", port):
        wait_for(lambda: "MLflow is at" in log.read_text(), log)
        api = f"http://127.0.0.1:{port}/api/2.0/mlflow"
        runs = ask(f"{api}/runs/search", {"experiment_ids": ["1"]}).json()["runs"]
        assert len(runs) == 2 * (1 + 4)
        (run_id,) = [
            run["info"]["run_id"] for run in runs if run["info"]["run_name"] == "fuzzy_rules"
        ]
        files = {
            file["path"] for file in ask(f"{api}/artifacts/list?run_id={run_id}").json()["files"]
        }
        assert {"rules.json", "rules.txt", "subjects.csv", "report.html"} < files
        assert sum(name.endswith(".png") for name in files) >= 3
    assert processes_in(study.root) == []


def test_mistakes_get_one_message_before_any_work(copy, tmp_path):
    with exclusive(copy):
        assert "Another Wakeful run is under way" in wakeful(copy, "run", check=False).stderr
    copy.params.write_text(copy.params.read_text().replace("step_s", "stepp_s"))
    for folder, command, words in [
        (copy.root, "run", "Did you mean 'step_s'?"),
        (tmp_path, "status", "is not inside a study"),
    ]:
        done = call(folder, "wakeful", command, check=False)
        assert done.returncode == 1 and words in done.stderr and len(done.stderr.splitlines()) == 1
    assert "Last run: failed" in wakeful(copy, "status").stdout


def test_dvc_exp_run_recomputes_one_experiment_and_logs_it(copy):
    git(copy.root, "rm", "--force", "notes.txt")
    done = call(copy.root, "dvc", "exp", "run", "-S", "experiments.linear_svm.model=logistic")
    assert stages_run(done) == ["plan", "train@linear_svm", "summary"]
    assert json.loads(copy.metrics.read_text())["linear_svm"]["model"] == "logistic"
    kinds = select(copy.tracking_store, "SELECT value FROM params WHERE key = 'model.kind'")
    assert sorted(kinds) == [("fuzzy_rules",), ("linear_svm",), ("logistic",)]


def test_plain_dvc_sees_an_upgrade_and_stales_only_what_it_touches(copy, tmp_path):
    import wakeful.flows as flows
    import wakeful.tasks as tasks

    installed = tmp_path / "site" / "wakeful"
    shutil.copytree(PACKAGE, installed)
    for part in (flows, tasks):
        shutil.copytree(
            part.__path__[0], installed / part.__name__.split(".")[1], dirs_exist_ok=True
        )
    path = {"PYTHONPATH": str(installed.parent)}
    call(copy.root, "dvc", "repro", "--force", "plan", **path)
    assert json.loads(call(copy.root, "dvc", "status", "--json").stdout) == {}
    with (installed / "models" / "rivals" / "linear.py").open("a") as source:
        source.write("# upgraded\n")
    assert stages_run(call(copy.root, "dvc", "repro", "plan", **path)) == ["plan"]
    stale = json.loads(call(copy.root, "dvc", "status", "--json").stdout)
    assert set(stale) == {"train@fuzzy_rules", "train@linear_svm", "summary"}


@pytest.mark.slow
def test_forcing_gives_the_same_bytes(copy, reference):
    shutil.rmtree(copy.features)
    done = call(copy.root, "dvc", "repro", "--force", "train@fuzzy_rules")
    assert stages_run(done) == ["link", "plan", "features", "train@fuzzy_rules"]
    assert outputs(copy) == outputs(reference)
    assert processes_in(copy.root) == []


@pytest.mark.slow
def test_a_clone_pulls_and_works_without_recomputing(copy, tmp_path, reference):
    call(copy.root, "dvc", "remote", "add", "--default", "--local", "lab", tmp_path / "remote")
    call(copy.root, "dvc", "push")
    git(tmp_path, "clone", str(copy.root), "clone")
    clone = Study(tmp_path / "clone")
    shutil.copy(copy.root / ".dvc" / "config.local", clone.root / ".dvc")
    call(clone.root, "dvc", "pull")
    assert "fitting" not in wakeful(clone, "run").stderr
    assert outputs(clone) == outputs(reference)
    assert select(clone.tracking_store, "SELECT alias, version FROM registered_model_aliases") == [
        ("champion", 1)
    ]
    assert (
        "220"
        in wakeful(
            clone, "sql", "SELECT count(*) / 2 FROM predictions WHERE state IS NOT NULL"
        ).stdout
    )


LIKE_WINDOWS = """
import os

def refuse(*arguments, **options):
    raise PermissionError(1, "Operation not permitted")

os.link = os.symlink = os.fork = refuse
"""


@pytest.mark.slow
def test_a_run_after_a_purge_with_no_links_no_fork_and_a_legacy_console(copy, tmp_path):
    call(copy.root, "dvc", "remote", "add", "--default", "lab", tmp_path / "remote")
    call(copy.root, "dvc", "push")
    (tmp_path / "sitecustomize.py").write_text(LIKE_WINDOWS)
    (copy.local / "product").unlink()
    log, variables = tmp_path / "log", {"PYTHONPATH": str(tmp_path), "PYTHONIOENCODING": "cp1252"}
    for command in ("remove sim02 --purge --yes", "run"):
        with background(copy.root, log, "wakeful", *command.split(), **variables) as process:
            assert process.wait(400) == 0, log.read_text("cp1252")
    assert "trained on a subject who has withdrawn" in log.read_text("cp1252")
    assert not (copy.local / "product").is_symlink()
    assert "are in sync" in call(copy.root, "dvc", "status", "--cloud").stdout
    tables = [
        path
        for path in (tmp_path / "remote").glob("files/*/*/*")
        if path.read_bytes()[:4] == b"PAR1"
    ]
    subjects = [pd.read_parquet(path).get("subject") for path in tables]
    named = {each for column in subjects if column is not None for each in column}
    assert named == {"sim01", "sim03", "sim04"}
    # Each recording's statistics for the training profile name nobody.
    assert sum(column is None for column in subjects) == 3


def test_an_audit_names_a_changed_raw_byte(copy):
    path = next(copy.raw.glob("sim02*/*.edf"))
    content = bytearray(path.read_bytes())
    content[-5000] ^= 1
    path.chmod(0o644)
    path.write_bytes(content)
    done = wakeful(copy, "audit", check=False)
    assert (
        done.returncode == 1
        and f"{copy.relative(path)} differs from its recorded hash" in done.stdout
    )


@pytest.mark.slow
def test_an_audit_names_an_edited_metric_and_a_changed_package(copy):
    metrics, environment = (
        json.loads(path.read_text()) for path in (copy.metrics, copy.environment)
    )
    metrics["linear_svm"]["balanced_accuracy"] = 0.99
    environment["versions"]["scipy"] = "0.1"
    copy.metrics.write_text(json.dumps(metrics))
    copy.environment.write_text(json.dumps(environment))
    done = wakeful(copy, "audit", "--json", check=False)
    found = json.loads(done.stdout)
    (difference,) = found["differences"]
    assert done.returncode == 1 and "linear_svm.balanced_accuracy: recorded 0.99" in difference
    assert (found["verdict"], found["within_tolerance"]) == ("different", [])
    assert found["package_changes"][0].startswith("scipy was 0.1")


def test_a_stage_s_message_is_shown_once(copy):
    short_baseline = {"calibration": {"kind": "baseline", "seconds": 1}}
    set_params(
        copy,
        experiments=QUICK_EXPERIMENTS | {"odd": QUICK_EXPERIMENTS["linear_svm"] | short_baseline},
    )
    done = wakeful(copy, "run", check=False)
    assert done.returncode == 1
    assert done.stderr.startswith("Error: Experiment odd: no usable window")
    assert len(done.stderr.splitlines()) == 1

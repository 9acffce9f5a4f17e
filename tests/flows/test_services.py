"""The services of infra/compose.yaml as local processes, with its commands and settings.

PostgreSQL is Debian's and the S3 server is moto, in place of their images.
"""

import os
import re
import secrets
import shlex
import shutil
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from tests.conftest import require
from tests.flows.background import ask, background, family_of, outputs, wait_for
from tests.studies import call, computed_study, new_study, small_cohort, wakeful
from wakeful.study.services.processes import free_port

INFRA = Path(__file__).parents[2] / "infra"
SERVICES = YAML(typ="safe").load(INFRA / "compose.yaml")["services"]
PORTS = {"postgres": 5432, "s3": 8333, "prefect": 4200, "mlflow": 5000, "dask-scheduler": 8786}
EXPERIMENTS = {
    "rules": {
        "features": "bands",
        "selection": {"kind": "regions", "n_regions": 1},
        "model": {"kind": "fuzzy_rules", "n_runs": 3, "n_generations": 40, "final_population": 40},
    }
}


def test_ports_are_on_loopback_and_no_secret_has_a_default():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert len(ports) == 3 and all(port.startswith("127.0.0.1:") for port in ports)
    variables = re.findall(r"\$\{(\w+)(..)", (INFRA / "compose.yaml").read_text())
    assert {ending for _, ending in variables} == {":?"}
    assert {name for name, _ in variables} == set(
        re.findall(r"^(\w+)=$", (INFRA / "env.example").read_text(), re.M)
    )


class Stack(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.secret = folder, secrets.token_hex(16)
        self.ports = {name: free_port() for name in PORTS}

    def local(self, text):
        text = re.sub(r"\$\{.*?\}", self.secret, text).replace("0.0.0.0", "127.0.0.1")
        for name, port in PORTS.items():
            text = text.replace(f"{name}:{port}", f"127.0.0.1:{self.ports[name]}")
            text = text.replace(f"--port {port}", f"--port {self.ports[name]}")
        return text

    def variables(self, name):
        own = {
            key: self.local(value) for key, value in SERVICES[name].get("environment", {}).items()
        }
        return own | {"HOME": str(self.folder), "PREFECT_HOME": str(self.folder / "prefect")}

    def start(self, name, *extra):
        command = SERVICES[name]["command"]
        words = shlex.split(self.local(command)) if isinstance(command, str) else command
        log = self.folder / f"{name}.log"
        return self.enter_context(
            background(self.folder, log, *words, *extra, **self.variables(name))
        )

    def url(self, name):
        return f"http://127.0.0.1:{self.ports[name]}"


@contextmanager
def postgres(port, password):
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"), default=None)
    require(programs, "PostgreSQL is not installed")
    user = {"user": "postgres"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, "postgres")
        Path(folder, "password").write_text(password)

        def run(program, *arguments, **options):
            variables = {"PGDATA": f"{folder}/data", "PGPASSWORD": password}
            subprocess.run(
                [programs / program, *arguments],
                cwd=folder,
                env=variables,
                check=True,
                **user,
                **options,
            )

        run(
            "initdb",
            "--username=wakeful",
            "--pwfile=password",
            "--auth=scram-sha-256",
            "-EUTF8",
            "--no-sync",
        )
        run(
            "pg_ctl",
            "start",
            "--wait",
            "--log=log",
            f"--options=-h 127.0.0.1 -p {port} -k {folder} -F",
        )
        try:
            run(
                "psql",
                f"postgresql://wakeful@127.0.0.1:{port}/postgres",
                input=(INFRA / "databases.sql").read_bytes(),
            )
            yield
        finally:
            run("pg_ctl", "stop", "--mode=immediate")


@pytest.fixture(scope="module")
def on_threads(tmp_path_factory):
    folder = tmp_path_factory.mktemp("threads")
    return computed_study(
        folder, small_cohort(folder / "cohort"), summary=True, experiments=EXPERIMENTS
    )


def study_on(executor, folder, on_threads):
    operations = {"settle_s": 0, "executor": executor}
    study = new_study(folder / "study", experiments=EXPERIMENTS, operations=operations)
    shutil.copytree(on_threads.root.parent / "cohort", study.inbox / "cohort")
    return study


@pytest.mark.slow
@pytest.mark.xdist_group("services")
def test_a_local_dask_cluster_gives_the_same_bytes(on_threads, tmp_path):
    study = study_on("dask", tmp_path, on_threads)
    done = wakeful(study, "run")
    assert outputs(study) == outputs(on_threads)
    assert len(done.stderr.splitlines()) < 15, done.stderr


@pytest.mark.slow
@pytest.mark.xdist_group("services")
def test_the_whole_stack_with_a_worker_killed_mid_run(on_threads, tmp_path):
    with Stack(tmp_path) as stack:
        stack.enter_context(postgres(stack.ports["postgres"], stack.secret))
        moto = "moto_server", "--host", "127.0.0.1", "--port", stack.ports["s3"]
        stack.enter_context(background(tmp_path, tmp_path / "s3.log", *moto))
        for name in ("prefect", "mlflow", "dask-scheduler"):
            stack.start(name)
        workers = [stack.start("dask-worker", "--host", "127.0.0.1") for _ in range(2)]
        wait_for(lambda: ask(stack.url("s3")), tmp_path / "s3.log")
        assert stack.start("bucket").wait(120) == 0
        wait_for(lambda: ask(f"{stack.url('prefect')}/api/health"), tmp_path / "prefect.log")
        wait_for(lambda: ask(f"{stack.url('mlflow')}/health"), tmp_path / "mlflow.log")

        study = study_on(stack.local("tcp://dask-scheduler:8786"), tmp_path, on_threads)
        call(study.root, "dvc", "remote", "add", "--default", "lab", "s3://wakeful/dvc")
        log, variables = tmp_path / "run.log", stack.variables("wakeful")
        with background(study.root, log, "wakeful", "run", **variables) as run:
            wait_for(lambda: "choosing region 1" in log.read_text() or run.poll() is not None, log)
            for process in family_of(workers[0]):
                process.kill()
            assert run.wait(400) == 0, log.read_text()

        assert outputs(study) == outputs(on_threads)
        assert not study.tracking_store.exists()
        login = "admin", stack.secret
        models = f"{stack.url('mlflow')}/api/2.0/mlflow/registered-models"
        flows = f"{stack.url('prefect')}/api/flows/filter"
        champion = f"{models}/alias?name=study&alias=champion"
        assert (ask(flows, {}).status_code, ask(champion).status_code) == (401, 401)
        assert {flow["name"] for flow in ask(flows, {}, auth=login).json()} == {
            "run",
            "intake",
            "features",
            "train",
        }
        assert ask(champion, auth=login).json()["model_version"]["version"] == "1"
        assert "are in sync" in call(study.root, "dvc", "status", "--cloud", **variables).stdout

"""The MLflow UI on the study's own store."""

import os
import subprocess
import sys
import time
from collections.abc import Callable

import httpx
import psutil

from wakeful.errors import WakefulError
from wakeful.study.paths import Study
from wakeful.study.services.mlflow_server import MODULE
from wakeful.study.services.mlflow_store import local_uri
from wakeful.study.services.processes import LOOPBACK, PARENT_VARIABLE, stop


def serve_ui(study: Study, uri: str | None, port: int, when_ready: Callable[[str], object]) -> None:
    """Until interrupted."""
    url, log = f"http://{LOOPBACK}:{port}", study.local / "mlflow-ui.log"
    environment = {
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",  # Else it takes 16 processes and 3.5 GB.
        "MLFLOW_ENABLE_AI_GATEWAY": "false",
        **os.environ,
        PARENT_VARIABLE: str(os.getpid()),
    }
    options = [
        "--backend-store-uri",
        uri or local_uri(study),
        "--no-serve-artifacts",
        "--workers",
        "1",
    ]
    options += [
        "--default-artifact-root",
        study.artifacts.as_uri(),
        "--host",
        LOOPBACK,
        "--port",
        str(port),
    ]
    with log.open("w") as output:
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", MODULE, *options],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
    process = psutil.Process(server.pid)
    try:
        while server.poll() is None and not _answers(url):
            time.sleep(0.3)
        if server.poll() is None:
            when_ready(url)
        server.wait()
        raise WakefulError(f"The MLflow UI stopped; {log} says why.")
    finally:
        if server.poll() is None:
            stop([*process.children(recursive=True), process])


def _answers(url: str) -> bool:
    try:
        return httpx.get(f"{url}/health", trust_env=False, verify=False).is_success
    except httpx.HTTPError:
        return False

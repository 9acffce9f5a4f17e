"""The MLflow UI on the study's own store."""

import os
import time
from collections.abc import Callable

import httpx

from wakeful.errors import WakefulError
from wakeful.study.paths import Study
from wakeful.study.services.mlflow_server import MODULE
from wakeful.study.services.mlflow_store import local_uri
from wakeful.study.services.processes import LOOPBACK, start_module, stop


def serve_ui(study: Study, uri: str | None, port: int, when_ready: Callable[[str], object]) -> None:
    """Serve the UI until interrupted."""
    url = f"http://{LOOPBACK}:{port}"
    log = study.local / "mlflow-ui.log"
    defaults = {
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",  # Else it takes 16 processes and 3.5 GB.
        "MLFLOW_ENABLE_AI_GATEWAY": "false",
    }
    options = [
        f"--backend-store-uri={uri or local_uri(study)}",
        f"--default-artifact-root={study.artifacts.as_uri()}",
        "--no-serve-artifacts",
        "--workers=1",
        f"--host={LOOPBACK}",
        f"--port={port}",
    ]
    server = start_module([MODULE, *options], defaults | os.environ, log)
    try:
        while server.poll() is None and not _answers(url):
            time.sleep(0.3)
        if server.poll() is None:
            when_ready(url)
        server.wait()
        raise WakefulError(f"The MLflow UI stopped; {log} says why.")
    finally:
        if server.poll() is None:
            stop([*server.children(recursive=True), server])


def _answers(url: str) -> bool:
    try:
        return httpx.get(f"{url}/health", trust_env=False, verify=False).is_success
    except httpx.HTTPError:
        return False

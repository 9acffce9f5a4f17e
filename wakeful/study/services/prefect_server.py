"""The Prefect server that a command's flows report to: the user's, or one of its own.

Prefect's implicit temporary server starts again in every process and loses history at exit.
"""

import gc
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import httpx
import psutil

from wakeful.errors import WakefulError
from wakeful.study.local_state import read_note, write_note
from wakeful.study.paths import Study
from wakeful.study.services.empty_databases import keep_copy, start_from_copy
from wakeful.study.services.processes import (
    LOOPBACK,
    PARENT_VARIABLE,
    exit_with_parent,
    free_port,
    is_alive,
    stop,
)

START_TIMEOUT_S = 300
DRAIN_TIMEOUT_S = 20
FLUSH_S = 1  # Prefect rounds it down to whole seconds, and at 0 its server spins on a full core.
QUIET_S = 1.5 * FLUSH_S
UI_PORT = 4200

_CLIENT_DEFAULTS = {
    "PREFECT_SERVER_ALLOW_EPHEMERAL_MODE": "false",
    "PREFECT_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_TO_API_ENABLED": "false",
    "PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
_SERVER_DEFAULTS = {
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_READ_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": str(FLUSH_S),
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_READ_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}


@contextmanager
def prefect_server(
    study: Study, *, ui: bool = False, meanwhile: Callable[[], object] = lambda: None
) -> Iterator[str]:
    """Sets `PREFECT_API_URL`, so import Prefect in `meanwhile` or inside the block, not before."""
    for name, value in _CLIENT_DEFAULTS.items():
        os.environ.setdefault(name, value)
    if url := os.environ.get("PREFECT_API_URL"):
        meanwhile()
        if not _is_healthy(url):
            raise WakefulError(
                f"The Prefect server at {url} does not answer. Start it, or unset PREFECT_API_URL "
                "to have Wakeful start its own."
            )
        yield url
        return
    os.environ["PREFECT_HOME"] = str(study.local / "prefect")
    running = read_note(study, "server")
    if running and is_alive(running["pid"], running["started"]) and _is_healthy(running["url"]):
        os.environ["PREFECT_API_URL"] = running["url"]
        meanwhile()
        yield running["url"]
        return
    with _own_server(study, ui, meanwhile) as url:
        yield url


@contextmanager
def _own_server(study: Study, ui: bool, meanwhile: Callable[[], object]) -> Iterator[str]:
    home, port = study.local / "prefect", free_port(UI_PORT if ui else 0)
    database, log = home / "prefect.db", home / "server.log"
    url = os.environ["PREFECT_API_URL"] = f"http://{LOOPBACK}:{port}/api"
    home.mkdir(parents=True, exist_ok=True)
    is_new = not (database.exists() or start_from_copy("prefect", database))
    environment = {
        **_SERVER_DEFAULTS,
        **os.environ,
        PARENT_VARIABLE: str(os.getpid()),
        "PREFECT_SERVER_UI_ENABLED": str(ui),
        # Runs and tasks are stored either way; the feed of events serves only the UI.
        "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": str(ui),
        "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui"),
    }
    with log.open("w") as output:
        # In a session of its own, so that after Ctrl-C it is still there to record the end.
        server = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(port)],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    process = psutil.Process(server.pid)
    try:
        meanwhile()
        deadline = time.monotonic() + START_TIMEOUT_S
        while not _is_healthy(url):
            if server.poll() is not None or time.monotonic() > deadline:
                raise WakefulError(
                    f"The Prefect server did not start; {log} says why. If its database is "
                    f"damaged, delete {home}, which holds the history of runs and no result."
                )
            time.sleep(0.1)
        if is_new:
            keep_copy("prefect", database)
        if ui:
            write_note(
                study, "server", {"pid": server.pid, "started": process.create_time(), "url": url}
            )
        try:
            yield url
        except WakefulError:
            _drain()
            raise
        _drain()
    finally:
        stop([process])
        server.wait()
        del os.environ["PREFECT_API_URL"]


def _is_healthy(url: str) -> bool:
    try:
        is_local = httpx.URL(url).host in (LOOPBACK, "localhost")
        with httpx.Client(
            trust_env=not is_local, verify=url.startswith("https"), timeout=10
        ) as client:
            return client.get(f"{url.rstrip('/')}/health").status_code < 500
    except (httpx.HTTPError, httpx.InvalidURL):
        return False


def _drain() -> None:
    """Wait until the server has stored the tasks' history, which it does in batches."""
    from prefect.client.orchestration import get_client
    from prefect.events.worker import EventsWorker

    EventsWorker.drain_all(timeout=DRAIN_TIMEOUT_S)
    deadline = time.monotonic() + DRAIN_TIMEOUT_S
    ended = {"task_runs": {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}}}
    with get_client(sync_client=True) as client, suppress(httpx.HTTPError):
        before, changed = None, time.monotonic()
        while time.monotonic() < min(deadline, changed + QUIET_S):
            count = client.request("POST", "/task_runs/count", json=ended).json()
            if count != before:
                before, changed = count, time.monotonic()
            time.sleep(0.1)


if __name__ == "__main__":
    import uvicorn

    gc.set_threshold(50_000)  # It starts sooner.
    exit_with_parent()
    uvicorn.run(
        "prefect.server.api.server:create_app",
        factory=True,
        host=LOOPBACK,
        port=int(sys.argv[1]),
        log_level="warning",
    )

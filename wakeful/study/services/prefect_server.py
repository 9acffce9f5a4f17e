"""The Prefect server that a command's flows report to: the user's, or one of its own.

Prefect's implicit temporary server starts again in every process and loses history at exit.
"""

import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

import httpx
import psutil

from wakeful.errors import WakefulError
from wakeful.progress import say, warn
from wakeful.study.local_state import read_note, write_note
from wakeful.study.paths import Study
from wakeful.study.services.empty_databases import copy_database, keep_copy, start_from_copy
from wakeful.study.services.prefect_settings import prefect_home, saved_settings, tls_verification
from wakeful.study.services.processes import (
    LOOPBACK,
    bypass_proxy_for_loopback,
    free_port,
    is_alive,
    start_module,
    stop,
)

# The three timeouts were chosen by judgement.
START_TIMEOUT_S = 300
DRAIN_TIMEOUT_S = 20
OUTAGE_S = 10
FLUSH_S = 1  # Prefect rounds it down to whole seconds, and at 0 its server spins on a full core.
UI_PORT = 4200
LOG = "server.log"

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
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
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
    """Find or start a server, and give its address.

    This sets `PREFECT_API_URL`, so import Prefect in `meanwhile` or inside the block, not before.
    """
    bypass_proxy_for_loopback()
    url = _users_server(study)
    for name, value in _CLIENT_DEFAULTS.items():
        os.environ.setdefault(name, value)
    if not url:
        home = prefect_home(study)
        os.environ["PREFECT_HOME"] = str(home)
        os.environ.pop("PREFECT_PROFILE", None)  # Its settings are in the environment by now.
        url = _schedules_server(study)
        if not url:
            yield from _own_server(study, home, ui, meanwhile)
            return
        os.environ["PREFECT_API_URL"] = url
    meanwhile()
    yield url


def has_server_ended(study: Study) -> bool:
    """Tell whether the server in use is gone. One elsewhere gets a little time to come back."""
    url, server = os.environ.get("PREFECT_API_URL", ""), read_note(study, "server")
    if server.get("url") == url:
        return not is_alive(server["pid"], server["started"])
    deadline = time.monotonic() + OUTAGE_S
    while url and _fault(url):
        if time.monotonic() > deadline:
            return True
        time.sleep(1)
    return False


def _schedules_server(study: Study) -> str | None:
    """Give the address of the server that `wakeful schedule` keeps for the study, if it is up."""
    server = read_note(study, "server")
    if server and is_alive(server["pid"], server["started"]) and not _fault(server["url"]):
        return str(server["url"])
    return None


def _users_server(study: Study) -> str | None:
    """Put the user's saved settings into the environment, and give the server that they name."""
    saved = saved_settings(study)
    demanded = os.environ.get("PREFECT_API_URL")
    settings = saved | dict(os.environ)
    if url := settings.get("PREFECT_API_URL"):
        if fault := _fault(url, settings):
            if demanded:
                raise WakefulError(
                    f"The Prefect server at {url} {fault}, or unset PREFECT_API_URL to have "
                    "Wakeful start its own."
                )
            warn(f"The Prefect server of your profile, at {url}, {fault}. This run uses its own.")
            return None
        if not demanded:
            say(f"Reporting runs and scores to the Prefect server of your profile, at {url}.")
    elif "PREFECT_API_URL" in saved:
        return None  # An empty variable sets the profile's server aside, with its passwords.
    for name, value in saved.items():
        if url or "DATABASE" not in name:  # Wakeful's server must not migrate another's database.
            os.environ.setdefault(name, value)
    return url


def _own_server(
    study: Study, home: Path, ui: bool, meanwhile: Callable[[], object]
) -> Iterator[str]:
    database = home / "prefect.db"
    port = free_port(UI_PORT if ui else 0)
    url = os.environ["PREFECT_API_URL"] = f"http://{LOOPBACK}:{port}/api"
    home.mkdir(parents=True, exist_ok=True)
    was_used = database.exists()
    if was_used and read_note(study, "prefect").get("version") != version("prefect"):
        with suppress(sqlite3.DatabaseError):  # The server migrates it when it starts.
            copy_database(database, home / f"before-{version('prefect')}.db")
    is_new = not (was_used or start_from_copy("prefect", database))
    server = _start(home, port, ui)
    patience_s = 1
    try:
        meanwhile()
        while not _has_started(server, url):
            if not was_used or server.poll() is None:
                raise WakefulError(f"The Prefect server did not start; {home / LOG} says why.")
            _set_aside(database)
            was_used = False
            server = _start(home, port, ui)
        if is_new:
            keep_copy("prefect", database)
        write_note(study, "prefect", {"version": version("prefect")})
        if ui:
            write_note(
                study, "server", {"pid": server.pid, "started": server.create_time(), "url": url}
            )
        patience_s = DRAIN_TIMEOUT_S
        try:
            yield url
        except WakefulError:
            _drain()
            raise
        _drain()
    finally:
        stop([server], patience_s)
        server.wait()
        del os.environ["PREFECT_API_URL"]


def _start(home: Path, port: int, ui: bool) -> psutil.Popen:
    environment = {
        **_SERVER_DEFAULTS,
        **os.environ,
        "PREFECT_SERVER_UI_ENABLED": str(ui),
        # Runs and tasks are stored either way; the feed of events serves only the UI.
        "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": str(ui),
        "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui"),
    }
    # In a session of its own, so that after Ctrl-C it is still there to record the end.
    return start_module(
        ["wakeful.study.services.prefect_process", str(port)],
        environment,
        home / LOG,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _has_started(server: psutil.Popen, url: str) -> bool:
    deadline = time.monotonic() + START_TIMEOUT_S
    while _fault(url):
        if server.poll() is not None or time.monotonic() > deadline:
            return False
        time.sleep(0.05)
    return True


def _set_aside(database: Path) -> None:
    """Move a damaged or too new database away. It holds no result, so it must not stop a run."""
    folder = Path(tempfile.mkdtemp(prefix="set-aside-", dir=database.parent))
    for path in (*database.parent.glob(f"{database.name}*"), database.with_name(LOG)):
        path.rename(folder / path.name)
    warn(
        f"Prefect's server did not start on its history of runs, which is now in {folder} with a "
        "log that says why. It starts a new one; no result is lost."
    )


def _fault(url: str, settings: Mapping[str, str] = os.environ) -> str | None:
    """Say what is wrong with the server, and what to do about it. Give None if it answers."""
    verify = url.startswith("https") and tls_verification(settings)
    try:
        is_local = httpx.URL(url).host in (LOOPBACK, "localhost")
        with httpx.Client(trust_env=not is_local, verify=verify, timeout=10) as client:
            if client.get(f"{url.rstrip('/')}/health").status_code < 500:
                return None
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            return (
                "has a certificate that this machine does not trust. Name your organisation's "
                "certificate file in PREFECT_API_SSL_CERT_FILE"
            )
    return "does not answer. Start it"


def _drain() -> None:
    """Send the server the rest of the tasks' history, which it stores when it is asked to stop."""
    if "prefect.events.worker" in sys.modules:
        from prefect.events.worker import EventsWorker

        EventsWorker.drain_all(timeout=DRAIN_TIMEOUT_S)
        if sys.platform == "win32":  # There a process cannot be asked, only ended.
            time.sleep(3 * FLUSH_S)

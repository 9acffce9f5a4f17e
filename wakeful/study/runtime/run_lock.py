"""The lock that allows one run at a time, and the outcome of the last run."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from datetime import UTC, datetime
from typing import Any

from filelock import FileLock, Timeout

from wakeful.errors import DISK_FULL, WakefulError, explain
from wakeful.progress import warn
from wakeful.study.local_state import read_note, write_note
from wakeful.study.paths import Study
from wakeful.study.runtime.recovery import recover
from wakeful.study.services.git import check_not_merging
from wakeful.study.services.git_ignore import unignore_record
from wakeful.study.services.processes import bypass_proxy_for_loopback

# Both were chosen by judgement.
WEBHOOK_TIMEOUT_S = 10
FULL_BELOW_BYTES = 1 << 20


class BusyError(WakefulError):
    """Another command is changing the study."""


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _lock(study: Study) -> FileLock:
    # The system releases it when its holder dies, so it is never stale.
    study.local.mkdir(exist_ok=True)
    return FileLock(study.local / "run.lock")


@contextmanager
def exclusive(study: Study, *, is_run: bool = False) -> Iterator[None]:
    """Hold the study for a change, first mending whatever a dead holder left.

    How a run ends is noted, and a failure goes to the webhook, even if it cannot begin.
    """
    lock = _lock(study)
    unfinished = study.local / "unfinished"
    try:
        lock.acquire(timeout=1)
    except Timeout:
        raise BusyError(
            f"Another Wakeful run is under way in {study.root}. Wait for it to end, or stop it."
        ) from None
    try:
        with _recorded_run(study) if is_run else nullcontext():
            check_not_merging(study)
            if unfinished.exists():
                recover(study)
            unignore_record(study)
            unfinished.touch()
            yield
            unfinished.unlink()
    finally:
        lock.release()


@contextmanager
def _recorded_run(study: Study) -> Iterator[None]:
    _report_if_killed(study)
    started = now()
    write_note(study, "last-run", {"status": "running", "started": started})
    outcome = {"status": "interrupted", "message": ""}
    try:
        yield
        outcome["status"] = "ok"
    except Exception as error:
        # A full disk shows as any error at all, from whichever program met it first.
        is_full = shutil.disk_usage(study.root).free < FULL_BELOW_BYTES
        message = DISK_FULL if is_full else explain(error) or repr(error)
        outcome = {"status": "failed", "message": message}
        call_webhook(study, message)
        if is_full:
            raise WakefulError(message) from error
        raise
    finally:
        with suppress(OSError):  # A full disk must not hide its own message.
            write_note(study, "last-run", {**outcome, "started": started, "ended": now()})


def report_killed_run(study: Study) -> None:
    """Tell of a run that ended without a word, unless one is under way."""
    if read_note(study, "last-run").get("status") == "running":
        with suppress(Timeout), _lock(study).acquire(timeout=0):
            _report_if_killed(study)


def _report_if_killed(study: Study) -> None:
    note = read_note(study, "last-run")
    if note.get("status") == "running":
        message = (
            f"The run that started at {note['started']} was killed, perhaps for lack of memory. "
            "The next one carries on; if it is killed too, lower operations.workers."
        )
        write_note(study, "last-run", note | {"status": "interrupted", "message": message})
        warn(message)
        call_webhook(study, message)


def last_run(study: Study) -> dict[str, Any]:
    note = read_note(study, "last-run")
    if note.get("status") == "running":
        with suppress(Timeout), _lock(study).acquire(timeout=0):
            return note | {"status": "interrupted"}
    return note


def call_webhook(study: Study, message: str) -> None:
    import httpx

    # From the last params that could be read, since the fault may lie in params.yaml itself.
    url = os.environ.get("WAKEFUL_WEBHOOK") or read_note(study, "webhook").get("url")
    if not url:
        return
    bypass_proxy_for_loopback()
    body = {
        "text": f"Wakeful: the run in {study.root.name} failed. {message}",
        "study": study.root.name,
        "status": "failed",
        "time": now(),
    }
    try:
        httpx.post(url, json=body, timeout=WEBHOOK_TIMEOUT_S).raise_for_status()
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        warn(f"The webhook was not told of the failure ({type(error).__name__}). Check its URL.")

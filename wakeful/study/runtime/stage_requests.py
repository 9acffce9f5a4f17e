"""Running DVC's stages inside the `wakeful run` process, which has its imports loaded.

A stage in a fresh process spends longer on imports than a small study does on training. So it
writes its name to a file, and waits until the run has done the work and deleted the file.
"""

import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from wakeful.files import write_text
from wakeful.study.paths import Study
from wakeful.study.services import dvc
from wakeful.study.services.processes import PARENT_VARIABLE, exit_with_parent

REQUEST_VARIABLE = "WAKEFUL_STAGE_REQUEST"
POLL_S = 0.02


def reproduce(study: Study, run_stage: Callable[..., None]) -> None:
    """`dvc repro`, with `run_stage(*words)` called here for each stage that is stale."""
    request = study.local / "stage-request"
    for leftover in (request, _cancelled(request)):
        leftover.unlink(missing_ok=True)
    environment = {REQUEST_VARIABLE: str(request), PARENT_VARIABLE: str(os.getpid())}
    with ThreadPoolExecutor(1) as pool:
        repro = pool.submit(dvc.reproduce, study, environment)
        try:
            while wait([repro], POLL_S).not_done:
                if request.exists():
                    run_stage(*request.read_text(encoding="utf-8").split())
                    request.unlink()
        except BaseException:
            _cancelled(
                request
            ).touch()  # The waiting stage then fails, so DVC records nothing of it.
            raise
        repro.result()


def request_stage(words: list[str]) -> bool:
    """False when DVC was started by hand, and the stage must do its own work."""
    if REQUEST_VARIABLE not in os.environ:
        return False
    exit_with_parent()
    request = Path(os.environ[REQUEST_VARIABLE])
    write_text(request, " ".join(words))
    while request.exists():
        if _cancelled(request).exists():
            sys.exit(1)
        time.sleep(POLL_S)
    return True


def _cancelled(request: Path) -> Path:
    return request.with_suffix(".cancelled")

"""Letting `wakeful run` do the work of the stages that DVC starts for it.

A stage in a fresh process spends longer on imports than a small study does on training. So it
writes its name to a file, and waits until the run has done the work and deleted the file.
"""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from wakeful.files import write_text
from wakeful.study import versioning
from wakeful.study.layout import Study
from wakeful.study.processes import PARENT_VARIABLE, exit_with_parent, stop_stages

REQUEST_VARIABLE = "WAKEFUL_STAGE_REQUEST"
POLL_S = 0.02


def reproduce(study: Study, run_stage: Callable[..., None]) -> None:
    """`dvc repro`, with `run_stage(*words)` called here for each stage that is stale."""
    request = study.local / "stage-request"
    request.unlink(missing_ok=True)
    environment = {REQUEST_VARIABLE: str(request), PARENT_VARIABLE: str(os.getpid())}
    with ThreadPoolExecutor(1) as pool:
        dvc = pool.submit(versioning.reproduce, study, environment)
        try:
            while wait([dvc], POLL_S).not_done:
                if request.exists():
                    run_stage(*request.read_text(encoding="utf-8").split())
                    request.unlink()
        finally:
            # After a fault, ending the waiting stage makes DVC record nothing of it.
            while wait([dvc], POLL_S).not_done:
                stop_stages()
        dvc.result()


def hand_over(words: list[str]) -> bool:
    """False when DVC was started by hand, and the stage must do its own work."""
    if REQUEST_VARIABLE not in os.environ:
        return False
    exit_with_parent()
    request = Path(os.environ[REQUEST_VARIABLE])
    write_text(request, " ".join(words))
    while request.exists():
        time.sleep(POLL_S)
    return True

"""The tasks of the training flow."""

from collections.abc import Callable
from typing import Any

from wakeful.study.stages.training import Job
from wakeful.tasks.common import plain_task


@plain_task
def work_on_fold(job: Job, work: Callable[..., Any], fit: int, *arguments: Any) -> Any:
    """Do one step of training for the fold at `Design.fits[fit]`."""
    design = job.design()
    return work(design, design.fits[fit], *arguments)


@plain_task
def score_caps(work: Callable[[], Any]) -> Any:
    """Score one held-out person on the smaller caps."""
    return work()

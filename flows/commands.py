"""Where commands and the schedule enter the flows: under the run lock, with a Prefect server.

Prefect takes seconds to import, so it is imported only if there is work, while its server starts.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path

import httpx

from wakeful.errors import TransientError, WakefulError
from wakeful.flows.stages import FLOW_MODULES, run_stage
from wakeful.progress import say, warn
from wakeful.study.handover import reproduce
from wakeful.study.intake import Decision
from wakeful.study.layout import Study
from wakeful.study.params import Operations
from wakeful.study.params_file import load_params
from wakeful.study.prefect_server import prefect_server
from wakeful.study.run_lock import exclusive, recorded_run
from wakeful.study.sources import Offer
from wakeful.study.spare_processes import spare_processes
from wakeful.study.work import find_work

_RUN_MODULES = (
    "wakeful.flows.run",
    *FLOW_MODULES.values(),
    "wakeful.reporting.figures",
    "wakeful.study.tracking",
    "mlflow.pyfunc",
)


@contextmanager
def serving(study: Study, *needed: str) -> Iterator[None]:
    """`needed` are the modules to import while the server starts."""
    with prefect_server(study, meanwhile=lambda: [import_module(name) for name in needed]):
        try:
            yield
        except httpx.HTTPError as error:
            raise WakefulError(
                f"The Prefect server failed during the run ({type(error).__name__}). Check it, "
                "and run again; finished stages are kept."
            ) from error


def _ready_to_train(operations: Operations) -> AbstractContextManager[object]:
    count = operations.n_workers - 1 if operations.executor == "threads" else 0
    return spare_processes(count, "wakeful.study.training")


def add(study: Study, offer: Offer) -> list[Decision]:
    with exclusive(study):
        params = load_params(study, tidy=True)
        offer.announce(study)
        if not offer.entries:
            raise WakefulError(
                "No recording was found to add. Give a manifest, a recording (EDF, BDF, CNT, "
                "BrainVision, EEGLAB or FIF), or a folder that holds some."
            )
        with serving(study, "wakeful.flows.intake"):
            from wakeful.flows.intake import run_intake

            return run_intake(study, params, offer.entries)


def run(study: Study, extra_source: Path | None = None) -> bool:
    """Intake, `dvc repro`, promotion, commit, tracking and push. False if nothing needed doing."""
    with exclusive(study), recorded_run(study):
        work = find_work(study, extra_source)
        if work.due:
            with serving(study, *_RUN_MODULES), _ready_to_train(work.params.operations):
                from wakeful.flows.run import run_study

                run_study(study, work)
        else:
            say("Everything is up to date.")
        if work.offer.unreachable:
            raise WakefulError(" ".join(work.offer.unreachable))
    return work.due


def recompute(study: Study) -> None:
    """`dvc repro` on this machine, with nothing logged, for an audit."""
    with serving(study, "wakeful.flows.training"), _ready_to_train(Operations()):
        reproduce(study, partial(run_stage, study, Operations()))


def stage_alone(study: Study, stage: str, experiment: str = "") -> None:
    """A stage of a plain `dvc repro`, which has no run around it to serve it or to log it."""
    params = load_params(study)
    with ExitStack() as stack:
        if stage == "train":
            stack.enter_context(_ready_to_train(params.operations))
        if stage in FLOW_MODULES:
            stack.enter_context(serving(study, FLOW_MODULES[stage]))
        run_stage(study, params.operations, stage, experiment)
    if stage == "summary":
        from wakeful.study.tracking import track_study

        try:
            track_study(study, params)
        except TransientError as error:
            warn(str(error))

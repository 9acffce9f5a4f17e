"""Entry points of the flows: each takes the run lock and starts a Prefect server.

Prefect takes seconds to import, so it is imported only if there is work, while its server starts.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache, partial
from importlib import import_module
from pathlib import Path

import httpx

from wakeful.errors import WakefulError
from wakeful.flows.stages import FLOW_MODULES, run_stage
from wakeful.progress import say, warn
from wakeful.study.ingest.intake import Decision
from wakeful.study.ingest.sources import Arrivals
from wakeful.study.params import Operations
from wakeful.study.params_file import load_params
from wakeful.study.paths import Study
from wakeful.study.run_steps import check_backup, looks_due, pending_run
from wakeful.study.runtime.run_lock import exclusive
from wakeful.study.services.dvc import reproduce
from wakeful.study.services.prefect_server import prefect_server
from wakeful.study.sharing.exchange import honour_removals

_RUN_MODULES = (
    "wakeful.flows.run",
    *FLOW_MODULES.values(),
    "wakeful.reporting.figures.drawing",
    "wakeful.study.tracking.runs",
    "mlflow.pyfunc",
    "mlflow.store.tracking.sqlalchemy_store",
    "mlflow.store.model_registry.sqlalchemy_store",
)


@contextmanager
def serving(
    study: Study, *needed: str, first: Callable[[], object] = lambda: None
) -> Iterator[None]:
    """Start a server, and meanwhile call `first` and import the `needed` modules."""

    def meanwhile() -> None:
        first()
        for module in needed:
            import_module(module)

    with prefect_server(study, meanwhile=meanwhile):
        try:
            yield
        except httpx.HTTPError as error:
            raise WakefulError(
                f"The Prefect server failed during the run ({type(error).__name__}). Check it, "
                "and run again; finished stages are kept."
            ) from error


def add(study: Study, arrivals: Arrivals) -> list[Decision]:
    with exclusive(study):
        params = load_params(study, tidy=True)
        honour_removals(study)
        arrivals.announce(study, by_hand=True)
        if not arrivals.entries:
            raise WakefulError(
                "No recording was found to add. Give a manifest, a recording or a folder that "
                "holds some; any reasons are above."
            )
        with serving(study, "wakeful.flows.intake"):
            from wakeful.flows.intake import run_intake

            return run_intake(study, params, arrivals.entries, by_hand=True)


def run(study: Study, extra_source: Path | None = None) -> bool:
    """Take in, reproduce, promote, commit, track and push. Return False if nothing was due."""
    pending = cache(partial(pending_run, study, extra_source))
    is_likely = looks_due(study)
    with exclusive(study, is_run=True):
        # Finding out for sure takes seconds, in which the server can start.
        if is_likely or pending().due:
            with serving(study, *_RUN_MODULES, first=pending):
                from wakeful.flows.run import run_study

                if pending().due:
                    run_study(study, pending())
        if not pending().due:
            check_backup(study, pending())
        if pending().arrivals.unreachable:
            raise WakefulError(" ".join(pending().arrivals.unreachable))
        if not pending().due:
            say("Everything is up to date.")
    return pending().due


def recompute(study: Study, after_features: Callable[[], None]) -> None:
    """Run `dvc repro` on this machine, with nothing logged, for an audit."""

    def run_and_check(stage: str, experiment: str = "") -> None:
        run_stage(study, Operations(), stage, experiment)
        if stage == "features":
            after_features()

    with serving(study, "wakeful.flows.training"):
        reproduce(study, run_and_check)


def stage_alone(study: Study, stage: str, experiment: str = "") -> None:
    """Run a stage of a plain `dvc repro`, which has no run around it to serve it or log it."""
    params = load_params(study)
    with serving(study, FLOW_MODULES[stage]) if stage in FLOW_MODULES else nullcontext():
        run_stage(study, params.operations, stage, experiment)
    if stage == "summary":
        from wakeful.study.tracking.runs import track_study

        try:
            track_study(study, params)
        except WakefulError as error:
            warn(str(error))

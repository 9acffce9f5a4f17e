"""Retraining on a schedule, as a Prefect deployment that this process serves."""

import asyncio
import os
import threading
from datetime import timedelta
from pathlib import Path
from typing import cast
from uuid import UUID
from zoneinfo import available_timezones

import psutil
from prefect import flow
from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy, State
from prefect.deployments import run_deployment
from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.schedules import Cron, Interval, Schedule
from prefect.states import Completed
from prefect.types.entrypoint import EntrypointType
from tzlocal import get_localzone_name

from wakeful.errors import WakefulError, explain
from wakeful.flows import commands
from wakeful.flows.history import close_abandoned_runs, study_tag
from wakeful.progress import say, warn
from wakeful.study.paths import Study
from wakeful.study.runtime.run_lock import BusyError, call_webhook, exclusive, report_killed_run
from wakeful.study.services.prefect_server import has_server_ended
from wakeful.study.services.processes import PARENT_VARIABLE, exit_with_parent, stop

POLL_S, WATCH_S = 2, 0.5  # Chosen by judgement.


@flow(name="retrain", persist_result=False)
def retrain(root: str, source: str | None = None) -> State[None]:
    exit_with_parent()
    try:
        worked = commands.run(Study(Path(root)), Path(source) if source else None)
    except BusyError as error:
        say(str(error))
        return Completed(name="Skipped", message="Another run was under way.")
    except Exception as error:  # Prefect's own log of it is turned off.
        warn(f"This run failed, and the next will try again. {explain(error) or repr(error)}")
        raise
    return Completed() if worked else Completed(name="Idle", message="Nothing was new.")


def make_schedule(cron: str | None, every_s: float | None, timezone: str | None) -> Schedule:
    if every_s is not None:
        return Interval(timedelta(seconds=every_s))
    if timezone and timezone not in available_timezones():
        raise WakefulError(f"--timezone: '{timezone}' is unknown. Write it as Europe/Oslo or UTC.")
    try:
        return Cron(cron or "", timezone=timezone or get_localzone_name())
    except ValueError as error:
        raise WakefulError(
            f'--cron: {error}. Give minute, hour, day, month and weekday, such as "0 2 * * *".'
        ) from error


def serve(study: Study, schedule: Schedule, source: Path | None, *, now: bool) -> None:
    """Serve the deployment until interrupted."""
    os.environ[PARENT_VARIABLE] = str(os.getpid())
    # Room for a second run, so that Prefect cancels a tick that meets a long run, not queues it.
    runner = Runner(name=study_tag(study), query_seconds=POLL_S, limit=2)
    deployment = retrain.to_deployment(
        study_tag(study),
        schedules=[schedule],
        parameters={"root": str(study.root), "source": source and str(source)},
        tags=[study_tag(study)],
        concurrency_limit=ConcurrencyLimitConfig(
            limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW
        ),
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    deployment_id = cast(UUID, runner.add_deployment(cast(RunnerDeployment, deployment)))
    try:
        with exclusive(study), get_client(sync_client=True) as client:
            close_abandoned_runs(study)
            # A killed tick never gave its slot back.
            released = GlobalConcurrencyLimitUpdate(active_slots=0)
            client.update_global_concurrency_limit(f"deployment:{deployment_id}", released)
    except BusyError:
        say("Another run is under way, so the first tick may be skipped.")
    if now:
        run_deployment(deployment_id, timeout=0)
    is_over = threading.Event()
    threading.Thread(target=_watch, args=(study, is_over), daemon=True).start()
    try:
        asyncio.run(runner.start())
    finally:
        is_over.set()


def _watch(study: Study, is_over: threading.Event) -> None:
    """Tell of runs that are killed, and end the schedule when its server has gone."""
    while not has_server_ended(study):
        report_killed_run(study)
        if is_over.wait(WATCH_S):
            return
    message = "The schedule has stopped, since its Prefect server has gone; start it again."
    warn(message)
    stop(psutil.Process().children(recursive=True), patience_s=1)
    call_webhook(study, message)
    # Prefect's runner would go on asking for five minutes.
    os._exit(1)

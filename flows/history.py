"""Reading and tidying the study's flow runs on the Prefect server."""

from collections.abc import Callable
from typing import Any

from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter, TaskRunFilter
from prefect.client.schemas.sorting import FlowRunSort, TaskRunSort
from prefect.runtime import flow_run
from prefect.states import Crashed

from wakeful.files import digest, safe_name
from wakeful.study.paths import Study

_OPEN: dict[str, Any] = {"state": {"type": {"any_": ["RUNNING", "PENDING"]}}}


def study_tag(study: Study) -> str:
    return f"wakeful-{safe_name(study.root.name)}-{digest(str(study.root))[:6]}"


def close_abandoned_runs(study: Study) -> None:
    """Mark the runs of a killed process as crashed. Call this only while holding the run lock."""
    own = {"tags": {"all_": [study_tag(study)]}}
    message = "Its process ended without finishing."
    with get_client(sync_client=True) as client:
        for task_run in _every_page(
            client.read_task_runs,
            flow_run_filter=FlowRunFilter.model_validate(own),
            task_run_filter=TaskRunFilter.model_validate(_OPEN),
            sort=TaskRunSort.ID_DESC,
        ):
            client.set_task_run_state(task_run.id, Crashed(message=message), force=True)
        flows = FlowRunFilter.model_validate(own | _OPEN)
        for run in _every_page(
            client.read_flow_runs, flow_run_filter=flows, sort=FlowRunSort.ID_DESC
        ):
            if str(run.id) != flow_run.id:
                client.set_flow_run_state(run.id, Crashed(message=message), force=True)


def _every_page(read: Callable[..., list[Any]], **options: Any) -> list[Any]:
    found: list[Any] = []
    while page := read(offset=len(found), **options):
        found += page
    return found

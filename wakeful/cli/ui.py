"""The `ui` command."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from wakeful.errors import WakefulError

if TYPE_CHECKING:
    pass


def ui(
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="By default 5000, or a free one.")
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open a browser, when run from a terminal.")] = True,
) -> None:
    """Open the MLflow UI on the study's runs and models.

    \b
    Example:
      wakeful ui --port 5050 --no-browser
    """
    import webbrowser
    from urllib.parse import urlencode

    from wakeful.study.params_file import load_params
    from wakeful.study.paths import Study
    from wakeful.study.services.mlflow_store import remote_uri
    from wakeful.study.services.mlflow_ui import serve_ui
    from wakeful.study.services.processes import free_port
    from wakeful.study.tracking.runs import track_study

    study = Study.find()
    params = load_params(study)
    experiment_id = track_study(study, params)

    score = (
        "pearson_r"
        if params.experiments[params.challenger].model.is_regressor
        else "balanced_accuracy"
    )
    view = {"workflowType": "machine_learning", "orderByKey": f"metrics.`{score}`"}

    def show(url: str) -> None:
        page = f"{url.rstrip('/')}/#/experiments/{experiment_id}/runs?{urlencode(view)}"
        print(f"MLflow is at {page}", flush=True)
        if browser and sys.stdout.isatty():
            webbrowser.open(page)

    remote = remote_uri(params)
    if remote and remote.startswith("http"):
        show(remote)
        return
    chosen = free_port(port or 5000)
    if port and chosen != port:
        raise WakefulError(f"--port: {port} is in use. Choose another, or leave it out.")
    serve_ui(study, remote, chosen, show)

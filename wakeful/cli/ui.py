"""The `ui` command."""

import sys
from typing import Annotated

import typer

from wakeful.cli.output import BrowserFlag
from wakeful.errors import WakefulError


def ui(
    port: Annotated[
        int | None,
        typer.Option(min=1, max=65535, help="The port to serve on; by default 5000 or a free one."),
    ] = None,
    browser: BrowserFlag = True,
) -> None:
    """Compare the study's experiments in MLflow's web pages, best first.

    \b
    Example:
      wakeful ui --port 5050 --no-browser
    """
    import webbrowser

    from wakeful.study.params_file import load_params
    from wakeful.study.paths import Study
    from wakeful.study.services.mlflow_store import remote_uri
    from wakeful.study.services.mlflow_ui import serve_ui
    from wakeful.study.services.processes import free_port
    from wakeful.study.tracking.runs import track_study
    from wakeful.study.tracking.views import view_path

    study = Study.find()
    params = load_params(study)
    experiment_id = track_study(study, params)

    def show(url: str) -> None:
        page = f"{url.rstrip('/')}/{view_path(experiment_id)}"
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

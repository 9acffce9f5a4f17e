"""`mlflow server` without MLflow's assistant, which can run commands on the host.

MLflow has no setting that turns it off. `python -m wakeful.study.services.mlflow_server` takes the
options of `mlflow server`, and serves MLflow's application with the assistant's addresses closed.
"""

import os
import sys
from pathlib import Path
from typing import Any

from wakeful.study.services.mlflow_private import change_server_command
from wakeful.study.services.processes import exit_with_parent

MODULE = "wakeful.study.services.mlflow_server"
_APP_VARIABLE = "WAKEFUL_MLFLOW_APP"
# Whatever the server says, a first visit opens the assistant's panel and the menus for chatbots.
_PAGE_SETTINGS = """<style>[data-assistant-ui] {display: none !important}</style><script>
localStorage["mlflow.assistant.fab.autoOpenedOnFirstLoad_v1"] = "true";
localStorage["mlflow.assistant.panelOpen_v1"] = "false";
localStorage["mlflow.workflowType_v1"] ??= '"machine_learning"';
</script>"""


def create_app() -> Any:
    from mlflow.server import app as pages
    from starlette.responses import JSONResponse
    from uvicorn.importer import import_from_string

    index = Path(pages.static_folder or "", "index.html").read_text("utf-8")
    pages.view_functions["serve"] = lambda: index.replace("</head>", f"{_PAGE_SETTINGS}</head>")
    *flags, name = os.environ[_APP_VARIABLE].split()
    inner = import_from_string(name)
    if flags:
        inner = inner()
    refusal = JSONResponse({"detail": "Wakeful turns MLflow's assistant off."}, 404)

    async def app(scope: Any, receive: Any, send: Any) -> None:
        if "/3.0/mlflow/assistant" in scope.get("path", ""):
            await refusal(scope, receive, send)
        else:
            await inner(scope, receive, send)

    return app


def _with_own_app(command: list[str]) -> list[str]:
    """Have uvicorn start `create_app`, and tell that which application MLflow had chosen."""
    *words, name = command
    os.environ[_APP_VARIABLE] = f"--factory {name}" if "--factory" in words else name
    return [*words, "--factory", f"{MODULE}:create_app"]


def main() -> None:
    from mlflow.cli import cli

    if any(word.startswith(("--gunicorn-opts", "--waitress-opts")) for word in sys.argv):
        sys.exit("Only uvicorn can serve MLflow here. Use --uvicorn-opts instead.")
    change_server_command(_with_own_app)
    exit_with_parent()
    cli(["server", *sys.argv[1:]])


if __name__ == "__main__":
    main()

"""The private names of MLflow that Wakeful uses. pyproject.toml caps MLflow's version for them."""

from collections.abc import Callable
from typing import Any


def can_erase(client: Any) -> bool:
    """Tell whether rows can be deleted for good. A database allows it, and a server does not."""
    return hasattr(client._tracking_client.store, "_hard_delete_run")


# The public way, `mlflow gc`, also destroys every other experiment in the user's bin.
def erase_run(client: Any, run_id: str) -> None:
    client._tracking_client.store._hard_delete_run(run_id)


def erase_logged_model(client: Any, model_id: str) -> None:
    client._tracking_client.store._hard_delete_logged_model(model_id)


def change_server_command(change: Callable[[list[str]], list[str]]) -> None:
    """Pass the uvicorn command of `mlflow server` through `change` before it is run.

    The public way, `--app-name`, takes one name, and MLflow sets up logins only for `basic-auth`.
    """
    import mlflow.server

    usual: Any = mlflow.server._build_uvicorn_command

    def build(*arguments: Any, **options: Any) -> list[str]:
        return change(usual(*arguments, **options))

    mlflow.server._build_uvicorn_command = build

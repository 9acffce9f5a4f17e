"""Telling the full install from the small one that `requirements-monitor.lock` gives."""

from importlib.util import find_spec

from wakeful.errors import WakefulError, listed

_PLATFORM = ("duckdb", "dvc", "mlflow", "prefect")


def require_full_install(what: str) -> None:
    """Refuse `what` unless the libraries that a study runs on are there. None is imported."""
    missing = [name for name in _PLATFORM if find_spec(name) is None]
    if missing:
        raise WakefulError(
            f"{what} needs the full install, and this one lacks {listed(missing)}. In Wakeful's "
            "folder, run: pip install ."
        )

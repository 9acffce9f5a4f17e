"""Readable alertness models from EEG, with honest cross-subject scores."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from wakeful.errors import WakefulError

if TYPE_CHECKING:
    from wakeful.study.api import load_model, open_study

__all__ = ["WakefulError", "load_model", "open_study"]
__version__ = "0.1.0"

# This is health data, so nothing phones home. The libraries read these when first imported.
for _name, _value in {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "DVC_NO_ANALYTICS": "1",
    "DVC_STUDIO_OFFLINE": "true",
}.items():
    os.environ.setdefault(_name, _value)


def __getattr__(name: str) -> Any:
    # On first use, since these bring in pandas, SciPy and DuckDB.
    if name in __all__:
        return getattr(import_module("wakeful.study.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

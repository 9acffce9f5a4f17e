"""Readable alertness models from EEG, with honest cross-subject scores."""

import os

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

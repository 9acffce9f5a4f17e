"""Model files as MLflow models, and their rules as descriptions and tables."""

import json
import platform
import textwrap
from collections import Counter
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from wakeful.inference.model import ModelFile
from wakeful.inference.pyfunc import TableModel
from wakeful.study.tracking.writer import Files, RunWriter, param_texts, store

MAX_DESCRIPTION = 5000
"""The characters that MLflow's column for a version's description holds."""
# Wakeful itself is left out: it is on no package index, and MLflow would fetch a namesake.
_REQUIREMENTS = ("mlflow", "numba", "numpy", "pandas", "pydantic", "scikit-learn", "scipy")
_DATA = "data/model.json"


class ModelFolder:
    """What MLflow needs beside a model file to load it. An experiment's folds can share it."""

    def __init__(self, path: Path, model: ModelFile) -> None:
        import mlflow.pyfunc
        from mlflow.models import Model, ModelSignature
        from mlflow.types import ColSpec, Schema

        table = TableModel(model)
        inputs = [ColSpec("double", name) for name in table.inputs]
        places = [ColSpec(kind, name, False) for name, kind in table.optional_inputs.items()]
        signature = ModelSignature(
            Schema([*inputs, *places]),
            Schema([ColSpec(kind, name) for name, kind in table.outputs.items()]),
        )
        self._path, self._name = path, model.name
        self._flavours = Model(signature=signature, model_uuid=None)
        # `save_model` would spend a second on reading what every installed package holds.
        mlflow.pyfunc.add_to_model(
            self._flavours,
            TableModel.__module__,
            data=_DATA,
            conda_env="conda.yaml",
            python_env="python_env.yaml",
        )
        self._files = {"MLmodel": self._flavours.to_yaml(), **_environment()}

    def around(self, path: Path) -> Files:
        """Give a run's files that `runs:/RUN_ID/model` loads as the model file at `path`."""
        return {f"model/{name}": each for name, each in (self._files | {_DATA: path}).items()}

    def log(self, writer: RunWriter, run: Any, params: dict[str, Any]) -> str:
        """Log the model itself as the run's output, and give its id."""
        from mlflow.entities import LoggedModelOutput

        client, flavours = writer.client, self._flavours
        logged = client.create_logged_model(
            writer.experiment_id, self._name, run.info.run_id, params=param_texts(params)
        )
        flavours.model_id = flavours.model_uuid = logged.model_id
        flavours.run_id, flavours.artifact_path = run.info.run_id, logged.artifact_location
        files: Files = self._files | {"MLmodel": flavours.to_yaml(), _DATA: self._path}
        client.log_outputs(run.info.run_id, [LoggedModelOutput(logged.model_id, 0)])
        store(files, logged.artifact_location, partial(client.log_model_artifacts, logged.model_id))
        client.finalize_logged_model(logged.model_id, "READY")
        writer.log(run, tags={"model_id": logged.model_id})
        return str(logged.model_id)


def _environment() -> dict[str, str]:
    python = platform.python_version()
    pins = [f"{name}=={version(name)}" for name in _REQUIREMENTS]
    conda = {
        "channels": ["conda-forge"],
        "dependencies": [f"python={python}", "pip", {"pip": pins}],
    }
    pip = {"python": python, "build_dependencies": ["pip"], "dependencies": ["-r requirements.txt"]}
    return {
        "requirements.txt": "\n".join(pins),
        "conda.yaml": json.dumps(conda, indent=2),  # JSON is YAML too.
        "python_env.yaml": json.dumps(pip, indent=2),
    }


def is_stored(model: ModelFile) -> bool:
    """Tell whether the estimator could be stored, without running any of a user's code."""
    return not (model.experiment.model.external and getattr(model.estimator, "unstorable_", ""))


def with_rules(description: str, rules: str) -> str:
    """Write Markdown, in which the rules are a block of plain text."""
    text = f"{description}\n\n{textwrap.indent(rules, '    ')}" if rules else description
    if len(text) <= MAX_DESCRIPTION:
        return text
    rest = "\n\nThe rest is in the run's rules.txt."
    return text[: MAX_DESCRIPTION - len(rest)].rpartition("\n")[0] + rest


def rules_table(model: ModelFile) -> str:
    """Write the rules as an MLflow table. The UI lines up several runs by the first column."""
    seen: Counter[str] = Counter()
    rows = []
    for rule in model.rules():
        state = rule.outcome if model.states else "rule"
        seen[state] += 1
        rows.append([f"{state} {seen[state]}", f"{rule.sentence()} ({rule.figures()})"])
    return json.dumps({"columns": ["rule", "text"], "data": rows}, ensure_ascii=False)

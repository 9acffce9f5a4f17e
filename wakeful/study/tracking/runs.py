"""Logging results to MLflow.

It logs whatever is on disk and not yet in MLflow. So results that DVC restored from its cache, or
that came with `dvc pull`, are logged like those just computed, and nothing is logged twice.
"""

import time
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from wakeful.evaluation.result import Result
from wakeful.files import digest, file_digest, safe_name
from wakeful.inference.model import ModelFile
from wakeful.inference.pyfunc import TableModel
from wakeful.reporting.spreadsheet import csv_text
from wakeful.study.params import Params
from wakeful.study.paths import Study
from wakeful.study.registry.model_versions import History, Version, read_history, version_file
from wakeful.study.services import git
from wakeful.study.services.mlflow_store import tracking_client
from wakeful.study.stages.results import experiment_names, read_results

# Wakeful itself is left out: it is on no package index, and MLflow would fetch a namesake.
_REQUIREMENTS = ("numba", "numpy", "pandas", "pydantic", "scikit-learn", "scipy")


def track_study(study: Study, params: Params) -> str:
    """Gives the id of the study's MLflow experiment."""
    study.local.mkdir(exist_ok=True)
    with FileLock(study.local / "tracking.lock"), tracking_client(study, params) as (client, at):
        tracker = _Tracker(study, client, at)
        tracker.discard_unfinished()
        for name in experiment_names(study):
            tracker.log_result(read_results(study, [name])[0])
        tracker.mirror_versions(params.name, read_history(study))
    return at


class _Tracker:
    def __init__(self, study: Study, client: Any, experiment_id: str) -> None:
        self.study, self.client, self.experiment_id = study, client, experiment_id
        self.git_tags = {
            "mlflow.source.git.commit": git.head(study),
            "git_commit": git.head(study),
            "git_dirty": str(git.record_changed(study)).lower(),
        }

    def _runs(self, condition: str) -> list[Any]:
        return list(self.client.search_runs([self.experiment_id], condition, max_results=50_000))

    def discard_unfinished(self) -> None:
        """What a killed logger left. The result is then logged again, whole."""
        for run in self._runs("attributes.status = 'RUNNING' and tags.result_hash != ''"):
            children = self._runs(f"tags.mlflow.parentRunId = '{run.info.run_id}'")
            for each in (*children, run):
                self.client.set_terminated(each.info.run_id, "KILLED")
                self.client.delete_run(each.info.run_id)

    def log_result(self, result: Result) -> None:
        folder = self.study.experiments / result.name
        model_hash = file_digest(folder / "model.json")
        key = digest(file_digest(folder / "result.json"), model_hash)
        if logged := self._runs(f"tags.result_hash = '{key}'"):
            if logged[0].data.tags.get("git_dirty") == "true":
                self._log(logged[0].info.run_id, tags=self.git_tags)  # It may be committed now.
            return
        model = ModelFile.load(folder / "model.json")
        tags = {
            **self._provenance(model),
            "result_hash": key,
            "model_hash": model_hash,
            "mlflow.note.content": result.description,
        }
        run_id = self._start(result.name, tags)
        settings = result.experiment.model_dump(mode="json") | {
            "seed": model.seed,
            "feature_set": model.feature_set.model_dump(mode="json"),
            "recipe": model.recipe.model_dump(mode="json", exclude={"channels"}),
            "regions": list(result.final.regions),
            "tuned": result.final.tuned,
        }
        self._log(run_id, params=settings, metrics=result.metrics)
        self._log_subjects(run_id, result)
        for fold in result.folds:
            child = self._start(fold.name, self._provenance(model) | {"mlflow.parentRunId": run_id})
            chosen = {"regions": list(fold.regions), "tuned": fold.tuned}
            self._log(child, params=chosen, metrics=fold.scores)
            self.client.set_terminated(child)
        figures = (self.study.figures / result.name).glob("*")
        for path in (*folder.glob("r*"), *figures, self.study.report):
            if path.exists():
                self.client.log_artifact(run_id, str(path))
        self._log_model(run_id, folder / "model.json", model)
        self.client.set_terminated(run_id)

    def mirror_versions(self, name: str, history: History) -> None:
        if not history.versions:
            return
        if not self.client.search_registered_models(f"name = '{name}'"):
            self.client.create_registered_model(name)
        entries = self.client.search_model_versions(f"name = '{name}'")
        registered = {entry.tags.get("model_hash"): entry for entry in entries}
        decisions = {event.version: event.reason for event in history.events}
        for each in history.versions:
            entry = registered.get(each.checksum) or self._register(name, each)
            registered[each.checksum] = entry
            if entry.tags.get("decision") != decisions[each.number]:
                self.client.set_model_version_tag(
                    name, entry.version, "decision", decisions[each.number]
                )
            self._log_newcomers(name, entry, each)
        for alias, number in (("champion", history.champion), ("challenger", history.challenger)):
            if number:
                entry = registered[history.version(number).checksum]
                self.client.set_registered_model_alias(name, alias, entry.version)
            else:
                self.client.delete_registered_model_alias(name, alias)

    def _register(self, name: str, version: Version) -> Any:
        runs = self._runs(f"tags.model_hash = '{version.checksum}'")
        if runs:
            run_id = runs[0].info.run_id
        else:  # An earlier version, in a store that was made after it.
            path = version_file(self.study, version)
            model = ModelFile.load(path)
            hashes = {"result_hash": version.checksum, "model_hash": version.checksum}
            run_id = self._start(
                f"{model.name}, version {version.number}", self._provenance(model) | hashes
            )
            self._log(run_id, metrics=model.metrics)
            self._log_model(run_id, path, model)
            self.client.set_terminated(run_id)
        model_id = self.client.get_run(run_id).data.tags["model_id"]
        return self.client.create_model_version(
            name,
            f"models:/{model_id}",
            run_id,
            tags={"model_hash": version.checksum, "study_version": str(version.number)},
            description=version.description,
            model_id=model_id,
        )

    def _log_newcomers(self, name: str, entry: Any, version: Version) -> None:
        scores = [each.score for each in version.newcomers.values() if each.score is not None]
        stamp = digest(scores, version.drift)[:12]
        if not scores or entry.tags.get("newcomers_hash") == stamp:
            return
        figures = {
            "score": sum(scores) / len(scores),
            "n_subjects": len(scores),
            "largest_drift_sd": max(map(abs, version.drift.values())),
        }
        if self.client.get_run(entry.run_id).info.lifecycle_stage == "active":
            self._log(entry.run_id, metrics={"newcomers": figures})
            details = version.model_dump(mode="json", include={"newcomers", "drift"})
            self.client.log_dict(entry.run_id, details, "newcomers.json")
        self.client.set_model_version_tag(name, entry.version, "newcomers_hash", stamp)

    def _provenance(self, model: ModelFile) -> dict[str, str]:
        return self.git_tags | {
            "mlflow.source.name": "wakeful",
            "experiment": model.name,
            "data_hash": model.data_hash,
            "product_version": model.product_version,
            **{
                key: str(model.metrics[key]).lower()
                for key in ("protocol", "calibration", "simulated")
            },
        }

    def _start(self, name: str, tags: Mapping[str, str]) -> str:
        return str(
            self.client.create_run(self.experiment_id, tags=tags, run_name=name[:250]).info.run_id
        )

    def _log(self, run_id: str, **groups: Mapping[str, Any]) -> None:
        from mlflow.entities import Metric, Param, RunTag

        now_ms = int(time.time() * 1000)
        self.client.log_batch(
            run_id,
            metrics=[
                Metric(key, value, now_ms, 0)
                for key, value in _flat(groups.get("metrics", {}))
                if isinstance(value, int | float) and not isinstance(value, bool)
            ],
            params=[
                Param(key, str(value)[:6000]) for key, value in _flat(groups.get("params", {}))
            ],
            tags=[RunTag(key, value) for key, value in groups.get("tags", {}).items()],
        )

    def _log_subjects(self, run_id: str, result: Result) -> None:
        scores = {subject: figures[result.headline] for subject, figures in result.subjects.items()}
        self._log(run_id, metrics={f"subject_{result.headline}": scores})
        table = pd.json_normalize([{"subject": who, **own} for who, own in result.subjects.items()])
        self.client.log_text(run_id, csv_text(table), "subjects.csv")

    def _log_model(self, run_id: str, path: Path, model: ModelFile) -> None:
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
        mlflow.set_experiment(experiment_id=self.experiment_id)
        logged = Model.log(
            artifact_path=None,
            name=model.name,
            run_id=run_id,
            flavor=mlflow.pyfunc,
            loader_module=TableModel.__module__,
            data_path=str(path),
            signature=signature,
            pip_requirements=[f"{package}=={version(package)}" for package in _REQUIREMENTS],
        )
        self._log(run_id, tags={"model_id": logged.model_id})


def _flat(nested: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Dotted keys of the few characters that MLflow takes, which users' names need not be."""
    for name, value in nested.items():
        plain = name.isascii() and name.replace("_", "").isalnum() and len(name) < 60
        key = prefix + (name if plain else f"{safe_name(name)}-{digest(name)[:4]}")
        if isinstance(value, Mapping):
            yield from _flat(value, f"{key}.")
        else:
            yield key, value

"""Finding and writing the runs of one MLflow experiment."""

import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from wakeful.files import digest, safe_name
from wakeful.inference.model import ModelFile
from wakeful.study.paths import Study
from wakeful.study.services import git

NOTE = "mlflow.note.content"
PARENT = "mlflow.parentRunId"

Files = Mapping[str, Path | str]
"""By name, a file to copy or the text to write."""


class RunWriter:
    def __init__(self, study: Study, client: Any, experiment_id: str) -> None:
        self.study = study
        self.client = client
        self.experiment_id = experiment_id
        head = git.head(study)
        self.git_tags = {
            "mlflow.source.git.commit": head,
            "git_commit": head,
            "git_dirty": str(git.record_changed(study)).lower(),
        }

    def runs(self, condition: str, *, deleted_too: bool = False) -> list[Any]:
        from mlflow.entities import ViewType

        view = ViewType.ALL if deleted_too else ViewType.ACTIVE_ONLY
        return list(self.client.search_runs([self.experiment_id], condition, view, 50_000))

    def folds_of(self, run: Any) -> list[Any]:
        return self.runs(f"tags.{PARENT} = '{run.info.run_id}'", deleted_too=True)

    def provenance(self, model: ModelFile) -> dict[str, str]:
        tags = self.git_tags | {
            "mlflow.source.name": "wakeful",
            "experiment": model.name,
            "data_hash": model.data_hash,
            "product_version": model.product_version,
        }
        for key in ("protocol", "calibration", "simulated"):
            tags[key] = str(model.metrics[key]).lower()
        return tags

    def start(self, name: str, tags: Mapping[str, str], start_ms: int | None = None) -> Any:
        return self.client.create_run(self.experiment_id, start_ms, tags, name[:250])

    def log(
        self,
        run: Any,
        *,
        params: Mapping[str, Any] | None = None,
        metrics: Mapping[str, Any] | None = None,
        curves: Mapping[str, Mapping[int, float]] | None = None,
        tags: Mapping[str, str] | None = None,
        model_id: str | None = None,
    ) -> None:
        """Log one batch. A curve has a value for each step. `metrics` also go to `model_id`."""
        from mlflow.entities import Metric, Param, RunTag

        now_ms = int(time.time() * 1000)
        values = [
            Metric(key, value, now_ms, 0, model_id=model_id)
            for key, value in flat(metrics or {})
            if isinstance(value, int | float) and not isinstance(value, bool)
        ]
        for key, curve in (curves or {}).items():
            values += [Metric(key, value, now_ms, step) for step, value in curve.items()]
        self.client.log_batch(
            run.info.run_id,
            metrics=values,
            params=[Param(key, value) for key, value in param_texts(params or {}).items()],
            tags=[RunTag(key, value) for key, value in (tags or {}).items()],
        )

    def attach(self, run: Any, files: Files) -> None:
        store(files, run.info.artifact_uri, partial(self.client.log_artifacts, run.info.run_id))


def store(files: Files, location: str, upload: Callable[[str], object]) -> None:
    """Put files at an artifact location. Unless that is a folder, `upload` is given one."""
    from mlflow.utils.file_utils import local_file_uri_to_path

    if location.startswith("file:"):
        # MLflow's own copy also sets modes and times, which shares and exFAT can refuse.
        _write(files, Path(local_file_uri_to_path(location)))
    elif files:
        with TemporaryDirectory() as folder:
            _write(files, Path(folder))
            upload(folder)


def _write(files: Files, folder: Path) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, Path):
            shutil.copyfile(content, folder / name)
        else:
            (folder / name).write_bytes(content.encode())


def param_texts(params: Mapping[str, Any]) -> dict[str, str]:
    return {key: str(value)[:6000] for key, value in flat(params)}


def flat(nested: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Flatten to dotted keys, of the few characters that MLflow takes."""
    for name, value in nested.items():
        plain = name.isascii() and name.replace("_", "").isalnum() and len(name) < 60
        key = prefix + (name if plain else f"{safe_name(name)}-{digest(name)[:4]}")
        if isinstance(value, Mapping):
            yield from flat(value, f"{key}.")
        else:
            yield key, value

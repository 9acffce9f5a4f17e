"""An experiment's result as an MLflow run, with a nested run for each fold."""

import json
import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from wakeful.errors import WakefulError
from wakeful.evaluation.result import Result
from wakeful.files import digest, file_digest
from wakeful.inference.model import ModelFile
from wakeful.reporting.spreadsheet import csv_text
from wakeful.study.local_state import read_note
from wakeful.study.paths import Study
from wakeful.study.services.dvc_files import parse_yaml
from wakeful.study.stages.cohort import read_cohort
from wakeful.study.stages.results import fold_folder, rules_of
from wakeful.study.tracking.models import ModelFolder, is_stored, rules_table, with_rules
from wakeful.study.tracking.writer import NOTE, PARENT, Files, RunWriter

FORMAT_VERSION = 2
"""The version of what a run holds. A run without the tag `format_version` is of version 1."""
_MOST_FALSE_ALARMS = 20
RULES_TABLE = "rules_table.json"
CURVES: dict[str, Callable[[Result], dict[int, float]]] = {
    "score_by_subject_sorted": lambda result: dict(
        enumerate(sorted(own[result.score_name] for own in result.subjects.values()), 1)
    ),
    "score_by_conditions": lambda result: {at.size: at.score for at in result.size_curve},
    "score_by_training_size": lambda result: {at.size: at.score for at in result.learning_curve},
    "share_detected_by_false_alarms_per_hour": lambda result: _detected_at_rates(result),
    "fitness_by_generation": lambda result: dict(enumerate(result.fitness)),
}
"""Metrics with a value for each step. The UI takes a chart's title from the name."""


@dataclass(frozen=True)
class DataVersion:
    """The recordings that the features were last computed from. Empty where that is not known."""

    data_hash: str = ""
    dvc_hash: str = ""


def data_version(study: Study) -> DataVersion:
    """Read it from dvc.lock, since `data/raw.dvc` is ahead of the results after `wakeful add`."""
    data_hash = dvc_hash = ""
    with suppress(WakefulError, OSError, KeyError, TypeError):
        data_hash = read_cohort(study).data_hash
        inputs = parse_yaml(study.lock)["stages"]["features"]["deps"]
        dvc_hash = {each["path"]: each["md5"] for each in inputs}[study.relative(study.raw)]
    return DataVersion(data_hash, dvc_hash)


def discard_unfinished(writer: RunWriter) -> None:
    """Delete what a killed logger left. The result is then logged again, whole."""
    for run in writer.runs("attributes.status = 'RUNNING' and tags.result_hash != ''"):
        for each in (*writer.folds_of(run), run):
            if each.info.lifecycle_stage == "active":
                writer.client.set_terminated(each.info.run_id, "KILLED")
                writer.client.delete_run(each.info.run_id)


def log_result(writer: RunWriter, result: Result, data: DataVersion) -> Any:
    """Give the result's run, logging it now unless it is there."""
    folder = writer.study.experiments / result.name
    hashes = file_digest(folder / "result.json"), file_digest(folder / "model.json")
    if not (logged := writer.runs(f"tags.result_hash = '{digest(*hashes)}'")):
        return _log_new(writer, result, data, *hashes)
    run = logged[0]
    tags = run.data.tags
    if tags.get("git_dirty") == "true":
        writer.log(run, tags=writer.git_tags)  # It may be committed now.
    if "format_version" not in tags:
        if tags.get(NOTE) == result.description:  # Otherwise the user has written their own.
            writer.log(run, tags={NOTE: _description(writer.study, result, is_timed=False)})
        _log_for_comparison(writer, run, result, ModelFile.load(folder / "model.json"), data)
    return run


def _log_new(
    writer: RunWriter, result: Result, data: DataVersion, result_hash: str, model_hash: str
) -> Any:
    study = writer.study
    folder = study.experiments / result.name
    model = ModelFile.load(folder / "model.json")
    times = read_note(study, "timings").get(result_hash)
    start_ms = round(1000 * times[0]) if times else None
    tags = {
        **writer.provenance(model),
        "result_hash": digest(result_hash, model_hash),
        "model_hash": model_hash,
        NOTE: _description(study, result, is_timed=bool(times)),
    }
    run = writer.start(result.name, tags, start_ms)
    end_ms = round(1000 * times[1]) if times else run.info.start_time
    settings = result.experiment.model_dump(mode="json") | {
        "seed": model.seed,
        "feature_set": model.feature_set.model_dump(mode="json"),
        "recipe": model.recipe.model_dump(mode="json", exclude={"channels"}),
        "regions": list(result.final.regions),
        "tuned": result.final.tuned,
    }
    models = ModelFolder(folder / "model.json", model)
    model_id = models.log(writer, run, settings) if is_stored(model) else None
    writer.log(run, metrics=result.metrics, model_id=model_id)
    scores = {subject: figures[result.score_name] for subject, figures in result.subjects.items()}
    writer.log(run, params=settings, metrics={f"subject_{result.score_name}": scores})
    table = pd.json_normalize([{"subject": who, **own} for who, own in result.subjects.items()])
    paths = *folder.glob("r*"), *(study.figures / result.name).glob("*"), study.report
    files: Files = {path.name: path for path in paths if path.is_file()}
    writer.attach(run, {**files, "subjects.csv": csv_text(table)})
    _log_for_comparison(writer, run, result, model, data)
    fold_tags = writer.provenance(model) | {PARENT: run.info.run_id}
    for number, fold in enumerate(result.folds, 1):
        fold_run = writer.start(fold.name, fold_tags, run.info.start_time)
        chosen = {"regions": list(fold.regions), "tuned": fold.tuned, "subjects": fold.subjects}
        writer.log(fold_run, params=chosen, metrics=fold.scores)
        own = _fold_files(fold_folder(study, result.name, number), models)
        if fold.regions:
            own["regions.json"] = json.dumps(fold.regions, indent=2)
        writer.attach(fold_run, own)
        writer.client.set_terminated(fold_run.info.run_id, end_time=end_ms)
    writer.client.set_terminated(run.info.run_id, end_time=end_ms)
    return run


def _detected_at_rates(result: Result) -> dict[int, float]:
    """Read the alarm's curve at whole numbers of false alarms an hour, since steps are whole."""
    shares: dict[int, float] = {}
    for point in result.alarm_curve:
        for rate in range(math.ceil(point.false_alarms_per_hour), _MOST_FALSE_ALARMS + 1):
            shares[rate] = max(shares.get(rate, 0), point.share_detected)
    return dict(sorted(shares.items()))


def _fold_files(folder: Path, models: ModelFolder) -> dict[str, Path | str]:
    files: dict[str, Path | str] = {path.name: path for path in folder.glob("rules.*")}
    model = folder / "model.json"
    if model.exists():
        files.update(models.around(model))
    return files


def _log_for_comparison(
    writer: RunWriter, run: Any, result: Result, model: ModelFile, data: DataVersion
) -> None:
    """Log the data set, the curves and the table of rules, which a run of version 1 lacks."""
    from mlflow.entities import Dataset, DatasetInput

    dvc_hash = data.dvc_hash if data.data_hash == model.data_hash else ""
    source = {"uri": "data/raw"}
    if dvc_hash:
        source["dvc_md5"] = dvc_hash
    dataset = Dataset("data/raw", dvc_hash or model.data_hash[:32], "local", json.dumps(source))
    writer.client.log_inputs(run.info.run_id, [DatasetInput(dataset, [])])
    tags = {"format_version": str(FORMAT_VERSION)}
    if rules_of(writer.study, result.name):
        writer.attach(run, {RULES_TABLE: rules_table(model)})
        tables = json.loads(run.data.tags.get("mlflow.loggedArtifacts", "[]"))
        tables.append({"path": RULES_TABLE, "type": "table"})
        tags["mlflow.loggedArtifacts"] = json.dumps(tables)
    writer.log(run, curves={key: curve(result) for key, curve in CURVES.items()}, tags=tags)


def _description(study: Study, result: Result, *, is_timed: bool) -> str:
    low, high = result.metrics["ci_low"], result.metrics["ci_high"]
    paragraphs = [f"{result.description}; 95% interval {low:.3f} to {high:.3f}.", *result.warnings]
    if not is_timed:
        paragraphs.append("The run's times are those of logging, not of training.")
    # Warnings quote users' text, which must not become links, images or HTML.
    text = re.sub(r"[<>\[\]*&]", lambda found: f"&#{ord(found[0])};", "\n\n".join(paragraphs))
    return with_rules(text, rules_of(study, result.name))

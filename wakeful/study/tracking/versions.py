"""MLflow's registry as a mirror of `models/`, and the champion's score as the cohort grows."""

from collections import defaultdict
from contextlib import suppress
from datetime import datetime
from typing import Any

from wakeful.errors import WakefulError
from wakeful.evaluation.scores.metrics import score_name
from wakeful.files import digest
from wakeful.inference.model import ModelFile
from wakeful.study.ingest.withdrawal import Withdrawn
from wakeful.study.registry.model_versions import History, Version, mean_score, version_file
from wakeful.study.tracking.models import ModelFolder, with_rules
from wakeful.study.tracking.writer import NOTE, RunWriter

CHAMPION_SCORE = "champion_score_by_subjects"
_CURVE_NOTE = (
    "The champion's held-out score from when it was trained, against the number of subjects in "
    "the study. A champion that was scored in another way begins a new run."
)


def mirror_versions(
    writer: RunWriter, name: str, history: History, withdrawn: Withdrawn, tags: dict[str, str]
) -> None:
    """Register each version that MLflow lacks. `tags` are those of the registered model."""
    if not history.versions:
        return
    client = writer.client
    if not client.search_registered_models(f"name = '{name}'"):
        client.create_registered_model(name, tags)
    entries = client.search_model_versions(f"name = '{name}'")
    registered = {entry.tags.get("model_hash"): entry for entry in entries}
    decisions = {event.version: event.reason for event in history.events}
    for each in history.versions:
        entry = registered.get(each.checksum) or _register(writer, name, each)
        if "score" not in entry.tags:
            with suppress(WakefulError):  # Its file may be gone, which need not stop the rest.
                entry = _describe(writer, entry, each)
        registered[each.checksum] = entry
        if entry.tags.get("decision") != decisions[each.number]:
            client.set_model_version_tag(name, entry.version, "decision", decisions[each.number])
        # A merge of two clones can give a version another number.
        if entry.tags.get("study_version") != str(each.number):
            client.set_model_version_tag(name, entry.version, "study_version", str(each.number))
        _log_newcomers(writer, entry, each, withdrawn)
    for alias, number in (("champion", history.champion), ("challenger", history.challenger)):
        if number:
            entry = registered[history.version(number).checksum]
            client.set_registered_model_alias(name, alias, entry.version)
        else:
            client.delete_registered_model_alias(name, alias)
    _log_champions(writer, history, registered)


def champion_by_cohort_size(history: History) -> dict[int, Version]:
    """Find the last champion at each number of subjects, up to the present number."""
    champions: dict[int, Version] = {}
    newest, champion = 0, None
    for event in history.events:
        newest = max(newest, event.version)
        if event.promoted:
            champion = event.version
        size = len(history.version(newest).subjects)
        champions = {n: each for n, each in champions.items() if n < size}
        champions[size] = history.version(champion)
    return champions


def _register(writer: RunWriter, name: str, version: Version) -> Any:
    if runs := writer.runs(f"tags.model_hash = '{version.checksum}'"):
        run, model_id = runs[0], runs[0].data.tags["model_id"]
    else:  # An earlier version, in a store that was made after it.
        path = version_file(writer.study, version)
        model = ModelFile.load(path)
        hashes = {"result_hash": version.checksum, "model_hash": version.checksum}
        made_ms = round(1000 * datetime.fromisoformat(version.created).timestamp())
        tags = writer.provenance(model) | hashes
        run = writer.start(f"{model.name}, version {version.number}", tags, made_ms)
        model_id = ModelFolder(path, model).log(writer, run, {})
        writer.log(run, metrics=model.metrics, model_id=model_id)
        writer.client.set_terminated(run.info.run_id, end_time=made_ms)
    return writer.client.create_model_version(
        name,
        f"models:/{model_id}",
        run.info.run_id,
        tags={"model_hash": version.checksum, "study_version": str(version.number)},
        description=version.description,
        model_id=model_id,
    )


def _describe(writer: RunWriter, entry: Any, version: Version) -> Any:
    client = writer.client
    model = ModelFile.load(version_file(writer.study, version))
    # A description that the user has rewritten stays.
    if version.conditions and entry.description == version.description:
        text = with_rules(version.description, model.rules_text())
        client.update_model_version(entry.name, entry.version, text)
    tags = {"simulated": model.simulated, "score": model.metrics[score_name(model.states)]}
    for key, value in tags.items():
        client.set_model_version_tag(entry.name, entry.version, key, str(value).lower())
    return client.get_model_version(entry.name, entry.version)


def _log_newcomers(writer: RunWriter, entry: Any, version: Version, withdrawn: Withdrawn) -> None:
    newcomers = {who: own for who, own in version.newcomers.items() if not withdrawn.covers(who)}
    scored = [each for each in newcomers.values() if each.score is not None]
    stamp = digest([each.score for each in scored], version.drift)[:12]
    if not scored or entry.tags.get("newcomers_hash") == stamp:
        return
    figures = {
        "score": mean_score(scored),
        "n_subjects": len(scored),
        "largest_drift_sd": max(map(abs, version.drift.values()), default=None),
    }
    details = version.model_copy(update={"newcomers": newcomers})
    text = details.model_dump_json(include={"newcomers", "drift"}, indent=2)
    for run in writer.runs(f"tags.model_hash = '{version.checksum}'")[:1]:
        writer.attach(run, {"newcomers.json": text})
        writer.log(run, metrics={"newcomers": figures})
    writer.client.set_model_version_tag(entry.name, entry.version, "newcomers_hash", stamp)


def _log_champions(writer: RunWriter, history: History, registered: dict[str, Any]) -> None:
    """Log a run for each way of scoring, so that no line joins scores that cannot be compared."""
    champions = champion_by_cohort_size(history)
    curves: dict[str, dict[int, float]] = defaultdict(dict)
    names: dict[str, str] = {}
    for size, each in champions.items():
        tags = registered[each.checksum].tags
        if len(champions) > 1 and "score" in tags:
            scoring = each.scoring_version
            key = digest(scoring, sorted(each.states), each.labelling, each.terms)
            name = f"champion from v{each.number}, scoring version {scoring}"
            if tags["simulated"] == "true":
                name += ", simulated data"
            names.setdefault(key, name)
            curves[key][size] = float(tags["score"])
    for run in writer.runs("tags.champion_curve != ''"):
        key = run.data.tags["champion_curve"]
        logged = writer.client.get_metric_history(run.info.run_id, CHAMPION_SCORE)
        points = {(point.step, point.value) for point in logged}
        if key in curves and points <= curves[key].items():
            new_points = dict(curves.pop(key).items() - points)
            writer.log(run, curves={CHAMPION_SCORE: new_points})
        else:  # A logged point cannot be changed, as a rollback needs.
            writer.client.delete_run(run.info.run_id)
    for key, curve in curves.items():
        run = writer.start(
            names[key], {"champion_curve": key, "charted": "true", NOTE: _CURVE_NOTE}
        )
        writer.client.set_terminated(run.info.run_id, end_time=run.info.start_time)
        writer.log(run, curves={CHAMPION_SCORE: curve})

"""The saved views of MLflow's UI. Their format is the UI's own, and the browser test checks it."""

import json
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlencode

from wakeful.evaluation.result import Result
from wakeful.study.tracking.results import CURVES
from wakeful.study.tracking.versions import CHAMPION_SCORE
from wakeful.study.tracking.writer import NOTE, RunWriter

_VIEW_TAG = "mlflow.sharedViewState.wakeful-"
_BY_START = "attributes.start_time"
# A view does not hold its mode, so its link must.
_MODES = {"charts": "CHART", "rules": "ARTIFACT"}


def view_path(experiment_id: str, view: str = "best") -> str:
    """Give what follows the server's address in a link to a view."""
    query = {"viewStateShareKey": f"wakeful-{view}", "workflowType": "machine_learning"}
    if view in _MODES:
        query["compareRunsMode"] = _MODES[view]
    return f"#/experiments/{experiment_id}/runs?{urlencode(query)}"


def rank_runs(writer: RunWriter, runs: Sequence[Any]) -> None:
    """Number the current runs. Their score is no order: a leaking protocol's would come first."""
    width = len(str(len(runs)))  # MLflow sorts tags as text.
    ranks = {run.info.run_id: f"{rank:0{width}d}" for rank, run in enumerate(runs, 1)}
    for run in writer.runs("tags.rank != '' and tags.result_hash != ''"):
        if run.info.run_id not in ranks:
            for key in {"charted", "rank"} & set(run.data.tags):
                writer.client.delete_tag(run.info.run_id, key)
    for run in runs:
        if run.data.tags.get("rank") != ranks[run.info.run_id]:
            writer.log(run, tags={"charted": "true", "rank": ranks[run.info.run_id]})


def save_views(writer: RunWriter, results: Sequence[Result], runs: Sequence[Any]) -> None:
    """Save the views of the current `results` and their `runs`, which come best first."""
    experiment = writer.client.get_experiment(writer.experiment_id)
    views = _views(results, runs)
    tags = {}
    for position, (key, (name, state)) in enumerate(views.items()):
        created = (experiment.creation_time or 0) - position  # The menu lists the newest first.
        tags[_VIEW_TAG + key] = json.dumps(
            {"name": name, "createdAt": created, "state": json.dumps(state, separators=(",", ":"))}
        )
    if NOTE not in experiment.tags:
        tags[NOTE] = " · ".join(
            f"[{name}]({view_path(writer.experiment_id, key)})" for key, (name, _) in views.items()
        )
    for key, value in tags.items():
        if experiment.tags.get(key) != value:
            writer.client.set_experiment_tag(writer.experiment_id, key, value)


def _views(results: Sequence[Result], runs: Sequence[Any]) -> dict[str, tuple[str, dict[str, Any]]]:
    scores = dict.fromkeys(each.score_name for each in results)
    metrics = (*scores, "ci_low", "ci_high", "unanswered", "n_subjects", "n_conditions")
    if any(each.alarm_curve for each in results):
        metrics += ("share_detected", "false_alarms_per_hour")
    columns = [f"metrics.`{name}`" for name in metrics]
    columns += ["tags.`calibration`", "tags.`protocol`"]
    if any(each.metrics["simulated"] for each in results):
        columns.insert(0, "tags.`simulated`")
    scoring, data = "metrics.`scoring_version`", "attributes.`Dataset`"
    is_mixed = len({each.metrics.get("scoring_version") for each in results}) > 1
    best = [*columns, scoring, data] if is_mixed else [*columns, data]
    data_hash = runs[0].data.tags["data_hash"] if runs else ""
    since_ms = min((run.info.start_time for run in runs), default=0)
    with_folds = f"tags.data_hash = '{data_hash}' and attributes.start_time >= {since_ms}"
    charts = _charts(results[0].score_name if results else "")

    def view(condition: str, order: str, shown: list[str]) -> dict[str, Any]:
        return {
            "searchFilter": condition,
            "orderByKey": order,
            "orderByAsc": order != _BY_START,
            "selectedColumns": shown,
            "columnOrder": shown,
            "columnWidths": {column: _width(column) for column in shown},
            "runsHiddenMode": "SHOW_ALL" if order != _BY_START else "FIRST_10_RUNS",
            **charts,
        }

    # MLflow nests runs only while it sorts by their start, so the folds have a view of their own.
    return {
        "best": ("Best first", view("tags.rank != ''", "tags.`rank`", best)),
        "folds": ("Folds", view(with_folds, _BY_START, best)),
        "all": (
            "Earlier data and settings",
            view("tags.result_hash != ''", _BY_START, [data, scoring, *columns]),
        ),
        "charts": ("Charts", view("tags.charted = 'true'", "tags.`rank`", best)),
        "rules": (
            "Rules side by side",
            view("tags.rank != '' and metrics.n_conditions >= 0", "tags.`rank`", best),
        ),
    }


def _width(column: str) -> int:
    name = column.split("`")[1]
    return {"protocol": 175, "Dataset": 190}.get(name, max(76, 28 + 7 * len(name)))


def _charts(score: str) -> dict[str, Any]:
    line = {"type": "LINE", "xAxisKey": "step", "scaleType": "linear", "xAxisScaleType": "linear"}
    cards: list[dict[str, Any]] = [
        {
            "type": "SCATTER",
            "xaxis": {"key": "n_conditions", "type": "METRIC"},
            "yaxis": {"key": score, "type": "METRIC"},
        },
        *({**line, "metricKey": key, "lineSmoothness": 0} for key in (*CURVES, CHAMPION_SCORE)),
    ]
    shared = {"metricSectionId": "wakeful", "runsCountToCompare": 100}
    # The UI adds a chart for every other metric, to its own sections, which start closed.
    sections = {"wakeful": "Comparison", "model": "Model metrics", "system": "System metrics"}
    return {
        "compareRunCharts": [
            {"uuid": f"wakeful-{number}", **shared, **card} for number, card in enumerate(cards)
        ],
        "compareRunSections": [
            {"uuid": key, "name": name, "display": key == "wakeful", "isReordered": True}
            for key, name in sections.items()
        ],
        "isAccordionReordered": True,
    }

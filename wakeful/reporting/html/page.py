"""The report: one HTML page with no script, that needs no other file."""

import base64
import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from numpy.typing import NDArray

from wakeful.progress import counted
from wakeful.reporting import wording
from wakeful.reporting.content import Content, ReportedExperiment
from wakeful.reporting.figures.drawing import Figures
from wakeful.reporting.figures.memberships import MOST_PANELS, membership_panels
from wakeful.reporting.html.subject_timelines import (
    TIMELINE_HEIGHT,
    TIMELINE_STEPS,
    subject_timelines,
)
from wakeful.reporting.methods import citations, methods_paragraph
from wakeful.reporting.palette import state_colours
from wakeful.reporting.ranking import rank_experiments
from wakeful.spacing import thinned

# These keep the page of a large study readable, and were chosen by judgement.
MOST_IN_DETAIL = 12
MOST_SUBJECTS = 60
MOST_DOTS = 200
MOST_WITH_ALARMS = 4
_MOST_RECURRING = 16


@dataclass(frozen=True)
class Recurring:
    outcome: str
    feature: str
    term: str
    folds: float
    runs: float
    in_final_model: bool


def render_page(content: Content, figures: Figures) -> str:
    ranking = rank_experiments(content.entries)
    featured = [entry for entry in (ranking.best, ranking.best_with_rules) if entry]
    detailed = [
        entry
        for rank, entry in enumerate(ranking.entries)
        if rank < MOST_IN_DETAIL or entry in featured
    ]
    return (
        _environment()
        .get_template("report.html.j2")
        .render(
            content=content,
            ranking=ranking,
            featured=list(dict.fromkeys(featured)),
            detailed=detailed,
            figures=figures,
            colours=state_colours(content.states),
            used=sum((Counter(each.used) for each in content.subjects), Counter()),
            dropped=sum((Counter(each.dropped) for each in content.subjects), Counter()),
            warnings=_warnings(content),
        )
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("wakeful.reporting.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "alarm_cells": wording.alarm_cells,
        "counted": counted,
        "duration": wording.duration,
        "percent": wording.percent,
        "score_name": wording.score_name,
        "terms": wording.terms,
        "fixed": _fixed,
        "thousands": "{:,}".format,
        "data_uri": lambda png: "data:image/png;base64," + base64.b64encode(png).decode(),
        "curve_points": _curve_points,
        "membership_panels": membership_panels,
        "recurring": _recurring,
        "scored_alike": _scored_alike,
        "settings": _settings,
        "thinned": thinned,
        "experiment_settings": _experiment_settings,
        "subject_timelines": subject_timelines,
    }
    environment.globals |= {
        "methods_paragraph": methods_paragraph,
        "citations": citations,
        "CONTROLS": wording.CONTROLS,
        "MOST_DOTS": MOST_DOTS,
        "MOST_WITH_ALARMS": MOST_WITH_ALARMS,
        "MOST_PANELS": MOST_PANELS,
        "MOST_SUBJECTS": MOST_SUBJECTS,
        "TIMELINE_HEIGHT": TIMELINE_HEIGHT,
        "TIMELINE_STEPS": TIMELINE_STEPS,
    }
    return environment


def _fixed(value: float | None, digits: int = 2) -> str:
    return "–" if value is None else f"{value:z.{digits}f}".replace("-", "−")


def _curve_points(strengths: NDArray[np.float64]) -> str:
    """Write a curve's points in a box of 100 by 100, without those inside its level parts."""
    heights = np.round(100 * (1 - strengths), 1)
    turns = np.r_[True, (heights[1:-1] != heights[:-2]) | (heights[1:-1] != heights[2:]), True]
    across = np.linspace(0, 100, len(heights))
    return " ".join(f"{x:.1f},{y:g}" for x, y in zip(across[turns], heights[turns], strict=True))


def _scored_alike(entries: list[ReportedExperiment]) -> list[tuple[str, list[ReportedExperiment]]]:
    groups: dict[str, list[ReportedExperiment]] = {}
    for entry in entries:
        caption = f"{wording.score_name(entry.result)} · {wording.terms(entry.result)}"
        groups.setdefault(caption, []).append(entry)
    return list(groups.items())


def _recurring(entry: ReportedExperiment) -> list[Recurring]:
    """List the final model's conditions, and others if there is room, the commonest first."""
    result = entry.result
    folds = {(each.outcome, each.feature, each.term): each.share for each in result.recurrence}
    runs = {(each.outcome, each.feature, each.term): each.share for each in result.agreement}
    final = {}
    for rule in entry.rules:
        for condition in rule.conditions:
            final[rule.outcome, condition.feature, condition.term] = True
    others = [key for key in folds if key not in final]
    room = max(3, _MOST_RECURRING - len(final))
    rows = [
        Recurring(*key, folds=folds.get(key, 0), runs=runs.get(key, 0), in_final_model=key in final)
        for key in (*final, *others[:room])
    ]
    return sorted(rows, key=lambda row: -row.folds)


def _warnings(content: Content) -> dict[str, list[str]]:
    """Give each warning once, with the experiments that it is about, unless that is all."""
    about: dict[str, list[str]] = {warning: [] for warning in content.warnings}
    for entry in content.entries:
        for warning in dict.fromkeys(entry.result.warnings):
            about.setdefault(warning, []).append(entry.name)
    for names in about.values():
        if len(names) >= len(content.entries):
            names.clear()
    return about


def _settings(block: Any, *left_out: str) -> Iterator[tuple[str, str]]:
    for key, value in block.model_dump(mode="json", exclude=set(left_out)).items():
        if value not in (None, {}):
            yield key, _flow(value)


def _experiment_settings(entry: ReportedExperiment) -> list[tuple[str, str]]:
    """List the feature set, the model, and whatever else differs from its default."""
    experiment = entry.result.experiment
    protocol = experiment.protocol
    settings = {
        "feature set": entry.model.feature_set.model_dump(mode="json"),
        **experiment.model_dump(mode="json", exclude={"features"}, exclude_defaults=True),
        "protocol": {"kind": protocol.kind} | protocol.model_dump(exclude_defaults=True),
        "calibration": entry.result.metrics["calibration"],
    }
    if entry.result.final.tuned:
        settings["chosen by tuning"] = entry.result.final.tuned
    return [(key, _flow(value)) for key, value in settings.items()]


def _flow(value: Any) -> str:
    """Write a value much as params.yaml would hold it."""
    if isinstance(value, dict) and list(value) == ["kind"]:
        return str(value["kind"])
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_flow(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")
